//! Reading the audit log.

use pdp_proto::v1;
use pdp_store::redis::{
    self,
    audit::{Chain, Changed, StoredEvent},
};
use tonic::Status;

use super::{Access, Admin, Caller, Error, access::READ_AUDIT, name_of, names, preview::number};

/// Roughly how many bytes of events a page holds. It has at least one.
const PAGE_BYTES: usize = 4 << 20;

impl Admin {
    pub(crate) async fn list_audit_events(
        &self,
        caller: &Caller,
        request: v1::ListAuditEventsRequest,
    ) -> Result<v1::ListAuditEventsResponse, Error> {
        let base = self.base(caller).await?;
        let tenant = audience(&Access::new(caller, base.snapshot())?, &request.tenant)?;
        if !request.after.is_empty()
            && !request
                .after
                .split_once('-')
                .is_some_and(|parts| [parts.0, parts.1].iter().all(|it| it.parse::<u64>().is_ok()))
        {
            return Err(Status::invalid_argument("after is not the cursor of an event").into());
        }
        let (mut cursor, mut events, mut bytes) = (request.after, Vec::<v1::AuditEvent>::new(), 0);
        while events.is_empty() {
            let from = Some(cursor.as_str()).filter(|cursor| !cursor.is_empty());
            let page = if request.newest_first {
                self.store.audit_before(from).await?
            } else {
                self.store.audit(from).await?
            };
            if page.is_empty() {
                break;
            }
            for stored in page {
                cursor.clone_from(&stored.cursor);
                bytes += stored.text.len();
                events.extend(to_wire(stored, tenant.as_deref()));
                if bytes > PAGE_BYTES && !events.is_empty() {
                    break;
                }
            }
        }
        for event in events.iter_mut().filter(|_| request.max_changes > 0) {
            let count = number(event.changes.len());
            (event.omitted_changes, event.record) = (count.saturating_sub(request.max_changes), String::new());
            event.changes.truncate(request.max_changes as usize);
        }
        if cursor.is_empty() && base.revision().is_none() {
            return Err(redis::Error::Empty.into());
        }
        let revision_event_hash = base.event_hash().filter(|_| tenant.is_none()).unwrap_or_default().to_owned();
        Ok(v1::ListAuditEventsResponse { events, cursor, revision: name_of(&base), revision_event_hash })
    }

    /// Reads the whole log.
    pub(crate) async fn verify_audit(&self, caller: &Caller) -> Result<v1::AuditChain, Error> {
        let (mut chain, mut cursor) = (Chain::trimmable(), None::<String>);
        let verdict = loop {
            let base = self.base(caller).await?;
            Access::new(caller, base.snapshot())?.check_platform(READ_AUDIT)?;
            let page = self.store.audit(cursor.as_deref()).await?;
            let Some(last) = page.last() else {
                let end = || chain.check_end(&name_of(&base), base.event_hash().unwrap_or_default());
                break chain.check_start().and_then(|()| end());
            };
            cursor = Some(last.cursor.clone());
            if let Err(problem) = page.iter().try_for_each(|stored| chain.push(&stored.text)) {
                break Err(problem);
            }
        };
        let [events, unchained] = [chain.events, chain.unchained].map(number);
        let (problem, trimmed) = (verdict.err().unwrap_or_default(), chain.start.unwrap_or_default());
        Ok(v1::AuditChain { problem, events, unchained, hash: chain.tip, trimmed })
    }

    /// Checks that the caller may watch, and gives the cursor to start from.
    pub(crate) async fn start_watch(
        &self,
        caller: &Caller,
        request: &v1::WatchAuditEventsRequest,
    ) -> Result<String, Error> {
        audience(&Access::new(caller, self.base(caller).await?.snapshot())?, &request.tenant)?;
        let last = if request.after.is_empty() { self.store.last_event().await? } else { None };
        Ok(last.map_or_else(|| request.after.clone(), |last| last.cursor))
    }
}

/// The one tenant whose events are to be shown.
fn audience(access: &Access<'_>, asked: &str) -> Result<Option<String>, Status> {
    access.check(READ_AUDIT)?;
    if !asked.is_empty() && access.tenant() != Some(asked) {
        access.check_no_tenant()?;
    }
    Ok(access.tenant().or(Some(asked)).filter(|tenant| !tenant.is_empty()).map(str::to_owned))
}

/// `None` if nothing in it concerns the tenant.
fn to_wire(stored: StoredEvent, tenant: Option<&str>) -> Option<v1::AuditEvent> {
    let event = stored.event();
    let bare = v1::AuditEvent {
        cursor: stored.cursor,
        record: if tenant.is_none() { stored.text } else { String::new() },
        ..Default::default()
    };
    // Whoever verifies the log must get to see it.
    let Ok(event) = event else { return tenant.is_none().then_some(bare) };
    let change = |Changed { document, tenant, before, after, .. }| v1::AuditChange {
        id: document.as_ref().map(names::to_wire),
        tenant,
        before: before.unwrap_or_default(),
        after: after.unwrap_or_default(),
    };
    let changes: Vec<_> =
        event.changes.into_iter().filter(|change| tenant.is_none_or(|own| own == change.tenant)).map(change).collect();
    (tenant.is_none() || !changes.is_empty()).then(|| v1::AuditEvent {
        r#type: event.r#type,
        time: Some(crate::frontends::api::time_to_wire(event.time)),
        tenant: event.tenant,
        actor: event.author.actor,
        credential: event.author.credential,
        trace_id: event.author.trace_id,
        revision: event.revision.into(),
        changes,
        ..bare
    })
}
