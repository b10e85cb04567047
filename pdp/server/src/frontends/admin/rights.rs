//! What a caller could do, so that the console offers nothing else. Each call still makes its own checks.

use pdp_engine::{Kind, Snapshot};
use pdp_proto::v1;
use tonic::Status;

use super::{
    Access, Caller,
    access::{READ_AUDIT, READ_ROLES, Right},
};
use crate::frontends::api::time_to_wire;

/// What a tenant's administrator can come to add, change and read. Each list also has those before it.
const WITHIN_TENANT: [&[Kind]; 3] =
    [&[Kind::RoleBinding, Kind::Revocation], &[Kind::Tenant, Kind::User, Kind::Client], &[Kind::Role, Kind::Resource]];

pub(crate) fn rights(caller: &Caller, snapshot: &Snapshot) -> Result<v1::ConsoleSession, Status> {
    let access = Access::new(caller, snapshot)?;
    let holds = |scope| access.check_one_of(&[scope]).is_ok();
    let kinds = |right: Right, lists: usize| {
        let is_within = |kind: &Kind| WITHIN_TENANT.iter().take(lists).any(|list| list.contains(kind));
        let stored = Kind::ALL.iter().filter(|kind| **kind != Kind::PolicyTest);
        let held = stored.filter(|kind| (access.tenant().is_none() || is_within(kind)) && holds(right.scope(**kind)));
        held.map(Kind::to_string).collect()
    };
    Ok(v1::ConsoleSession {
        username: access.principal.as_ref().map(|it| it.username.clone()).unwrap_or_default(),
        tenant: access.tenant().unwrap_or_default().to_owned(),
        auth_time: access.principal.as_ref().and_then(|it| it.auth_time).map(time_to_wire),
        creatable_kinds: kinds(Right::Write, 1),
        editable_kinds: kinds(Right::Write, 2),
        readable_kinds: kinds(Right::Read, 3),
        may_ask: holds(READ_ROLES),
        may_read_audit: holds(READ_AUDIT),
        ..Default::default()
    })
}
