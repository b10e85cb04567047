//! Ed25519 keys, in the PEM forms that OpenSSL reads and writes.

use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use base64::{Engine, prelude::BASE64_STANDARD};
use rustls::pki_types::{PrivatePkcs8KeyDer, SubjectPublicKeyInfoDer, pem::PemObject};

use super::Error;

/// What comes before an Ed25519 key in a SubjectPublicKeyInfo, by RFC 8410.
const PUBLIC_PREFIX: [u8; 12] = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00];

/// A key that signs bundles.
pub struct SigningKey(Ed25519KeyPair);

/// A key whose signatures are believed.
#[derive(Clone, Debug, PartialEq)]
pub struct PublicKey(Vec<u8>);

impl SigningKey {
    /// A new key, as PEM.
    pub fn generate() -> Result<String, Error> {
        let der = Ed25519KeyPair::generate().and_then(|key| key.to_pkcs8v1()).map_err(|_| Error::Key("private"))?;
        Ok(pem("PRIVATE KEY", der.as_ref()))
    }

    /// Reads PEM.
    pub fn parse(pem: &[u8]) -> Result<Self, Error> {
        let der = PrivatePkcs8KeyDer::from_pem_slice(pem).ok();
        der.and_then(|der| Ed25519KeyPair::from_pkcs8(der.secret_pkcs8_der()).ok())
            .map(Self)
            .ok_or(Error::Key("private"))
    }

    /// Its other half.
    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.public_key().as_ref().to_vec())
    }

    pub(super) fn sign(&self, message: &[u8]) -> String {
        hex::encode(self.0.sign(message))
    }
}

impl PublicKey {
    /// Reads PEM.
    pub fn parse(pem: &[u8]) -> Result<Self, Error> {
        let der = SubjectPublicKeyInfoDer::from_pem_slice(pem).map_err(|_| Error::Key("public"))?;
        der.strip_prefix(&PUBLIC_PREFIX).map(|key| Self(key.to_vec())).ok_or(Error::Key("public"))
    }

    /// Writes PEM.
    pub fn to_pem(&self) -> String {
        pem("PUBLIC KEY", &[&PUBLIC_PREFIX, self.0.as_slice()].concat())
    }

    /// The key in hex, as a bundle names it.
    pub fn name(&self) -> String {
        hex::encode(&self.0)
    }

    pub(super) fn signed(&self, message: &[u8], signature: &str) -> bool {
        let bytes = hex::decode(signature).ok().filter(|bytes| hex::encode(bytes) == signature);
        bytes.is_some_and(|bytes| UnparsedPublicKey::new(&ED25519, &self.0).verify(message, &bytes).is_ok())
    }
}

/// Both keys fit on one line.
fn pem(label: &str, der: &[u8]) -> String {
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", BASE64_STANDARD.encode(der))
}
