//! Who is making an administrative call.

use jiff::Timestamp;
use pdp_engine::{Principal, Snapshot};
use pdp_store::redis::audit::Author;
use tonic::Status;

use crate::identity::Proofs;

#[derive(Clone)]
pub(crate) struct Caller {
    credential: Credential,
    pub(super) proofs: Proofs,
    /// A scope that each of their calls needs, besides its own.
    pub(super) needs: Option<&'static str>,
    author: Author,
}

#[derive(Clone)]
pub(crate) enum Credential {
    /// Whoever can write to Redis can do anything there, so nothing is checked.
    Redis,
    Certificate(Principal),
    ApiKey(String),
    Token {
        principal: Principal,
        dpop: bool,
    },
}

impl Caller {
    pub(crate) fn root(actor: &str) -> Self {
        Self {
            credential: Credential::Redis,
            proofs: Proofs { dpop: false, client_certificate: false },
            needs: None,
            author: Author::new(actor),
        }
    }

    pub(crate) fn remote(credential: Credential, client_certificate: bool, trace_id: Option<String>) -> Self {
        let mut author = Author::new("");
        author.trace_id = trace_id.unwrap_or(author.trace_id);
        author.credential = match credential {
            Credential::Redis => "redis",
            Credential::Certificate(_) => "certificate",
            Credential::ApiKey(_) => "apiKey",
            Credential::Token { dpop: false, .. } => "token",
            Credential::Token { dpop: true, .. } => "dpop",
        }
        .to_owned();
        let dpop = matches!(credential, Credential::Token { dpop: true, .. });
        Self { credential, proofs: Proofs { dpop, client_certificate }, needs: None, author }
    }

    pub(crate) fn needing(self, scope: &'static str) -> Self {
        Self { needs: Some(scope), ..self }
    }

    pub(crate) fn is_by_certificate(&self) -> bool {
        matches!(self.credential, Credential::Certificate(_))
    }

    pub(super) fn is_root(&self) -> bool {
        matches!(self.credential, Credential::Redis)
    }

    pub(super) fn author(&self, principal: Option<&Principal>) -> Author {
        let mut author = self.author.clone();
        if let Some(principal) = principal {
            author.actor.clone_from(&principal.username);
        }
        author
    }

    /// Who they are by this set, at this time. `None` for the holder of the Redis credential.
    pub(super) fn principal(&self, snapshot: &Snapshot, now: Timestamp) -> Result<Option<Principal>, Status> {
        // A key or a certificate is shown anew with each call, so it is always fresh.
        let mut principal = match &self.credential {
            Credential::Redis => return Ok(None),
            Credential::Certificate(principal) => Principal { auth_time: Some(now), ..principal.clone() },
            Credential::ApiKey(key) => {
                let mut clients: Vec<&str> = snapshot.clients_with_key(key, now).collect();
                clients.dedup();
                let [client] = clients.as_slice() else {
                    return Err(Status::unauthenticated(
                        "the API key is not the live key of exactly one stored Client",
                    ));
                };
                Principal { client_id: (*client).to_owned(), auth_time: Some(now), ..Principal::new(*client) }
            }
            Credential::Token { principal, .. } => {
                let end = principal.attributes.get("exp").and_then(serde_json::Value::as_f64);
                if end.is_none_or(|end| end <= now.as_second() as f64) {
                    return Err(Status::unauthenticated("the token has expired"));
                }
                principal.clone()
            }
        };
        // A caller never picks their own tenant, or they would have any tenant's default roles.
        if principal.tenant.is_empty() {
            snapshot.home_of(&principal.username).unwrap_or_default().clone_into(&mut principal.tenant);
        }
        Ok(Some(principal))
    }
}
