//! `pdp.v1.DecisionService` over gRPC.

use hyper::{Request, Response, body::Incoming};
use prost::Message;
use tonic::{Code, Status, body::Body};

use super::{
    Recorded, list,
    service::{self, Encoding},
};
use crate::{overload::Slot, state::State, telemetry::Sent, transport::grpc};

pub(crate) async fn decide<C: Recorded>(
    state: &'static State,
    admitted: Result<Slot, Status>,
    request: Request<Incoming>,
) -> Response<Body> {
    let (head, body) = request.into_parts();
    let observation = state.telemetry.observe(service::name::<C>(), &head);
    let encoding = Encoding::<C> { decode: list::decode, encode: |response| Ok(response.encode_to_vec().into()) };
    let answer = async {
        let (_slot, payload) = (admitted?, grpc::read(&state.limiter, &head.headers, body).await?);
        service::answer(state, observation.recorder, &head.headers, payload, encoding).await
    };
    let (code, summary, mut response) = match answer.await {
        Ok((message, summary)) => (Code::Ok, summary, grpc::respond(message)),
        Err(status) => (status.code(), None, status.into_http()),
    };
    observation.end(code, Sent::Grpc(code), summary, response.headers_mut());
    response
}
