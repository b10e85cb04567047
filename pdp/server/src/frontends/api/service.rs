//! The way of a `DecisionService` call, over gRPC or as JSON: decode, find the revision, answer, encode.

use std::{ops::ControlFlow, time::Duration};

use bytes::Bytes;
use hyper::HeaderMap;
use pdp_store::Version;
use tonic::Status;

use super::{Call, Decider, Recorded, list::Encoded};
use crate::{
    state::{State, unavailable},
    telemetry::{Recorder, Summary},
    transport::payload::Payload,
};

/// How long a call with no deadline waits for its `min_revision`.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(5);

type Decoded<'a, C> = (C, Encoded<'a>);

/// How a call and its answer are written.
pub(super) struct Encoding<C: Call> {
    pub(super) decode: fn(&[u8]) -> Result<Decoded<'_, C>, Status>,
    pub(super) encode: fn(&C::Response) -> Result<Bytes, Status>,
}

pub(super) async fn answer<C: Recorded>(
    state: &'static State,
    recorder: Recorder,
    headers: &HeaderMap,
    payload: Payload,
    Encoding { decode, encode }: Encoding<C>,
) -> Result<(Bytes, Option<Summary>), Status> {
    let is_large = payload.is_large();
    let finish = move |(call, encoded): Decoded<'_, C>, version: &Version| {
        let logged = recorder.logs().then(|| call.for_log(&encoded, &version.snapshot)).flatten();
        let response = call.answer_with(&encoded, Decider { version, caches: &state.caches })?;
        Ok((encode(&response)?, recorder.decided(logged, C::verdicts(&response), &version.name)))
    };
    let start = || {
        let call = decode(&payload.bytes)?;
        if call.0.min_revision().is_empty() {
            return finish(call, &*state.replica.current().map_err(unavailable)?).map(ControlFlow::Break);
        }
        Ok(ControlFlow::Continue(Box::new(call)))
    };
    let call = match state.limiter.run(is_large, start).await? {
        ControlFlow::Break(answer) => return Ok(answer),
        ControlFlow::Continue(call) => call,
    };
    let wanted =
        call.0.min_revision().parse().map_err(|cause| Status::invalid_argument(format!("min_revision {cause}")))?;
    let version = Box::pin(state.replica.reach(wanted, patience(headers))).await.map_err(unavailable)?;
    let mut call = Some(call);
    let resume = || finish(call.take().map_or_else(|| decode(&payload.bytes), |call| Ok(*call))?, &version);
    state.limiter.run(is_large, resume).await
}

/// What metrics and spans call a request.
pub(super) fn name<C: Call>() -> &'static str {
    C::NAME.strip_suffix("Request").unwrap_or(C::NAME)
}

/// A little less than the call's deadline, so that the caller learns why it failed and does not just time out.
fn patience(headers: &HeaderMap) -> Duration {
    deadline(headers).map_or(DEFAULT_PATIENCE, |deadline| deadline - (deadline / 5).min(Duration::from_millis(250)))
}

/// tonic has no way to tell a handler the deadline, so it is read from `grpc-timeout`: up to eight digits and a unit.
fn deadline(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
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
            patience(&HeaderMap::from_iter([("grpc-timeout".parse().unwrap(), timeout.parse().unwrap())]))
        };
        assert_eq!(patience("100m"), Duration::from_millis(80));
        assert_eq!(patience("1M"), Duration::from_millis(59_750));
        for malformed in ["", "S", "10", "999999999H", "-1S"] {
            assert_eq!(patience(malformed), DEFAULT_PATIENCE, "{malformed}");
        }
    }
}
