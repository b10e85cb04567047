//! Who may call this server at all: the services and proxies that ask, and not the principals they ask about.

mod tls;

use std::{collections::HashSet, path::PathBuf, sync::Arc};

use arc_swap::ArcSwap;
use hyper::HeaderMap;
use jiff::Timestamp;
use pdp_store::Replica;
use rustls::ServerConfig;
pub(crate) use tls::Peer;
use tokio_rustls::TlsAcceptor;
use tonic::Status;

use crate::{identity::digest, reload};

const MIN_KEY_LENGTH: usize = 16;

#[derive(clap::Args)]
#[group(id = "callers")]
#[command(next_help_heading = "Callers")]
pub(crate) struct Settings {
    /// Serve TLS on TCP ports with this certificate chain, in PEM; it is reloaded when it changes
    #[arg(long, value_name = "FILE", requires = "tls_key_file")]
    tls_cert_file: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "tls_cert_file")]
    tls_key_file: Option<PathBuf>,
    /// Let in callers whose certificate one of these authorities issued
    #[arg(long, value_name = "FILE", requires = "tls_cert_file")]
    tls_client_ca_file: Option<PathBuf>,
    /// Of those, only one with this URI, DNS name or common name; repeat the flag for more
    #[arg(long, value_name = "NAME", requires = "tls_client_ca_file")]
    tls_client_name: Vec<String>,
    /// Let in callers with one of these API keys, one to a line; it is reloaded when it changes
    #[arg(long, value_name = "FILE")]
    api_keys_file: Option<PathBuf>,
    /// Let in callers with an API key of this stored Client; repeat the flag for more
    #[arg(long, value_name = "CLIENT")]
    api_key_client: Vec<String>,
    /// Listen beyond loopback although callers are not authenticated
    #[arg(long)]
    pub(crate) allow_unauthenticated: bool,
}

/// The headers that may carry a caller's key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum KeyHeaders {
    Any,
    /// Only `x-pdp-api-key`. In forward auth, the others are those of the proxy's client.
    Own,
}

pub(crate) struct Callers {
    tls: Option<Arc<ArcSwap<ServerConfig>>>,
    /// Unset if certificates are not asked for, and empty if any name will do.
    names: Option<Vec<String>>,
    keys: Option<Arc<ArcSwap<HashSet<[u8; 32]>>>>,
    clients: Vec<String>,
}

impl Callers {
    pub(crate) fn start(settings: Settings) -> Result<Self, String> {
        let Settings {
            tls_cert_file,
            tls_key_file,
            tls_client_ca_file,
            tls_client_name,
            api_keys_file,
            api_key_client,
            ..
        } = settings;
        let names = tls_client_ca_file.is_some().then_some(tls_client_name);
        let files: Vec<PathBuf> = [tls_cert_file, tls_key_file, tls_client_ca_file].into_iter().flatten().collect();
        let tls = (!files.is_empty()).then(|| reload::follow("certificates", files, tls::configuration)).transpose()?;
        let keys = api_keys_file.map(|path| reload::follow("API keys", vec![path], hashes)).transpose()?;
        if keys.as_ref().is_some_and(|keys| keys.load().is_empty()) {
            return Err("--api-keys-file holds no key".to_owned());
        }
        Ok(Self { tls, names, keys, clients: api_key_client })
    }

    pub(crate) fn has_tls(&self) -> bool {
        self.tls.is_some()
    }

    pub(crate) fn are_authenticated(&self) -> bool {
        self.names.is_some() || self.takes_keys()
    }

    pub(crate) fn takes_keys(&self) -> bool {
        self.keys.is_some() || !self.clients.is_empty()
    }

    pub(crate) fn acceptor(&self) -> Option<TlsAcceptor> {
        self.tls.as_ref().map(|tls| tls.load_full().into())
    }

    pub(crate) fn admit(
        &self,
        peer: &Peer,
        headers: &HeaderMap,
        carriers: KeyHeaders,
        replica: &Replica,
    ) -> Result<(), Status> {
        let is_listed = |(names, name): (&Vec<String>, &String)| names.is_empty() || names.contains(name);
        // A Unix socket has no certificates. Its file's permissions take their place.
        let needs_nothing = !self.takes_keys() && (self.names.is_none() || peer.is_socket);
        if needs_nothing || self.names.as_ref().zip(peer.name.as_ref()).is_some_and(is_listed) {
            return Ok(());
        }
        let bearer = || {
            header(headers, "authorization")?
                .split_once(' ')
                .filter(|it| it.0.eq_ignore_ascii_case("bearer"))
                .map(|it| it.1)
        };
        let key =
            if carriers == KeyHeaders::Own { header(headers, OWN_HEADER) } else { api_key(headers).or_else(bearer) };
        let problem = match (key.filter(|_| self.takes_keys()), &peer.name) {
            (Some(key), _) if self.is_key(key, replica)? => return Ok(()),
            (Some(_), _) => "the API key is not one that this server takes".to_owned(),
            (None, Some(name)) => format!("the certificate's name {name:?} is not among --tls-client-name"),
            (None, None) if !self.takes_keys() => "this server needs a client certificate".to_owned(),
            (None, None) if carriers == KeyHeaders::Own => format!("this server needs an API key in {OWN_HEADER}"),
            (None, None) => "this server needs an API key in x-api-key".to_owned(),
        };
        Err(Status::unauthenticated(problem))
    }

    fn is_key(&self, key: &str, replica: &Replica) -> Result<bool, Status> {
        if self.keys.as_ref().is_some_and(|keys| keys.load().contains(&digest(key))) {
            return Ok(true);
        }
        if self.clients.is_empty() {
            return Ok(false);
        }
        let version = replica.current().map_err(|cause| Status::unavailable(cause.to_string()))?;
        let mut holders = version.snapshot.clients_with_key(key, Timestamp::now());
        Ok(holders.any(|holder| self.clients.iter().any(|client| client == holder)))
    }
}

const OWN_HEADER: &str = "x-pdp-api-key";

pub(crate) fn api_key(headers: &HeaderMap) -> Option<&str> {
    header(headers, OWN_HEADER).or_else(|| header(headers, "x-api-key"))
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

/// No error quotes a line.
fn hashes(paths: &[PathBuf], contents: &[Vec<u8>]) -> Result<HashSet<[u8; 32]>, String> {
    let text = pdp_engine::SourceFile::decode("", contents.concat());
    // A file that is being rewritten is blank for a moment. One that is meant to hold no key can hold a comment.
    if text.text().trim().is_empty() {
        return Err("--api-keys-file holds no key".to_owned());
    }
    let lines =
        (1..).zip(text.text().lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let hash = |(number, key): (usize, &str)| {
        let is_fit = key.len() >= MIN_KEY_LENGTH && key.bytes().all(|byte| byte.is_ascii_graphic());
        let unfit = || {
            format!(
                "line {number} of {paths:?} is not a key of {MIN_KEY_LENGTH} or more ASCII characters with no space"
            )
        };
        is_fit.then(|| digest(key)).ok_or_else(unfit)
    };
    lines.map(hash).collect()
}
