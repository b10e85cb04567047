//! Where an administrative command goes.

use std::{path::PathBuf, sync::Arc, time::Duration};

use pdp_proto::{
    MAX_MESSAGE_SIZE,
    v1::{self, admin_service_client::AdminServiceClient},
};
use pdp_store::{Loaded, Replica, Revision, redis::Store};
use tonic::{Code, Request, Status, metadata::MetadataValue, transport::Channel};

use super::dpop;
use crate::{
    cli::{
        Failure,
        connect::{RedisArgs, ServerArgs},
        is_typed,
    },
    flags::{self, read_file, read_secret},
    frontends::admin::{Admin, BundleKeys, Caller, Error, INVALID_DOCUMENTS},
};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct TargetArgs {
    #[command(flatten)]
    redis: RedisArgs,
    /// Who to name in the audit log [default: $USER]
    #[arg(long, value_name = "NAME")]
    actor: Option<String>,
    #[command(flatten)]
    server: ServerArgs,
    /// An access token to send it; other users can see a flag, so prefer the variable or a file
    #[arg(long, value_name = "JWT")]
    token: Option<String>,
    /// Take the token from this file
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The private key that the token is bound to: P-256 or Ed25519, in PKCS #8 PEM
    #[arg(long, value_name = "FILE")]
    dpop_key_file: Option<PathBuf>,
    /// How long to wait for the server
    #[arg(long, value_name = "DURATION", default_value = "2m", value_parser = flags::duration)]
    timeout: Duration,
}

pub(super) enum Target {
    Redis(Box<(Admin, Caller)>),
    Server(Box<Remote>),
}

pub(super) struct Remote {
    url: String,
    client: AdminServiceClient<Channel>,
    api_key: Option<String>,
    token: Option<String>,
    dpop: Option<dpop::Key>,
    timeout: Duration,
}

impl TargetArgs {
    /// It needs a runtime. The keys are for Redis only, since a server has its own.
    pub(super) fn open(&self, keys: BundleKeys) -> Result<Target, Failure> {
        match (&self.redis.redis, &self.server.server) {
            (Some(_), Some(_)) if is_typed("server") => Err("pass only one of --redis and --server".to_owned().into()),
            (Some(_), _) => self.open_redis(keys, None),
            (None, Some(url)) => Ok(Target::Server(Box::new(self.remote(url)?))),
            (None, None) => Err("pass --redis URL or --server URL".to_owned().into()),
        }
    }

    pub(super) fn actor(&self) -> String {
        self.actor.clone().or_else(|| std::env::var("USER").ok()).unwrap_or_default()
    }

    /// For a command that no server can do.
    pub(super) fn store(&self) -> Result<Store, Failure> {
        if is_typed("server") { Err("pass --redis URL, and no --server".to_owned().into()) } else { self.redis.store() }
    }

    pub(super) fn has_redis(&self) -> bool {
        self.redis.redis.is_some()
    }

    /// The server, if there is one beside Redis.
    pub(super) fn server_beside_redis(&self) -> Result<Option<Remote>, Failure> {
        self.server
            .server
            .as_deref()
            .filter(|_| self.has_redis() && is_typed("server"))
            .map(|url| self.remote(url))
            .transpose()
    }

    /// `own` is a set that the store once had.
    pub(super) fn open_redis(&self, keys: BundleKeys, own: Option<Loaded>) -> Result<Target, Failure> {
        let admin = Admin::new(self.redis.store()?, keys, own.map(|own| Arc::new(Replica::holding(own))));
        Ok(Target::Redis(Box::new((admin, Caller::root(&self.actor())))))
    }

    fn remote(&self, url: &str) -> Result<Remote, Failure> {
        let key = |path: &PathBuf| {
            dpop::Key::parse(&read_file(path)?)
                .ok_or_else(|| format!("{path:?} holds no P-256 or Ed25519 key in PKCS #8 PEM"))
        };
        Ok(Remote {
            client: AdminServiceClient::new(self.server.client(url)?.channel(url)?)
                .max_decoding_message_size(MAX_MESSAGE_SIZE),
            url: url.to_owned(),
            api_key: self.server.api_key()?,
            token: self.token_file.as_deref().map(read_secret).transpose()?.or(self.token.clone()),
            dpop: self.dpop_key_file.as_ref().map(key).transpose()?,
            timeout: self.timeout,
        })
    }

    /// Makes one call, and is done.
    pub(super) fn call<C: AdminCall>(&self, call: C) -> Result<C::Response, Failure> {
        crate::cli::block_on(async { self.open(BundleKeys::default())?.call(call).await })
    }
}

impl Target {
    pub(super) async fn call<C: AdminCall>(&self, call: C) -> Result<C::Response, Failure> {
        self.try_call(call).await.map_err(|error| self.failure(error))
    }

