//! The OpenAPI document of the JSON calls.

use std::sync::LazyLock;

use axum::{http::header::CONTENT_TYPE, response::IntoResponse};
use pdp_proto::{
    schema::{Operation, Schemas},
    v1::decision_service_server::SERVICE_NAME,
};
use serde_json::{Map, Value, json};

use crate::frontends::{api::json::calls, console};

pub(super) const PATH: &str = "/openapi.json";

const ERRORS: [(u16, &str); 6] = [
    (400, "A bad request, an unknown field, or another content type"),
    (401, "The caller is not authenticated."),
    (408, "The request did not arrive in time."),
    (413, "A limit"),
    (422, "A filter set that cannot be written as SQL"),
    (503, "The policies are missing or too old, or the server is overloaded. Another server may answer."),
];

pub(super) async fn serve() -> impl IntoResponse {
    static TEXT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", document()));
    ([(CONTENT_TYPE, "application/json")], TEXT.as_str())
}

fn document() -> Value {
    let mut schemas = Schemas::default();
    let path = |(path, name, _): (&str, &str, _)| {
        Some((path.to_owned(), json!({"post": operation(name, schemas.add(SERVICE_NAME, name)?)})))
    };
    let mut paths: Map<String, Value> = calls().into_iter().filter_map(path).collect();
    paths.extend(console::paths(&mut schemas));
    let text = |description: &str| json!({"type": "string", "description": description});
    let problem = json!({
        "type": "object",
        "description": "An error. Treat it as a denial.",
        "properties": {
            "code": text("gRPC's name for it, such as INVALID_ARGUMENT."),
            "message": text("For people."),
            "stepUp": {"type": "boolean", "description": "The call needs a more recent sign-in."},
            "errors": {"type": "array", "description": "Those in documents.", "items": schemas.add_message("pdp.v1.Warning")},
        },
        "required": ["code", "message"],
    });
    schemas.0.insert("Problem".to_owned(), problem);
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "pdp",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Authorization decisions. A denial is a 200 too, so go ahead only on DECISION_ALLOW. \
                An answer leaves out what is empty.",
        },
        "paths": paths,
        "components": {
            "schemas": schemas.0,
            "securitySchemes": {
                "apiKey": {"type": "apiKey", "in": "header", "name": "x-api-key"},
                "token": {"type": "http", "scheme": "bearer", "description": "One that is bound to a key goes as DPoP."},
                "certificate": {"type": "mutualTLS"},
            },
        },
        // A server may need no key, or take a client certificate instead.
        "security": [{}, {"apiKey": []}],
    })
}

fn operation(name: &str, Operation { description, request, response }: Operation) -> Value {
    let content = |schema: Value| json!({"application/json": {"schema": schema}});
    let errors = ERRORS.map(|(status, meaning)| (status, meaning, json!({"$ref": "#/components/schemas/Problem"})));
    let responses = [(200, "The answer", response)].into_iter().chain(errors).map(|(status, meaning, schema)| {
        (status.to_string(), json!({"description": meaning, "content": content(schema)}))
    });
    json!({
        "operationId": name,
        "summary": description,
        "requestBody": {"required": true, "content": content(request)},
        "responses": responses.collect::<Map<_, _>>(),
    })
}
