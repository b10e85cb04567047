//! `pdp audit`.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use jiff::Timestamp;
use pdp_proto::{json, v1};
use pdp_store::{
    files,
    redis::audit::{Chain, hash},
};
use serde_json::json;

use super::target::{Target, TargetArgs};
use crate::{
    cli::{
        Failure, Finished, block_on,
        output::{self, Format, count, table},
    },
    flags,
    frontends::{admin::BundleKeys, api::time_from_wire},
};

const FOLLOW_POLL: Duration = Duration::from_millis(500);
/// How many of an event's documents a line names.
const SHOWN: usize = 3;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Action {
    /// One line for each event, oldest first
    List,
    /// The events exactly as they are stored, one to a line
    Export,
    /// Check the hash chain
    Verify,
    /// Remove the events that an export holds
    Trim,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// What to do
    #[arg(value_enum, default_value_t = Action::List)]
    action: Action,
    /// List only what concerns this tenant
    #[arg(long)]
    tenant: Option<String>,
    /// List only what happened from this time on
    #[arg(long, value_name = "TIME", value_parser = flags::time)]
    since: Option<Timestamp>,
    /// Go on printing events as they come
    #[arg(long)]
    follow: bool,
    /// The export to verify in place of a store, or to trim by; - is standard input
    #[arg(long, value_name = "FILE")]
    from_export: Option<PathBuf>,
    /// Verify that the chain holds the event with this hash, which an earlier run printed
    #[arg(long, value_name = "HASH")]
    expect: Option<String>,
    #[command(flatten)]
    target: TargetArgs,
}

pub(crate) fn run(args: &Args, format: Format) -> Finished {
    if args.action != Action::List && (args.tenant.is_some() || args.since.is_some()) {
        return Err("--tenant and --since are for listing; a chain is exported and verified whole".to_owned().into());
    }
    match (args.action, &args.from_export, &args.expect) {
        (Action::Verify, ..) => return verify(args, format),
        (Action::Trim, Some(export), None) => return trim(export, &args.target, format),
        (Action::Trim, ..) => {
            return Err("`pdp audit trim` takes --from-export FILE, and no --expect".to_owned().into());
        }
        (_, None, None) => {}
        _ => return Err("--from-export and --expect are for `pdp audit verify`".to_owned().into()),
    }
    let show = |event: v1::AuditEvent| {
        let time = event.time.and_then(time_from_wire);
        let line = match (args.action, format) {
            _ if time.is_some() && time < args.since => return Ok(()),
            (Action::Export, _) => record(event)?,
            (_, Format::Text) => summary(&event, time),
            _ => json::to_value(&v1::AuditEvent { record: String::new(), ..event })?.to_string(),
        };
        Ok(output::print(&line)?)
    };
    block_on(async {
        read(&args.target.open(BundleKeys::default())?, args.tenant.as_deref(), args.follow, show).await.map(|_| true)
    })
}

/// Returns the last page, which is empty and so says what the store expects of the last event.
async fn read(
    target: &Target,
    tenant: Option<&str>,
    follow: bool,
    mut visit: impl FnMut(v1::AuditEvent) -> Result<(), Failure>,
) -> Result<v1::ListAuditEventsResponse, Failure> {
    let mut after = String::new();
    loop {
        let page = target
            .call(v1::ListAuditEventsRequest {
                after,
                tenant: tenant.unwrap_or_default().to_owned(),
                ..Default::default()
            })
            .await?;
        match (page.events.is_empty(), follow) {
            (true, false) => return Ok(page),
            (true, true) => tokio::time::sleep(FOLLOW_POLL).await,
            (false, _) => {}
        }
        page.events.into_iter().try_for_each(&mut visit)?;
        after = page.cursor;
    }
}

fn record(event: v1::AuditEvent) -> Result<String, String> {
    let is_withheld = event.record.is_empty() && !event.r#type.is_empty();
    if is_withheld {
        Err("a tenant sees only part of the log, and so cannot export or verify it; use -o json".to_owned())
    } else {
        Ok(event.record)
    }
}