    pub(super) async fn try_call<C: AdminCall>(&self, call: C) -> Result<C::Response, Error> {
        match self {
            Self::Redis(local) => Box::pin(call.locally(&local.0, &local.1)).await,
            Self::Server(remote) => {
                let request = remote.request(call)?;
                let late = |_| {
                    Status::deadline_exceeded(format!(
                        "no answer within {:?}; a change may still be made",
                        remote.timeout
                    ))
                };
                Ok(tokio::time::timeout(remote.timeout, C::remotely(request, remote.client.clone()))
                    .await
                    .map_err(late)??)
            }
        }
    }

    /// A server from before owners would ignore one, and prune everyone's documents. It lacks `Recover` as well.
    pub(super) async fn check_knows(&self, owner: Option<&str>) -> Result<(), Failure> {
        let (Self::Server(remote), Some(_)) = (self, owner) else { return Ok(()) };
        // No revision is this one, so nothing can be written.
        let options = Some(v1::WriteOptions { dry_run: true, if_revision: Revision::UNVERSIONED.into() });
        match self.try_call(v1::RecoverRequest { accept: false, options }).await {
            Err(Error::Refused(status)) if status.code() == Code::Unimplemented && status.message().is_empty() => {
                Err(format!("{} is of a release that does not know --owner; upgrade it first", remote.url).into())
            }
            _ => Ok(()),
        }
    }

    pub(super) fn failure(&self, error: Error) -> Failure {
        match (error, self) {
            (Error::Store(error), _) => error.into(),
            (Error::Refused(status), _) if status.metadata().contains_key(INVALID_DOCUMENTS) => {
                Failure::Rejected(status.message().to_owned())
            }
            (Error::Refused(status), Self::Redis(_)) => status.message().to_owned().into(),
            (Error::Refused(status), Self::Server(remote)) => {
                format!("{}: {}", remote.url, pdp_client::Error::from(status)).into()
            }
        }
    }
}

impl Remote {
    /// The set that the server keeps because its store has lost it.
    pub(super) async fn held_set(&self) -> Result<Option<Loaded>, Failure> {
        let fetch = async {
            let mut pieces =
                self.client.clone().export_held_set(self.request(v1::ExportHeldSetRequest {})?).await?.into_inner();
            let mut text = Vec::new();
            while let Some(piece) = pieces.message().await? {
                text.extend(piece.text);
            }
            Ok(text)
        };
        let fetched = tokio::time::timeout(self.timeout, fetch).await;
        let text =
            fetched.unwrap_or_else(|_| Err(Status::deadline_exceeded(format!("no answer within {:?}", self.timeout))));
        let text = text.map_err(|status| format!("{}: {}", self.url, pdp_client::Error::from(status)))?;
        let read = (!text.is_empty()).then(|| Loaded::read(text.as_slice())).transpose();
        Ok(read.map_err(|problem| format!("{}: its set {problem}", self.url))?)
    }

    fn request<C: prost::Name>(&self, call: C) -> Result<Request<C>, Status> {
        let mut headers = Vec::from_iter(self.api_key.clone().map(|key| ("x-api-key", key)));
        match (&self.token, &self.dpop) {
            (Some(token), None) => headers.push(("authorization", format!("Bearer {token}"))),
            (Some(token), Some(key)) => {
                // The URL as the channel sends it.
                let origin = match self.url.trim_end_matches('/') {
                    url if url.starts_with("unix:") => "http://tonic".to_owned(),
                    url if url.contains("://") => url.to_owned(),
                    address => format!("http://{address}"),
                };
                let url = format!("{origin}/pdp.v1.AdminService/{}", C::NAME.trim_end_matches("Request"));
                let proof = key.proof(&url, token).ok_or_else(|| Status::internal("cannot sign a DPoP proof"))?;
                headers.extend([("authorization", format!("DPoP {token}")), ("dpop", proof)]);
            }
            (None, _) => {}
        }
        let mut request = Request::new(call);
        for (name, value) in headers {
            let mut value = MetadataValue::try_from(value)
                .map_err(|_| Status::invalid_argument("the key or token holds a control character"))?;
            value.set_sensitive(true);
            request.metadata_mut().insert(name, value);
        }
        Ok(request)
    }
}

/// A request of `AdminService` that needs only the store.
pub(super) trait AdminCall: prost::Name + Sized {
    type Response;

    async fn locally(self, admin: &Admin, caller: &Caller) -> Result<Self::Response, Error>;

    async fn remotely(request: Request<Self>, client: AdminServiceClient<Channel>) -> Result<Self::Response, Status>;
}

macro_rules! admin_calls {
    ($($method:ident($request:ident) -> $response:ident;)+) => {$(
        impl AdminCall for v1::$request {
            type Response = v1::$response;

            async fn locally(self, admin: &Admin, caller: &Caller) -> Result<Self::Response, Error> {
                admin.$method(caller, self).await
            }

            async fn remotely(request: Request<Self>, mut client: AdminServiceClient<Channel>) -> Result<Self::Response, Status> {
                Ok(client.$method(request).await?.into_inner())
            }
        }
    )+};
}

crate::frontends::admin::stored_calls!(admin_calls);
