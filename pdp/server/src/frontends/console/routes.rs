//! The routes, and what each takes.

use pdp_engine::Kind;
use percent_encoding::percent_decode_str;
use tonic::Status;

pub(super) const PREFIX: &str = "/console/admin/";
pub(super) const BUNDLES: &str = "/admin/bundles/apply";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    List(Kind),
    Create(Kind),
    Update(Kind),
    PreviewRole,
    SuspendTenant(bool),
    DisableUser(bool),
    Rotate,
    Revoke,
    Audit,
    VerifyAudit,
    ApplyBundle,
    Session,
    Documents,
    Document,
    Apply,
    Preview,
    Delete,
    Explain,
    Subjects,
    Permissions,
}

/// The name in the OpenAPI document, the method, the path and the action. A path with no `/` at its start is under [`PREFIX`].
pub(super) const ROUTES: [(&str, &str, &str, Action); 32] = [
    ("ListTenants", "GET", "tenants", Action::List(Kind::Tenant)),
    ("CreateTenant", "POST", "tenants", Action::Create(Kind::Tenant)),
    ("UpdateTenant", "PATCH", "tenants/{id}", Action::Update(Kind::Tenant)),
    ("SuspendTenant", "POST", "tenants/{id}/suspend", Action::SuspendTenant(true)),
    ("ResumeTenant", "POST", "tenants/{id}/resume", Action::SuspendTenant(false)),
    ("ListUsers", "GET", "users", Action::List(Kind::User)),
    ("CreateUser", "POST", "users", Action::Create(Kind::User)),
    ("UpdateUser", "PATCH", "users/{id}", Action::Update(Kind::User)),
    ("DisableUser", "POST", "users/{id}/disable", Action::DisableUser(true)),
    ("EnableUser", "POST", "users/{id}/enable", Action::DisableUser(false)),
    ("ListRoles", "GET", "roles", Action::List(Kind::Role)),
    ("CreateRole", "POST", "roles", Action::Create(Kind::Role)),
    ("UpdateRole", "PATCH", "roles/{id}", Action::Update(Kind::Role)),
    ("PreviewRoleImpact", "POST", "roles/{id}/preview-impact", Action::PreviewRole),
    ("ListClients", "GET", "clients", Action::List(Kind::Client)),
    ("CreateClient", "POST", "clients", Action::Create(Kind::Client)),
    ("UpdateClient", "PATCH", "clients/{id}", Action::Update(Kind::Client)),
    ("RotateClientKey", "POST", "clients/{id}/rotate", Action::Rotate),
    ("ListRevocations", "GET", "tokens", Action::List(Kind::Revocation)),
    ("RevokeTokens", "POST", "tokens/revoke", Action::Revoke),
    ("ListAuditEvents", "GET", "audit", Action::Audit),
    ("VerifyAudit", "GET", "audit/chain", Action::VerifyAudit),
    ("ApplyBundle", "POST", BUNDLES, Action::ApplyBundle),
    ("GetSession", "GET", "session", Action::Session),
    ("ListDocuments", "GET", "documents", Action::Documents),
    ("ApplyDocuments", "POST", "documents", Action::Apply),
    ("GetDocument", "GET", "documents/{id}", Action::Document),
    ("DeleteDocument", "DELETE", "documents/{id}", Action::Delete),
    ("PreviewDocuments", "POST", "preview", Action::Preview),
    ("Explain", "POST", "explain", Action::Explain),
    ("ExplainSubjects", "POST", "subjects", Action::Subjects),
    ("ExplainPermissions", "POST", "permissions", Action::Permissions),
];

pub(super) fn whole(path: &str) -> String {
    if path.starts_with('/') { path.to_owned() } else { format!("{PREFIX}{path}") }
}

/// With the id, which may hold `/`, encoded or not: roles are called `role/viewer`, and some proxies decode `%2F`.
pub(super) fn find(method: &str, path: &str) -> Result<(Action, String), Status> {
    let own = path.strip_prefix(PREFIX).unwrap_or(path);
    let id_by = |pattern: &str| match pattern.split_once("{id}") {
        Some((start, end)) => own.strip_prefix(start)?.strip_suffix(end).filter(|id| !id.is_empty()),
        None => (pattern == own).then_some(""),
    };
    let found = ROUTES.iter().filter(|route| route.1 == method).find_map(|route| Some((route.3, id_by(route.2)?)));
    let (action, id) = found
        .ok_or_else(|| Status::not_found(format!("there is no route {method} {path}; /openapi.json lists them")))?;
    let id = percent_decode_str(id).decode_utf8().map_err(|_| Status::invalid_argument("the path is not UTF-8"))?;
    Ok((action, id.into_owned()))
}

impl Action {
    pub(super) fn writes(self) -> bool {
        matches!(
            self,
            Self::Create(_)
                | Self::Update(_)
                | Self::SuspendTenant(_)
                | Self::DisableUser(_)
                | Self::Rotate
                | Self::Revoke
                | Self::ApplyBundle
                | Self::Apply
                | Self::Delete
        )
    }

    /// Those of its query.
    pub(super) fn parameters(self) -> &'static [&'static str] {
        match self {
            _ if self.writes() => &["ifRevision", "dryRun"],
            Self::List(Kind::Role) => &["query", "pageSize", "pageToken", "ifRevision"],
            Self::List(_) => &["tenantId", "query", "pageSize", "pageToken", "ifRevision"],
            Self::Documents => &["kind", "tenantId", "query", "pageSize", "pageToken", "ifRevision"],
            Self::Audit => &["tenantId", "pageToken", "newestFirst", "maxChanges"],
            Self::Document | Self::Preview | Self::PreviewRole => &["ifRevision"],
            _ => &[],
        }
    }
}
