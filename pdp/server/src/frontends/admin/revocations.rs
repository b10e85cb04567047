//! Making revocations, and removing those that have served.

use jiff::Timestamp;
use pdp_engine::{Document, Id, Kind};
use pdp_proto::v1::revoke_tokens_request::Tokens;
use pdp_store::{
    owner::Owner,
    redis::{Base, Store},
};
use serde_json::json;
use tonic::Status;

use super::{
    Access, Error,
    access::Right,
    error::warning,
    operation::{Plan, new_source, object, required},
};

/// Revoking again never covers less, nor brings a stated end forward.
pub(super) fn revoke(
    tokens: &Tokens,
    until: Option<Timestamp>,
    store: &Store,
    base: &Base,
    access: &Access<'_>,
) -> Result<Plan, Error> {
    access.check_one_of(&[Right::Write.scope(Kind::Revocation)])?;
    store.whole(base)?;
    let (prefix, key, subject) = match tokens {
        Tokens::TokenId(id) => ("token", "tokenId", id),
        Tokens::User(user) => ("user", "user", user),
        Tokens::Client(client) => ("client", "client", client),
    };
    if until.is_some_and(|until| until <= access.now) {
        return Err(Status::invalid_argument("the end, not_after, is not a time in the future").into());
    }
    let (namespace, name) = (access.tenant().unwrap_or_default(), format!("{prefix}:{}", required(subject, key)?));
    let stored = access.snapshot.document(&Id::new(Kind::Revocation, namespace, &name));
    // Tokens count in whole seconds. So this one is revoked to its end, and the caller waits that out.
    let end = Timestamp::from_second(access.now.as_second() + 1).unwrap_or(access.now);
    let done_at = (!matches!(tokens, Tokens::TokenId(_))).then_some(end);
    let issued_before = done_at.max(stored.and_then(Document::revokes_before));
    let not_after = match stored.map(Document::revokes_until) {
        // A tenant's administrator cannot remove a revocation, and so cannot have it removed.
        Some(None) if access.tenant().is_some() => None,
        earlier => until.and(until.max(earlier.flatten()).max(issued_before)),
    };
    let gets_an_end = stored.filter(|it| it.revokes_until().is_none() && not_after.is_some());
    let note = |it: &Document| {
        warning(
            format!("{} had no end, and can now be pruned", it.id().described()),
            "to keep it, revoke again with no end",
        )
    };
    let notes = Vec::from_iter(gets_an_end.map(note));
    let [issued_before, not_after] = [issued_before, not_after].map(|time| time.map(|time| json!(time)));
    let spec = object([(key, Some(json!(subject))), ("issuedBefore", issued_before), ("notAfter", not_after)]);
    Ok(Plan {
        done_at,
        notes,
        ..Plan::putting("tokens.revoke", [new_source(Kind::Revocation, namespace, &name, &spec)])
    })
}

pub(super) async fn prune(store: &Store, base: &Base, access: &Access<'_>) -> Result<Plan, Error> {
    access.check_one_of(&[Right::Write.scope(Kind::Revocation)]).and_then(|()| access.check_no_tenant())?;
    access.check_fresh("removing revocations")?;
    store.whole(base)?;
    let ended = access.snapshot.documents().filter(|it| it.revokes_until().is_some_and(|end| end < access.now));
    let ended: Vec<Id> = ended.map(Document::id).cloned().collect();
    let sources = store.sources(base, &ended).await?;
    let remove = ended.into_iter().zip(sources).filter(|(_, source)| Owner::of(source).is_none()).map(|(id, _)| id);
    Ok(Plan { name: "tokens.prune", remove: remove.collect(), ..Plan::default() })
}
