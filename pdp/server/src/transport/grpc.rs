//! gRPC's framing for calls with one message each way.
//!
//! tonic would decode every message on the thread that serves the connection. Here a large one is handed over whole, and
//! the calls beside it do not wait.

use std::{
    convert::Infallible,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use bytes::{Buf, Bytes};
use http_body::Frame;
use hyper::{
    HeaderMap, Response,
    body::Incoming,
    header::{CONTENT_TYPE, HeaderValue},
};
use pdp_proto::MAX_MESSAGE_SIZE;
use prost::Message;
use tonic::{Status, body::Body};

use super::payload::Payload;
use crate::overload::Limiter;

/// A flag for compression, and the message's length.
const PREFIX: usize = 5;

/// The request's one message.
pub(crate) async fn read(limiter: &'static Limiter, body: Incoming) -> Result<Payload, Status> {
    let check = |so_far: &[u8]| match length(so_far) {
        Some(length) if length > MAX_MESSAGE_SIZE => Err(Status::resource_exhausted(format!(
            "the message has {length} bytes, and the limit is {MAX_MESSAGE_SIZE}"
        ))),
        Some(length) if so_far.len() > PREFIX + length => {
            Err(Status::internal("the request holds more than one message"))
        }
        _ if so_far.first() != Some(&0) => Err(Status::unimplemented("compressed messages are not supported")),
        _ => Ok(()),
    };
    let mut payload = Payload::read(limiter, body, check).await?;
    if length(&payload.bytes).map(|length| PREFIX + length) != Some(payload.bytes.len()) {
        return Err(Status::internal("the request holds no whole message"));
    }
    payload.bytes.advance(PREFIX);
    Ok(payload)
}

fn length(framed: &[u8]) -> Option<usize> {
    let [_, length @ ..] = *framed.first_chunk::<PREFIX>()?;
    u32::from_be_bytes(length).try_into().ok()
}

pub(crate) fn frame(message: &impl Message) -> Result<Bytes, Status> {
    let length = message.encoded_len();
    let stated = u32::try_from(length).map_err(|_| Status::resource_exhausted("the answer is over 4 GiB"))?;
    let mut framed = Vec::with_capacity(PREFIX + length);
    framed.push(0);
    framed.extend_from_slice(&stated.to_be_bytes());
    message.encode_raw(&mut framed);
    Ok(framed.into())
}

pub(crate) fn respond(framed: Bytes) -> Response<Body> {
    let mut response = Response::new(Body::new(Reply(Some(Some(framed)))));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
}

/// The message, then the trailers, then nothing.
struct Reply(Option<Option<Bytes>>);

impl http_body::Body for Reply {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready(self.0.take().map(|message| {
            Ok(match message {
                Some(message) => {
                    self.0 = Some(None);
                    Frame::data(message)
                }
                None => Frame::trailers(HeaderMap::from_iter([(Status::GRPC_STATUS, HeaderValue::from_static("0"))])),
            })
        }))
    }
}

/// The call's deadline: up to eight digits and a unit.
pub(crate) fn deadline(headers: &HeaderMap) -> Option<Duration> {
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