fn summary(event: &v1::AuditEvent, time: Option<Timestamp>) -> String {
    let ids = event.changes.iter().filter_map(|change| change.id.as_ref());
    let mut names: Vec<String> = ids.take(SHOWN).map(|id| format!("{} {}", id.kind, id.name)).collect();
    names
        .extend(event.changes.len().checked_sub(SHOWN).filter(|more| *more > 0).map(|more| format!("and {more} more")));
    let or_dash = |text: &str| if text.is_empty() { "-".to_owned() } else { text.to_owned() };
    let time =
        time.map_or_else(|| format!("the event at {} cannot be read", event.cursor), |time| format!("{time:.0}"));
    let r#type = event.r#type.trim_start_matches("authority.admin.");
    table(
        "",
        [[
            time,
            event.revision.clone(),
            r#type.to_owned(),
            or_dash(&event.actor),
            or_dash(&event.tenant),
            names.join(", "),
        ]],
    )
}

fn verify(args: &Args, format: Format) -> Finished {
    let (mut chain, mut is_expected_seen) = (Chain::trimmable(), false);
    let mut push = |text: &str| {
        chain.push(text).map_err(Failure::Rejected)?;
        is_expected_seen |= args.expect.as_ref() == Some(&chain.tip) || args.expect == chain.start;
        Ok(())
    };
    let head = match &args.from_export {
        Some(path) => files::read(path)?.text().lines().try_for_each(push).map(|()| None)?,
        None => Some(block_on(async {
            read(&args.target.open(BundleKeys::default())?, None, false, |event| push(&record(event)?)).await
        })?),
    };
    chain.check_start().map_err(Failure::Rejected)?;
    let last = chain.revision.map(String::from).unwrap_or_default();
    head.map(|head| chain.check_end(&head.revision, &head.revision_event_hash))
        .transpose()
        .map_err(Failure::Rejected)?;
    let problem = match chain.events {
        0 => Some("there is no event".to_owned()),
        _ => args.expect.as_ref().filter(|_| !is_expected_seen).map(|hash| format!("no event has the hash {hash}")),
    };
    problem.map_or(Ok(()), |problem| Err(Failure::Rejected(problem)))?;

    let Chain { events, unchained, tip, start, .. } = chain;
    if format == Format::Text {
        let note = if unchained > 0 {
            format!(", {unchained} of them from a writer that kept no chain")
        } else {
            String::new()
        };
        let trimmed = start.map(|hash| format!(", after a trim up to {hash}")).unwrap_or_default();
        output::print(&format!("intact: {}{note}{trimmed}; the last has the hash {tip}", count(events, "event")))?;
    } else {
        output::print_json(
            &json!({"events": events, "unchained": unchained, "revision": last, "hash": tip, "trimmed": start}),
        )?;
    }
    Ok(true)
}

/// The export must reach back to the log's first event, so that nothing goes of which there is no copy.
fn trim(export: &Path, target: &TargetArgs, format: Format) -> Finished {
    let (export, mut chain) = (files::read(export)?, Chain::trimmable());
    export.text().lines().try_for_each(|text| chain.push(text)).map_err(Failure::Rejected)?;
    let (trimmed, result) = block_on(async {
        let target = target.open(BundleKeys::default())?;
        let page = target.call(v1::ListAuditEventsRequest::default()).await?;
        let first = page.events.into_iter().next().map(record).transpose()?.unwrap_or_default();
        let mut log = Chain::trimmable();
        log.push(&first).map_err(Failure::Rejected)?;
        let held = export.text().lines().position(|text| hash(text) == log.tip).map(|at| chain.events - at);
        let trimmed = held.or((log.start.as_ref() == Some(&chain.tip)).then_some(0));
        let trimmed = trimmed
            .ok_or_else(|| Failure::Rejected("the export lacks the log's first event; export it again".to_owned()))?;
        let request = v1::TrimAuditEventsRequest { through_hash: chain.tip.clone(), options: None };
        Ok((trimmed, target.call(request).await?.result.unwrap_or_default()))
    })?;
    if format == Format::Text {
        output::print(&format!("{} removed; revision {}", count(trimmed, "event"), result.revision))?;
    } else {
        output::print_json(&json!({"removed": trimmed, "revision": result.revision, "hash": chain.tip}))?;
    }
    Ok(true)
}
