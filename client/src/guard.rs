//! A tower layer that asks before each request of an axum or tonic service.

use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use http::{HeaderValue, Request, Response, StatusCode, header, request::Parts};
use pdp_filter::{Expr, Fields, Resource, canonical_type};
use serde_json::Value;
use tonic::{Code, Status, server::NamedService};
use tower::{Layer, Service};

use crate::{Client, Decision, Filters, Principal, Reason};

/// What a request needs in order to pass.
#[derive(Clone, Debug)]
#[must_use]
pub struct Need(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Nothing,
    Refusal(Code),
    Grant(Box<Grant>),
}

#[derive(Clone, Debug)]
struct Grant {
    principal: Principal,
    action: String,
    resource: Resource,
    context: Fields,
    may_be_partial: bool,
}

impl Need {
    /// Nothing: it passes.
    pub const PUBLIC: Self = Self(Kind::Nothing);
    /// It has no principal, and gets 401 or UNAUTHENTICATED.
    pub const UNAUTHENTICATED: Self = Self(Kind::Refusal(Code::Unauthenticated));
    /// No one may make it, and it gets 403 or PERMISSION_DENIED.
    pub const FORBIDDEN: Self = Self(Kind::Refusal(Code::PermissionDenied));

    /// A grant with no limits. The handler finds the [`Principal`] and the [`Answer`](crate::Answer) in the request's
    /// extensions.
    pub fn allow(principal: Principal, action: impl Into<String>, resource: Resource) -> Self {
        Self::grant(principal, action.into(), resource, false)
    }

    /// A grant, which may be partial. The handler also finds [`Filters`] in the extensions, and must apply them.
    pub fn filtered(principal: Principal, action: impl Into<String>, collection: Resource) -> Self {
        Self::grant(principal, action.into(), collection, true)
    }

    /// A fact about the request, which conditions read as `context.KEY`.
    pub fn context(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        if let Kind::Grant(grant) = &mut self.0 {
            grant.context.insert(key.into(), value.into());
        }
        self
    }

    fn grant(principal: Principal, action: String, resource: Resource, may_be_partial: bool) -> Self {
        Self(Kind::Grant(Box::new(Grant { principal, action, resource, context: Fields::new(), may_be_partial })))
    }
}

/// Guards a service. A denial is 403 or PERMISSION_DENIED. An error is 503 or UNAVAILABLE, with the
/// [`Error`](crate::Error) in an `Arc` in the response's extensions, for a logging layer.
///
/// ```no_run
/// use axum::{Router, routing::get};
/// use pdp_client::{Client, GuardLayer, Need, Principal, Resource};
///
/// # fn example(pdp: Client) {
/// // An earlier layer has authenticated the caller.
/// let guard = GuardLayer::new(pdp, |request| match request.extensions.get::<Principal>() {
///     Some(principal) => Need::allow(principal.clone(), "read", Resource::collection("reports")),
///     None => Need::UNAUTHENTICATED,
/// });
/// let app: Router = Router::new().route("/reports", get(async || "...")).layer(guard);
/// # }
/// ```
#[derive(Clone)]
pub struct GuardLayer {
    client: Client,
    need: Arc<dyn Fn(&Parts) -> Need + Send + Sync>,
}

impl GuardLayer {
    /// `need` says what each request needs. The request's trace headers are passed on.
    pub fn new(client: Client, need: impl Fn(&Parts) -> Need + Send + Sync + 'static) -> Self {
        Self { client, need: Arc::new(need) }
    }

    async fn admit(&self, request: &mut Parts) -> Result<(), (Code, Option<crate::Error>)> {
        let Grant { principal, action, resource, context, may_be_partial } = match (self.need)(request).0 {
            Kind::Nothing => return Ok(()),
            Kind::Refusal(code) => return Err((code, None)),
            Kind::Grant(grant) => *grant,
        };
        let call = self.client.check(&principal, &action, &resource).traced(&request.headers);
        let call = context.into_iter().fold(call, |call, (key, value)| call.context(key, value));
        let answer = call.await.map_err(|error| (Code::Unavailable, Some(error)))?;
        let filters = match (&answer.decision, may_be_partial) {
            (Decision::Allow, false) => None,
            (Decision::Allow, true) => {
                Some(Filters([(canonical_type(&resource.r#type).to_owned(), Expr::TRUE.into())].into()))
            }
            (Decision::Partial(filters), true) => Some(filters.clone()),
            // Signing in again can mend these.
            _ if matches!(answer.reason, Reason::FreshAuthRequired | Reason::TokenRevoked) => {
                return Err((Code::Unauthenticated, None));
            }
            _ => return Err((Code::PermissionDenied, None)),
        };
        if let Some(filters) = filters {
            request.extensions.insert(filters);
        }
        request.extensions.insert(principal);
        request.extensions.insert(answer);
        Ok(())
    }
}

impl fmt::Debug for GuardLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GuardLayer").finish_non_exhaustive()
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = Guard<S>;

    fn layer(&self, inner: S) -> Guard<S> {
        Guard { layer: self.clone(), inner }
    }
}

/// A service behind a [`GuardLayer`].
#[derive(Clone, Debug)]
pub struct Guard<S> {
    layer: GuardLayer,
    inner: S,
}

impl<S: NamedService> NamedService for Guard<S> {
    const NAME: &'static str = S::NAME;
}

impl<S, In, Out> Service<Request<In>> for Guard<S>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send> + Clone + Send + 'static,
    In: Send + 'static,
    Out: Default,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<S::Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        // The one that was polled is the one that is ready.
        let (layer, spare) = (self.layer.clone(), self.inner.clone());
        let mut inner = std::mem::replace(&mut self.inner, spare);
        Box::pin(async move {
            let (mut parts, body) = request.into_parts();
            let Err((code, error)) = layer.admit(&mut parts).await else {
                return inner.call(Request::from_parts(parts, body)).await;
            };
            let mut response = refusal(&parts, code);
            if let Some(error) = error {
                response.extensions_mut().insert(Arc::new(error));
            }
            Ok(response)
        })
    }
}

/// It says nothing about the policies.
fn refusal<B: Default>(request: &Parts, code: Code) -> Response<B> {
    if request
        .headers
        .get(header::CONTENT_TYPE)
        .is_some_and(|r#type| r#type.as_bytes().starts_with(b"application/grpc"))
    {
        return Status::new(code, code.description()).into_http();
    }
    let mut response = Response::new(B::default());
    *response.status_mut() = match code {
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::FORBIDDEN,
    };
    if code == Code::Unauthenticated {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}
