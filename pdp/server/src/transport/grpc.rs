//! Calls with one message each way. tonic frames and decompresses them, with a codec that hands over the bytes.
//!
//! A generated service would decode every message on the thread that serves the connection. With the bytes, a front end can take
//! a large one elsewhere, and the calls beside it do not wait.

use bytes::{Buf, BufMut, Bytes};
use futures_util::{FutureExt, stream};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::{
    HeaderMap, Request, Response,
    body::Incoming,
    header::{CONTENT_TYPE, HeaderValue},
};
use pdp_proto::MAX_MESSAGE_SIZE;
use tonic::{
    Code, Status, Streaming,
    body::Body,
    codec::{BufferSettings, CompressionEncoding, DecodeBuf, Decoder, EncodeBody, EncodeBuf, Encoder},
    metadata::MetadataValue,
};

use super::payload::Payload;
use crate::overload::Limiter;

const ENCODING: &str = "grpc-encoding";
/// What gRPC puts before a message.
const PREFIX: usize = 5;
/// Compressed bytes can grow a thousandfold. So many take a few milliseconds at worst.
const QUICK_TO_DECOMPRESS: usize = 4 << 10;

/// The request's one message, decompressed.
pub(crate) async fn read(limiter: &'static Limiter, headers: &HeaderMap, body: Incoming) -> Result<Payload, Status> {
    let encoding = encoding(headers)?;
    let check = |size| if size > PREFIX + MAX_MESSAGE_SIZE { Err(too_large()) } else { Ok(()) };
    let framed = Payload::read(limiter, body, check).await?;
    let is_large = encoding.is_some() && framed.bytes.len() > QUICK_TO_DECOMPRESS;
    let message = limiter.run(is_large, || unframe(framed.bytes.clone(), encoding)).await?;
    framed.replaced(limiter, message)
}

/// For a generated service on threads of its own: the same request, decompressed, if its message passes the check.
pub(crate) async fn checked(
    request: Request<Incoming>,
    check: impl FnOnce(&[u8]) -> Result<(), Status>,
) -> Result<Request<Body>, Status> {
    let (mut head, body) = request.into_parts();
    let framed = Limited::new(body, PREFIX + MAX_MESSAGE_SIZE).collect().await.map_err(|cause| {
        if cause.is::<LengthLimitError>() { too_large() } else { Status::cancelled("the request was cut short") }
    })?;
    let message = unframe(framed.to_bytes(), encoding(&head.headers)?)?;
    check(&message)?;
    head.headers.remove(ENCODING);
    Ok(Request::from_parts(head, respond(message).into_body()))
}

/// Answers are not compressed, which gRPC allows whatever the request was.
pub(crate) fn respond(message: Bytes) -> Response<Body> {
    let (codec, only) = (BytesCodec { size: PREFIX + message.len() }, stream::iter([Ok(message)]));
    let mut response = Response::new(Body::new(EncodeBody::new_server(codec, only, None, Default::default(), None)));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
}

fn encoding(headers: &HeaderMap) -> Result<Option<CompressionEncoding>, Status> {
    match headers.get(ENCODING).map(HeaderValue::as_bytes) {
        None | Some(b"identity") => Ok(None),
        Some(b"gzip") => Ok(Some(CompressionEncoding::Gzip)),
        Some(b"deflate") => Ok(Some(CompressionEncoding::Deflate)),
        Some(_) => {
            let mut status = Status::unimplemented("grpc-encoding must be gzip, deflate or identity");
            status.metadata_mut().insert("grpc-accept-encoding", MetadataValue::from_static("gzip,deflate,identity"));
            Err(status)
        }
    }
}

/// The whole body is there, so nothing waits.
fn unframe(body: Bytes, encoding: Option<CompressionEncoding>) -> Result<Bytes, Status> {
    let codec = BytesCodec { size: body.len().max(PREFIX) };
    let mut messages = Streaming::new_request(codec, Full::new(body), encoding, Some(MAX_MESSAGE_SIZE));
    let mut next = || match messages.message().now_or_never().unwrap_or(Ok(None)) {
        // tonic has one code for a message's size before decompression, and another for its size after.
        Err(status) if matches!(status.code(), Code::OutOfRange | Code::ResourceExhausted) => Err(too_large()),
        message => message,
    };
    match (next()?, next()?) {
        (Some(message), None) => Ok(message),
        _ => Err(Status::internal("the request must hold exactly one message")),
    }
}

fn too_large() -> Status {
    Status::resource_exhausted(format!("the message is too large: the limit is {MAX_MESSAGE_SIZE} bytes"))
}

/// `size` is that of the buffer that tonic starts with.
struct BytesCodec {
    size: usize,
}

impl Decoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }

    fn buffer_settings(&self) -> BufferSettings {
        BufferSettings::new(self.size, 0)
    }
}

impl Encoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }

    fn buffer_settings(&self) -> BufferSettings {
        BufferSettings::new(self.size, 0)
    }
}
