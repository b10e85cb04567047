//! A call that has not been sent yet.

use std::{fmt, pin::Pin, time::Duration};

use http::HeaderMap;
use pdp_filter::Fields;
use serde_json::Value;

use crate::{Connection, Error};

/// W3C Trace Context's headers, and B3's.
const TRACE_HEADERS: [&str; 7] =
    ["traceparent", "tracestate", "b3", "x-b3-traceid", "x-b3-spanid", "x-b3-parentspanid", "x-b3-sampled"];

pub(crate) type Pending<T> = Pin<Box<dyn Future<Output = Result<T, Error>> + Send>>;

/// What every call has.
pub(crate) struct Common {
    pub(crate) connection: Connection,
    pub(crate) context: Fields,
    pub(crate) min_revision: String,
}

/// A call, which is sent when it is awaited.
#[must_use = "nothing is sent until the call is awaited"]
pub struct Call<T> {
    common: Common,
    send: Box<dyn FnOnce(Common) -> Pending<T> + Send>,
}

impl<T> Call<T> {
    pub(crate) fn new<F: Future<Output = Result<T, Error>> + Send + 'static>(
        connection: &Connection,
        send: impl FnOnce(Common) -> F + Send + 'static,
    ) -> Self {
        let common = Common { connection: connection.clone(), context: Fields::new(), min_revision: String::new() };
        Self { common, send: Box::new(|common| Box::pin(send(common))) }
    }

    /// A fact about the request, which conditions read as `context.KEY`.
    pub fn context(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.common.context.insert(key.into(), value.into());
        self
    }

    /// Waits, within the deadline, for a server that has this revision or a later one.
    pub fn min_revision(mut self, revision: impl Into<String>) -> Self {
        self.common.min_revision = revision.into();
        self
    }

    /// Another deadline than the client's.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.common.connection = self.common.connection.with_deadline(deadline);
        self
    }

    /// Passes on the trace headers of the request that you are serving, and none of its others.
    pub fn traced(mut self, incoming: &HeaderMap) -> Self {
        for name in TRACE_HEADERS {
            for value in incoming.get_all(name) {
                self.common.connection.headers.append(name, value.clone());
            }
        }
        self
    }
}

impl<T> IntoFuture for Call<T> {
    type Output = Result<T, Error>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        (self.send)(self.common)
    }
}

impl<T> fmt::Debug for Call<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}
