//! Reading a request's body.

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use http_body_util::BodyExt;
use tonic::Status;

use crate::overload::{Buffer, Limiter};

/// A request over this many bytes is worked on away from the threads that serve the small ones.
const LARGE: usize = 32 << 10;
/// How long a body may take to arrive.
const PATIENCE: Duration = Duration::from_secs(30);

/// A whole body. A large one counts against `--max-buffered` until it is dropped.
pub(crate) struct Payload {
    pub(crate) bytes: Bytes,
    reserved: Option<Buffer>,
}

impl Payload {
    /// `check` sees how many bytes have come so far, and can refuse them before the rest do.
    pub(crate) async fn read<B>(
        limiter: &'static Limiter,
        mut body: B,
        check: impl Fn(usize) -> Result<(), Status>,
    ) -> Result<Self, Status>
    where
        B: http_body::Body<Data = Bytes> + Unpin,
    {
        // Most bodies come in one piece, which is then not copied.
        let (mut only, mut joined, mut reserved) = (Bytes::new(), BytesMut::new(), None);
        let read = async {
            while let Some(frame) = body.frame().await {
                let frame = frame.map_err(|_| Status::cancelled("the request was cut short"))?;
                let Some(chunk) = frame.into_data().ok().filter(|chunk| !chunk.is_empty()) else { continue };
                if only.is_empty() && joined.is_empty() {
                    only = chunk;
                } else {
                    joined.extend_from_slice(&std::mem::take(&mut only));
                    joined.extend_from_slice(&chunk);
                }
                let size = only.len() + joined.len();
                check(size)?;
                if size > LARGE {
                    reserved.get_or_insert_with(|| limiter.buffer()).grow_to(size)?;
                }
            }
            Ok::<_, Status>(())
        };
        let late = |_| Status::deadline_exceeded(format!("the request did not arrive within {PATIENCE:?}"));
        tokio::time::timeout(PATIENCE, read).await.map_err(late)??;
        Ok(Self { bytes: if joined.is_empty() { only } else { joined.freeze() }, reserved })
    }

    /// With what the body turned out to hold, which then counts in its place.
    pub(super) fn replaced(mut self, limiter: &'static Limiter, bytes: Bytes) -> Result<Self, Status> {
        if bytes.len() > LARGE.max(self.bytes.len()) {
            self.reserved.get_or_insert_with(|| limiter.buffer()).grow_to(bytes.len())?;
        }
        Ok(Self { bytes, ..self })
    }

    pub(crate) fn is_large(&self) -> bool {
        self.bytes.len() > LARGE
    }
}
