//! The API's messages, sent to one server under a deadline.

use std::time::Duration;

use pdp_proto::{
    MAX_MESSAGE_SIZE,
    v1::{self, decision_service_client::DecisionServiceClient},
};
use tonic::{
    Request, Status,
    transport::{Channel, Endpoint},
};

const DEFAULT_DEADLINE: Duration = Duration::from_secs(5);

/// An address that no connection can be made to.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a server address; it looks like http://127.0.0.1:50051")]
pub struct InvalidUrl(String);

/// A connection to one server. Clones share it. Treat every error as a denial.
#[derive(Clone, Debug)]
pub struct Connection {
    client: DecisionServiceClient<Channel>,
    deadline: Duration,
}

impl Connection {
    /// Takes `http://HOST:PORT` or `HOST:PORT`. It connects on first use, and again after a failure.
    ///
    /// # Panics
    ///
    /// Outside a Tokio runtime.
    pub fn new(url: &str) -> Result<Self, InvalidUrl> {
        let full = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let endpoint = Endpoint::from_shared(full).ok().filter(|endpoint| endpoint.uri().scheme_str() == Some("http"));
        let channel =
            endpoint.ok_or_else(|| InvalidUrl(url.to_owned()))?.connect_timeout(DEFAULT_DEADLINE).connect_lazy();
        let client = DecisionServiceClient::new(channel).max_decoding_message_size(MAX_MESSAGE_SIZE);
        Ok(Self { client, deadline: DEFAULT_DEADLINE })
    }

    /// The same connection with another deadline for each call. The default is five seconds.
    pub fn with_deadline(self, deadline: Duration) -> Self {
        // The gRPC header cannot carry much more than this.
        Self { deadline: deadline.min(Duration::from_hours(1 << 20)), ..self }
    }

    /// May this principal do this?
    pub async fn check(&self, request: v1::CheckRequest) -> Result<v1::CheckResponse, Status> {
        Ok(self.client.clone().check(self.request(request)).await?.into_inner())
    }

    /// Many checks for one principal, at one revision.
    pub async fn check_batch(&self, request: v1::CheckBatchRequest) -> Result<v1::CheckBatchResponse, Status> {
        Ok(self.client.clone().check_batch(self.request(request)).await?.into_inner())
    }

    /// May this principal make this HTTP request?
    pub async fn check_http(&self, request: v1::CheckHttpRequest) -> Result<v1::CheckHttpResponse, Status> {
        Ok(self.client.clone().check_http(self.request(request)).await?.into_inner())
    }

    /// Which of these may this principal see?
    pub async fn filter(&self, request: v1::FilterRequest) -> Result<v1::FilterResponse, Status> {
        Ok(self.client.clone().filter(self.request(request)).await?.into_inner())
    }

    /// What does this principal hold?
    pub async fn list_permissions(
        &self,
        request: v1::ListPermissionsRequest,
    ) -> Result<v1::ListPermissionsResponse, Status> {
        Ok(self.client.clone().list_permissions(self.request(request)).await?.into_inner())
    }

    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        request.set_timeout(self.deadline);
        request
    }
}
