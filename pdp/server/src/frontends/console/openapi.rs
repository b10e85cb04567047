//! The routes' part of the OpenAPI document.

use pdp_engine::Kind;
use pdp_proto::schema::Schemas;
use serde_json::{Map, Value, json};

use super::routes::{Action, ROUTES, whole};

const ERRORS: [(u16, &str); 9] = [
    (400, "A bad request, or errors in documents"),
    (401, "No credential, a bad one, or one that is not fresh enough"),
    (403, "A missing scope, another tenant, or a grant that the caller does not hold"),
    (404, "No such document, as far as the caller may know"),
    (409, "The id is taken, or the store is not at ifRevision."),
    (412, "The store is not at the revision in If-Match."),
    (422, "A document is another owner's, or the store is empty or has lost a change."),
    (501, "This server has no store, or was started without --admin."),
    (503, "The store is away, or the server is overloaded."),
];

pub(crate) fn paths(schemas: &mut Schemas) -> Map<String, Value> {
    let mut paths = Map::new();
    for (name, method, path, action) in ROUTES {
        let (summary, request, response) = describe(action, schemas);
        let content = |schema: Value| json!({"application/json": {"schema": schema}});
        let success = if matches!(action, Action::Create(_)) { &[200, 201][..] } else { &[200] };
        let errors = ERRORS.map(|(status, meaning)| (status, meaning, reference("Problem")));
        let answers = success.iter().map(|status| (*status, "The answer", response.clone())).chain(errors);
        let answer = |(status, meaning, schema): (u16, &str, _)| {
            (status.to_string(), json!({"description": meaning, "content": content(schema)}))
        };
        let names = path.contains("{id}").then_some("id").into_iter().chain(action.parameters().iter().copied());
        let mut operation = Map::from_iter([
            ("operationId".to_owned(), name.into()),
            ("summary".to_owned(), summary.into()),
            ("tags".to_owned(), json!(["admin"])),
            ("parameters".to_owned(), names.map(parameter).collect()),
            ("responses".to_owned(), answers.map(answer).collect::<Map<_, _>>().into()),
        ]);
        let (body, security) = match action {
            Action::ApplyBundle => (Some(json!({"application/octet-stream": {}})), json!([{"certificate": []}])),
            _ => (request.map(content), json!([{"token": []}, {"apiKey": []}, {"certificate": []}])),
        };
        operation.insert("security".to_owned(), security);
        operation.extend(body.map(|body| ("requestBody".to_owned(), json!({"content": body}))));
        if let Value::Object(methods) = paths.entry(whole(path)).or_insert_with(|| json!({})) {
            methods.insert(method.to_lowercase(), operation.into());
        }
    }
    paths
}

/// What it does, and the schemas of its body and its answer.
fn describe(action: Action, schemas: &mut Schemas) -> (&'static str, Option<Value>, Value) {
    let patch = json!({"type": "object", "description": "A JSON merge patch: a member replaces, and a null removes."});
    let (summary, request, response) = match action {
        Action::List(kind) => return ("One page, by id.", None, page(entity(kind, schemas))),
        Action::Audit => {
            return ("One page of the audit log. The last is empty.", None, page(message("AuditEvent", schemas)));
        }
        Action::Create(kind) => ("Adds one.", Some(entity(kind, schemas)), "ApplyResponse"),
        Action::Update(_) => ("Changes some of its members.", Some(patch), "ApplyResponse"),
        Action::PreviewRole => ("Who would gain and lose what by this change.", Some(patch), "ApplyResponse"),
        Action::SuspendTenant(_) => ("Sets its status.", None, "SetTenantStatusResponse"),
        Action::DisableUser(_) => ("Sets their status.", None, "SetUserStatusResponse"),
        Action::Rotate => {
            let overlap = json!({"type": "string", "description": "How much longer its other keys last, as in 3600s. Unset, a day."});
            let request = json!({"type": "object", "properties": {"overlap": overlap}});
            ("Makes a new API key, which is shown only here.", Some(request), "RotateClientKeyResponse")
        }
        Action::Revoke => ("Adds a revocation.", Some(message("RevokeTokensRequest", schemas)), "RevokeTokensResponse"),
        Action::VerifyAudit => ("Checks the hash chain of the whole log.", None, "AuditChain"),
        Action::ApplyBundle => ("Replaces the set with a signed bundle's.", None, "ApplyBundleResponse"),
        Action::Session => ("Who the caller is, and what they may do.", None, "ConsoleSession"),
        Action::Documents => ("One page of documents of any kind.", None, "ConsoleDocuments"),
        Action::Document => ("One document. Its id is KIND/NAME.", None, "ConsoleDocuments"),
        Action::Delete => ("Removes a document. Its id is KIND/NAME.", None, "DeleteResponse"),
        Action::Apply => ("Adds or replaces documents.", Some(message("ApplyRequest", schemas)), "ApplyResponse"),
        Action::Preview => {
            ("Who would gain and lose what.", Some(message("PreviewRequest", schemas)), "PreviewResponse")
        }
        Action::Explain => ("A decision, with its steps.", Some(message("RecordedRequest", schemas)), "Explanation"),
        Action::Subjects => {
            ("Who may do this to that.", Some(message("ListSubjectsRequest", schemas)), "ConsoleSubjects")
        }
        Action::Permissions => {
            ("What a principal holds.", Some(message("ListPermissionsRequest", schemas)), "ListPermissionsResponse")
        }
    };
    (summary, request, message(response, schemas))
}

fn parameter(name: &str) -> Value {
    let (r#type, description) = match name {
        "id" => ("string", "The name. A / in it may be encoded or not."),
        "ifRevision" => ("string", "Fail unless the store is at this revision. If-Match does the same."),
        "dryRun" => ("boolean", "Check everything and report the impact, but write nothing."),
        "kind" => ("string", "Only documents of this kind."),
        "tenantId" => ("string", "Only what concerns this tenant."),
        "query" => ("string", "Only what holds each of these words. A page may then be empty and not the last."),
        "pageSize" => ("integer", "At most this many. The default is 500, and the most 10,000."),
        "pageToken" => ("string", "The nextPageToken of the page before."),
        "newestFirst" => ("boolean", "Read from the end of the log towards its start."),
        _ => ("integer", "At most this many changes of each event, and no record."),
    };
    let place = if name == "id" { "path" } else { "query" };
    json!({"name": name, "in": place, "required": name == "id", "description": description, "schema": {"type": r#type}})
}

fn entity(kind: Kind, schemas: &mut Schemas) -> Value {
    let spec = kind.spec_schema().unwrap_or_default();
    let mut properties = spec.get("properties").and_then(Value::as_object).cloned().unwrap_or_default();
    properties.remove("name");
    properties.insert("id".to_owned(), json!({"type": "string", "description": "Its name."}));
    for (key, text) in
        [("owner", "The name that its files are applied under."), ("controller", "The controller that keeps it.")]
    {
        properties.insert(key.to_owned(), json!({"type": "string", "readOnly": true, "description": text}));
    }
    schemas.0.insert(kind.to_string(), json!({"type": "object", "properties": properties, "required": ["id"]}));
    reference(kind.name())
}

fn page(item: Value) -> Value {
    let properties = json!({"items": {"type": "array", "items": item}, "nextPageToken": {"type": "string"}, "revision": {"type": "string"}});
    json!({"type": "object", "properties": properties, "required": ["items", "revision"]})
}

fn message(name: &str, schemas: &mut Schemas) -> Value {
    schemas.add_message(&format!("pdp.v1.{name}")).unwrap_or_default()
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}
