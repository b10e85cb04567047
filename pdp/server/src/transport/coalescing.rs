//! Lets an HTTP/2 connection write many answers with one system call.
//!
//! On a stream that takes vectored writes, h2 makes a system call for each message of 256 bytes or more, which most answers to Envoy
//! are. On any other stream it first gathers those of up to 1 KiB. So this one takes none, and joins the two pieces in which h2 then
//! writes a longer message.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use tokio::io::{AsyncRead, AsyncWrite, BufWriter, ReadBuf};

/// Room for the longest frame that a peer takes by default, and what waits before it.
const BUFFER: usize = 32 << 10;

pub(super) struct Coalescing<S>(BufWriter<S>);

impl<S: AsyncWrite> Coalescing<S> {
    pub(super) fn new(stream: S) -> Self {
        Self(BufWriter::with_capacity(BUFFER, stream))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Coalescing<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Coalescing<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
