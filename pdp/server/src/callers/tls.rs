//! The server's certificate, and the name in a caller's.

use std::{path::PathBuf, sync::Arc};

use rustls::{
    RootCertStore, ServerConfig, ServerConnection,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use x509_parser::extensions::GeneralName;

/// The other end of a connection.
#[derive(Default)]
pub(crate) struct Peer {
    pub(crate) is_socket: bool,
    /// The name in its verified certificate.
    pub(crate) name: Option<String>,
}

impl Peer {
    pub(crate) fn of(session: &ServerConnection) -> Self {
        Self { is_socket: false, name: session.peer_certificates().and_then(|chain| name(chain.first()?)) }
    }
}

/// The first URI, else the first DNS name, else the common name.
fn name(certificate: &CertificateDer<'_>) -> Option<String> {
    let (_, certificate) = x509_parser::parse_x509_certificate(certificate).ok()?;
    let names = certificate.subject_alternative_name().ok()?.map_or(&[][..], |names| &names.value.general_names);
    let uris = names.iter().filter_map(|name| if let GeneralName::URI(uri) = name { Some(*uri) } else { None });
    let hosts = names.iter().filter_map(|name| if let GeneralName::DNSName(host) = name { Some(*host) } else { None });
    let common = certificate.subject().iter_common_name().filter_map(|name| name.as_str().ok());
    uris.chain(hosts).chain(common).find(|name| !name.is_empty()).map(str::to_owned)
}

/// From the certificate, the key and, if there is a third file, the callers' authorities. No error quotes a file.
pub(super) fn configuration(paths: &[PathBuf], contents: &[Vec<u8>]) -> Result<ServerConfig, String> {
    let mut files = paths.iter().zip(contents);
    let certificates = |(path, pem): (&PathBuf, &Vec<u8>)| {
        let found =
            CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok().filter(|found| !found.is_empty());
        found.ok_or_else(|| format!("{path:?} holds no PEM certificate"))
    };
    let (chain, (key_path, key)) = files.next().zip(files.next()).ok_or("TLS needs a certificate and a key")?;
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| format!("{key_path:?} holds no PEM private key"))?;
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let verifier = match files.next() {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(file) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(file)?);
            // A probe, or a caller with a key or a token, has no certificate. Each call is checked afterwards.
            let verifier = WebPkiClientVerifier::builder_with_provider(Arc::new(roots), provider.clone())
                .allow_unauthenticated()
                .build();
            verifier.map_err(|cause| format!("{:?}: {cause}", file.0))?
        }
    };
    let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.map_err(|cause| cause.to_string())?.with_client_cert_verifier(verifier);
    let mut configuration = builder
        .with_single_cert(certificates(chain)?, key)
        .map_err(|cause| format!("{key_path:?} does not go with {:?}: {cause}", chain.0))?;
    configuration.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(configuration)
}
