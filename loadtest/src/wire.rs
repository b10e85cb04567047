//! Unary gRPC straight on HTTP/2, with messages that were encoded beforehand. A generated client costs more than the
//! server does, and could not keep it busy.

use std::{cell::RefCell, path::PathBuf, sync::Arc};

use bytes::{Bytes, BytesMut};
use h2::client::SendRequest;
use http::{HeaderMap, HeaderValue, Request, Uri, uri::Scheme};
use prost::Message;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    sync::Mutex,
};

use crate::Fallible;

const PREFIX: usize = 5;
const WINDOW: u32 = 16 << 20;

#[derive(Clone, Default, clap::Args)]
pub(crate) struct Target {
    /// HOST:PORT, or https://HOST:PORT
    #[arg(long, value_name = "URL", default_value = "127.0.0.1:50051")]
    pub(crate) server: String,
    /// The API key to send
    #[arg(long, value_name = "KEY", env = "PDP_API_KEY", hide_env_values = true)]
    pub(crate) api_key: Option<String>,
    /// Certificate authorities, in PEM, to trust in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// A client certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

/// It is opened again when the server ends it.
pub(crate) struct Connection {
    /// With the number of times that it has been.
    sender: RefCell<(u64, SendRequest<Bytes>)>,
    opening: Mutex<()>,
    target: Target,
    uri: Uri,
    headers: HeaderMap,
}

pub(crate) fn framed(message: &impl Message) -> Bytes {
    let length = u32::try_from(message.encoded_len()).unwrap_or(u32::MAX).to_be_bytes();
    [&[0], &length[..], &message.encode_to_vec()].concat().into()
}

impl Target {
    pub(crate) fn plain(server: String) -> Self {
        Self { server, ..Self::default() }
    }

    /// A connection for calls of one method.
    pub(crate) async fn connect(&self, path: &str) -> Fallible<Connection> {
        let origin = if self.server.contains("://") { self.server.clone() } else { format!("http://{}", self.server) };
        let uri: Uri =
            format!("{}{path}", origin.trim_end_matches('/')).parse().map_err(|_| "--server is not an address")?;
        let sender = RefCell::new((0, self.open(&uri).await?));
        let mut headers = HeaderMap::new();
        headers.insert("content-type", HeaderValue::from_static("application/grpc"));
        headers.insert("te", HeaderValue::from_static("trailers"));
        if let Some(key) = &self.api_key {
            headers.insert("x-api-key", key.try_into()?);
        }
        Ok(Connection { sender, opening: Mutex::new(()), target: self.clone(), uri, headers })
    }

    async fn open(&self, uri: &Uri) -> Fallible<SendRequest<Bytes>> {
        let (host, is_tls) =
            (uri.host().unwrap_or_default().trim_matches(['[', ']']), uri.scheme() == Some(&Scheme::HTTPS));
        let stream = TcpStream::connect((host, uri.port_u16().unwrap_or(if is_tls { 443 } else { 80 }))).await;
        let stream = stream.map_err(|cause| format!("cannot connect to {}: {cause}", self.server))?;
        stream.set_nodelay(true)?;
        if !is_tls {
            return handshake(stream).await;
        }
        let secured = self.connector()?.connect(ServerName::try_from(host.to_owned())?, stream).await;
        handshake(secured.map_err(|cause| format!("no TLS handshake with {}: {cause}", self.server))?).await
    }

    fn connector(&self) -> Fallible<tokio_rustls::TlsConnector> {
        let certificates = |path: &PathBuf| {
            let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
            read.map_err(|cause| format!("{path:?}: {cause}"))
        };
        let mut roots = rustls::RootCertStore::empty();
        roots.add_parsable_certificates(
            self.ca_file.as_ref().map_or_else(|| Ok(rustls_native_certs::load_native_certs().certs), certificates)?,
        );
        let builder =
            rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()));
        let builder = builder.with_safe_default_protocol_versions()?.with_root_certificates(roots);
        let mut config = match self.cert_file.as_ref().zip(self.key_file.as_ref()) {
            Some((chain, key)) => {
                let key = PrivateKeyDer::from_pem_file(key).map_err(|_| format!("{key:?} holds no PEM private key"))?;
                builder.with_client_auth_cert(certificates(chain)?, key)?
            }
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = vec![b"h2".to_vec()];
        Ok(Arc::new(config).into())
    }
}

async fn handshake(stream: impl AsyncRead + AsyncWrite + Unpin + 'static) -> Fallible<SendRequest<Bytes>> {
    let (sender, connection) = h2::client::Builder::new()
        .initial_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .handshake(stream)
        .await?;
    tokio::task::spawn_local(connection);
    Ok(sender)
}

impl Connection {
    /// The response's message. A call is sent again only if the server said that it would not take it.
    pub(crate) async fn call(&self, framed: Bytes) -> Fallible<Bytes> {
        let (opened, sender) = self.sender.borrow().clone();
        let error = match self.exchange(sender, framed.clone()).await {
            Ok(answer) => return Ok(answer),
            Err(error) => error,
        };
        let Some(ended) = error.downcast_ref::<h2::Error>().filter(|cause| !cause.is_reset()) else {
            return Err(error);
        };
        let alone = self.opening.lock().await;
        if self.sender.borrow().0 == opened {
            self.sender.replace((opened + 1, self.target.open(&self.uri).await?));
        }
        drop(alone);
        let sender = self.sender.borrow().1.clone();
        if ended.is_go_away() { self.exchange(sender, framed).await } else { Err(error) }
    }

    async fn exchange(&self, sender: SendRequest<Bytes>, framed: Bytes) -> Fallible<Bytes> {
        let mut request = Request::post(self.uri.clone()).body(())?;
        *request.headers_mut() = self.headers.clone();
        let (response, mut stream) = sender.ready().await?.send_request(request, false)?;
        stream.send_data(framed, true)?;

        let (head, mut body) = response.await?.into_parts();
        let mut received = BytesMut::new();
        while let Some(chunk) = body.data().await.transpose()? {
            body.flow_control().release_capacity(chunk.len())?;
            received.extend_from_slice(&chunk);
        }
        let trailers = body.trailers().await?.unwrap_or(head.headers);
        match trailers.get("grpc-status") {
            Some(code) if code == "0" && received.len() >= PREFIX => Ok(received.split_off(PREFIX).freeze()),
            _ => Err(tonic::Status::from_header_map(&trailers)
                .map_or(format!("HTTP {}", head.status), |it| format!("{:?}: {}", it.code(), it.message()))
                .into()),
        }
    }

    pub(crate) async fn ask<R: Message + Default>(&self, request: &impl Message) -> Fallible<R> {
        Ok(R::decode(self.call(framed(request)).await?)?)
    }
}
