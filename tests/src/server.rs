//! A real `pdp serve`.

use std::time::Duration;

use pdp_client::{Connection, proto};
use serde_json::Value;
use tonic::{Code, Status, transport::Channel};
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient};

use crate::{PATIENCE, Process, eventually, json_of, message, pdp_binary, tool};

pub struct Server {
    pub process: Process,
    /// `HOST:PORT` of the gRPC port.
    pub address: String,
    pub http_address: String,
    pub connection: Connection,
}

impl Server {
    /// Starts it with flags that are separated by spaces, and waits until it listens.
    pub async fn start(flags: &str) -> Self {
        Self::start_with(flags, &[]).await
    }

    /// The same, with environment variables.
    pub async fn start_with(flags: &str, variables: &[(&str, &str)]) -> Self {
        let mut command = tool(pdp_binary());
        command.env_remove("ENABLE_DEV_AUTH").env_remove("OAUTH_PROXY_ENABLED").envs(variables.iter().copied());
        command.arg("serve").env("PDP_LISTEN", "127.0.0.1:0").env("PDP_HTTP_LISTEN", "127.0.0.1:0");
        command.args(flags.split_whitespace());
        let mut process = Process::start(&mut command);
        assert!(process.comes_up("listening").await, "the server did not start");
        let log = process.log();
        let [address, http_address] = ["grpc=", "http="]
            .map(|key| log.split_whitespace().find_map(|word| word.strip_prefix(key)).unwrap().to_owned());
        let connection = Connection::new(&address).unwrap().with_deadline(PATIENCE);
        Self { process, address, http_address, connection }
    }

    /// Starts it, and waits until it has policies.
    pub async fn ready(flags: &str) -> Self {
        let server = Self::start(flags).await;
        server.becomes(ServingStatus::Serving).await;
        server
    }

    pub async fn try_check(&self, request: &Value) -> Result<proto::CheckResponse, Status> {
        self.connection.check(message(request)).await
    }

    /// The refusal of a call that waits for a revision. On a busy machine, the client's own deadline may come first.
    pub async fn refusal_in_time<T>(&self, call: impl AsyncFn(Connection) -> Result<T, Status>) -> Status {
        let hurried = self.connection.clone().with_deadline(Duration::from_secs(1));
        let refusal = async || call(hurried.clone()).await.map(drop).unwrap_err();
        eventually("the server answers in time", async || {
            Some(refusal().await).filter(|status| status.code() != Code::DeadlineExceeded)
        })
        .await
    }

    pub async fn check(&self, request: &Value) -> Value {
        json_of(&self.try_check(request).await.unwrap())
    }

    /// A connection of its own to the gRPC port.
    pub async fn channel(&self) -> Channel {
        Channel::from_shared(format!("http://{}", self.address)).unwrap().connect().await.unwrap()
    }

    pub async fn health_client(&self) -> HealthClient<Channel> {
        HealthClient::new(self.channel().await)
    }

    pub async fn health(&self, service: &str) -> ServingStatus {
        let request = HealthCheckRequest { service: service.to_owned() };
        self.health_client().await.check(request).await.unwrap().into_inner().status()
    }

    pub async fn becomes(&self, status: ServingStatus) {
        eventually(&format!("health is {status:?}"), async || (self.health("").await == status).then_some(())).await;
    }

    /// A request with no body to the HTTP port. Returns the status and the body.
    pub fn http(&self, method: &str, path: &str) -> (u16, String) {
        let response = crate::send(&self.http_address, &format!("{method} {path}"), &[]);
        (response.status(), response.body)
    }
}
