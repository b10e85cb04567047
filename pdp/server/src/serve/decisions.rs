//! `pdp.v1.DecisionService`.

use std::{sync::Arc, time::Duration};

use pdp_proto::v1::{self, decision_service_server::DecisionService};
use tonic::{Request, Response, Status, metadata::MetadataMap};

use super::State;
use crate::api::{Call, Decider};

/// How long a call with no deadline waits for its `min_revision`.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(5);
/// A call about more resources than this is answered off the threads that serve the small ones.
const LARGE_CALL: usize = 2000;

type Reply<T> = Result<Response<T>, Status>;

pub(super) struct Service(pub(super) Arc<State>);

impl Service {
    async fn answer<C: Call>(&self, request: Request<C>) -> Reply<C::Response> {
        let (metadata, _, call) = request.into_parts();
        answer(&self.0, call, Some(&metadata)).await.map(Response::new)
    }
}

/// `metadata` may carry the call's deadline.
pub(super) async fn answer<C: Call>(
    state: &Arc<State>,
    call: C,
    metadata: Option<&MetadataMap>,
) -> Result<C::Response, Status> {
    let version = match call.min_revision() {
        "" => state.replica.current(),
        wanted => {
            let wanted = wanted.parse().map_err(|cause| Status::invalid_argument(format!("min_revision {cause}")))?;
            Box::pin(state.replica.reach(wanted, metadata.map_or(DEFAULT_PATIENCE, patience))).await
        }
    };
    let version = version.map_err(|cause| Status::unavailable(cause.to_string()))?;
    if call.size() <= LARGE_CALL {
        return call.answer(Decider { version: &version, caches: &state.caches });
    }
    let state = state.clone();
    let answer = tokio::task::spawn_blocking(move || call.answer(Decider { version: &version, caches: &state.caches }));
    answer.await.map_err(|_| Status::internal("the call was aborted"))?
}

#[tonic::async_trait]
impl DecisionService for Service {
    async fn check(&self, request: Request<v1::CheckRequest>) -> Reply<v1::CheckResponse> {
        self.answer(request).await
    }

    async fn check_batch(&self, request: Request<v1::CheckBatchRequest>) -> Reply<v1::CheckBatchResponse> {
        self.answer(request).await
    }

    async fn check_http(&self, request: Request<v1::CheckHttpRequest>) -> Reply<v1::CheckHttpResponse> {
        self.answer(request).await
    }

    async fn filter(&self, request: Request<v1::FilterRequest>) -> Reply<v1::FilterResponse> {
        self.answer(request).await
    }

    async fn list_permissions(
        &self,
        request: Request<v1::ListPermissionsRequest>,
    ) -> Reply<v1::ListPermissionsResponse> {
        self.answer(request).await
    }
}

/// A little less than the call's deadline, so that the caller learns why it failed and does not just time out.
fn patience(metadata: &MetadataMap) -> Duration {
    let deadline = metadata.get("grpc-timeout").and_then(|value| parse_timeout(value.to_str().ok()?));
    deadline.map_or(DEFAULT_PATIENCE, |deadline| deadline - (deadline / 5).min(Duration::from_millis(250)))
}

/// Up to eight digits and a unit, as the gRPC protocol has it.
fn parse_timeout(text: &str) -> Option<Duration> {
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?).filter(|(digits, _)| digits.len() <= 8)?;
    let of_unit = match unit {
        "H" => Duration::from_hours,
        "M" => Duration::from_mins,
        "S" => Duration::from_secs,
        "m" => Duration::from_millis,
        "u" => Duration::from_micros,
        "n" => Duration::from_nanos,
        _ => return None,
    };
    digits.parse().ok().map(of_unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_ends_before_the_deadline() {
        let patience = |timeout: &str| {
            let mut metadata = MetadataMap::new();
            metadata.insert("grpc-timeout", timeout.parse().unwrap());
            patience(&metadata)
        };
        assert_eq!(patience("100m"), Duration::from_millis(80));
        assert_eq!(patience("1M"), Duration::from_millis(59_750));
        for malformed in ["", "S", "10", "999999999H", "-1S"] {
            assert_eq!(patience(malformed), DEFAULT_PATIENCE, "{malformed}");
        }
    }
}
