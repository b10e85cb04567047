//! A client's settings.

use std::{fmt, sync::Arc, time::Duration};

use http::{HeaderMap, HeaderValue};
use tonic::transport::{Channel, Endpoint};

use crate::{Client, Connection, Error};

/// A connection that has gone silent for this long is closed, so that a host that vanished gets no more calls.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

pub(crate) type Hook = Arc<dyn Fn(&mut HeaderMap) + Send + Sync>;

pub(crate) type IdHook = Arc<dyn Fn(&str) + Send + Sync>;

/// The settings of a [`Client`].
#[derive(Clone)]
#[must_use]
pub struct Builder {
    endpoints: Vec<String>,
    deadline: Duration,
    retries: u32,
    api_key: Option<String>,
    hook: Option<Hook>,
    id_hook: Option<IdHook>,
    #[cfg(feature = "tls")]
    tls: Option<Tls>,
}

/// Whom to trust at `https://` endpoints, and what to show them. By default, the system's authorities and nothing.
#[cfg(feature = "tls")]
#[derive(Clone, Default)]
#[must_use]
pub struct Tls {
    config: tonic::transport::ClientTlsConfig,
    has_authority: bool,
}

#[cfg(feature = "tls")]
impl Tls {
    /// Trusts the authorities in this PEM, and not the system's.
    pub fn authority(self, pem: impl AsRef<[u8]>) -> Self {
        Self { config: self.config.ca_certificate(tonic::transport::Certificate::from_pem(pem)), has_authority: true }
    }

    /// Shows this client certificate. Both are PEM.
    pub fn identity(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        Self { config: self.config.identity(tonic::transport::Identity::from_pem(certificate, key)), ..self }
    }

    /// Expects this name in the server's certificate, and not the endpoint's host.
    pub fn server_name(self, name: impl Into<String>) -> Self {
        Self { config: self.config.domain_name(name), ..self }
    }
}

impl Builder {
    pub(crate) fn new(endpoints: Vec<String>) -> Self {
        Self {
            endpoints,
            deadline: Duration::from_secs(2),
            retries: 3,
            api_key: None,
            hook: None,
            id_hook: None,
            #[cfg(feature = "tls")]
            tls: None,
        }
    }

    /// How long a call may take, with all of its retries. The default is two seconds.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline, ..self }
    }

    /// How often a call is tried again after UNAVAILABLE, a lost connection, or a silent or overloaded server. The
    /// default is 3.
    pub fn retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Sends this as `x-api-key`.
    pub fn api_key(self, key: impl Into<String>) -> Self {
        Self { api_key: Some(key.into()), ..self }
    }

    /// Runs once for each call, in the caller's task, to add headers. Inject the current trace context here.
    pub fn on_call(self, add_headers: impl Fn(&mut HeaderMap) + Send + Sync + 'static) -> Self {
        Self { hook: Some(Arc::new(add_headers)), ..self }
    }

    /// Runs in the caller's task with the id of each answer's line in the server's decision log, if it keeps one.
    pub fn on_decision_id(self, note: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { id_hook: Some(Arc::new(note)), ..self }
    }

    /// The certificates to use. Every endpoint must then be `https://`.
    #[cfg(feature = "tls")]
    pub fn tls(self, tls: Tls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    /// The client. It connects on first use, and again after a failure.
    ///
    /// # Panics
    ///
    /// Outside a Tokio runtime.
    pub fn build(self) -> Result<Client, Error> {
        if self.endpoints.is_empty() {
            return Err(Error::Settings("a client needs at least one endpoint".to_owned()));
        }
        let channels = self.endpoints.iter().map(|url| self.channel(url)).collect::<Result<Vec<_>, _>>()?;
        let mut headers = HeaderMap::new();
        if let Some(key) = self.api_key {
            let mut key = HeaderValue::try_from(key)
                .map_err(|_| Error::Settings("the API key holds a control character, such as a line end".to_owned()))?;
            key.set_sensitive(true);
            headers.insert("x-api-key", key);
        }
        Ok(Connection::over(channels, self.retries, headers, self.hook, self.id_hook)
            .with_deadline(self.deadline)
            .into())
    }

    /// A bare channel to an endpoint with these TLS settings, for the other services of the API. It adds no header.
    ///
    /// # Panics
    ///
    /// Outside a Tokio runtime.
    pub fn channel(&self, url: &str) -> Result<Channel, Error> {
        let invalid =
            || Error::Settings(format!("{url:?} is not a server address; it looks like http://127.0.0.1:50051"));
        let is_socket = url.starts_with("unix:");
        if !is_socket && url.contains('@') {
            // It is not quoted, since what comes before the `@` is likely a password.
            return Err(Error::Settings("a server address holds no user or password; use an API key".to_owned()));
        }
        let full = if is_socket || url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let endpoint = Endpoint::from_shared(full).map_err(|_| invalid())?;
        let is_secure = match endpoint.uri().scheme_str() {
            Some("http") => false,
            Some("https") => true,
            _ => return Err(invalid()),
        };
        let endpoint = self.secured(url, endpoint, is_secure)?.connect_timeout(KEEP_ALIVE);
        Ok(endpoint.http2_keep_alive_interval(KEEP_ALIVE).keep_alive_timeout(KEEP_ALIVE).connect_lazy())
    }

    #[cfg(feature = "tls")]
    fn secured(&self, url: &str, endpoint: Endpoint, is_secure: bool) -> Result<Endpoint, Error> {
        let refuse = |problem: &dyn fmt::Display| Error::Settings(format!("{url}: {problem}"));
        let Tls { config, has_authority } = match (self.tls.clone(), is_secure) {
            (None, false) => return Ok(endpoint),
            (Some(_), false) => return Err(refuse(&"with TLS settings, every endpoint must be https://")),
            (tls, true) => tls.unwrap_or_default(),
        };
        let secured = endpoint.tls_config(if has_authority { config } else { config.with_native_roots() });
        secured.map_err(|error| refuse(&std::error::Error::source(&error).unwrap_or(&error)))
    }

    #[cfg(not(feature = "tls"))]
    fn secured(&self, url: &str, endpoint: Endpoint, is_secure: bool) -> Result<Endpoint, Error> {
        if is_secure { Err(Error::Settings(format!("{url}: this needs the feature `tls`"))) } else { Ok(endpoint) }
    }
}

/// It leaves out the keys.
impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("endpoints", &self.endpoints).finish_non_exhaustive()
    }
}
