//! A whole set as one signed file. `docs/publishing.md` describes the format.

mod export;
mod keys;

pub use keys::{PublicKey, SigningKey};
use pdp_engine::Id;
use serde::{Deserialize, Serialize};

use crate::{Revision, Stamp};

const FORMAT: u32 = 1;
/// Signed along with the content, so that no signature made for another purpose passes for one of ours.
const PURPOSE: &[u8] = b"pdp bundle 1\n";

/// Why a bundle is not taken.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file does not hold the key that it should.
    #[error("this is not an Ed25519 {0} key in PEM")]
    Key(&'static str),
    /// The first line is not a bundle's, or the content is not.
    #[error("this is not a bundle, or it is damaged")]
    Malformed,
    /// A later release wrote it.
    #[error("the bundle has format {0}, and this pdp reads up to {FORMAT}; upgrade it")]
    Newer(u32),
    /// It has no signature.
    #[error("the bundle is not signed")]
    Unsigned,
    /// Its signer is not among the trusted keys.
    #[error("the bundle is signed by a key that is not trusted here")]
    Untrusted,
    /// Its signature does not fit its content.
    #[error("the bundle was changed after it was signed; even other line ends count as a change")]
    Tampered,
}

/// The first line.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Header {
    pdp_bundle: u32,
    signer: Option<String>,
    signature: Option<String>,
}

/// What a bundle holds, and what has changed in it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    /// The revision that was exported.
    #[serde(flatten)]
    pub stamp: Stamp,
    /// How many documents follow.
    pub documents: usize,
    /// The revision that the changes are counted from. Without one, every document is new.
    pub since: Option<Revision>,
    /// By id.
    pub changes: Vec<Changed>,
}

/// One document of a [`Manifest`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Changed {
    /// Which.
    pub document: Id,
    /// The SHA-256 of its source before. Unset if it is new.
    pub before: Option<String>,
    /// The same in the bundle. Unset if it was removed.
    pub after: Option<String>,
}

/// A bundle whose signature is good.
#[derive(Debug)]
#[non_exhaustive]
pub struct Verified {
    /// The key that signed it.
    pub signer: PublicKey,
    /// What it holds.
    pub manifest: Manifest,
    /// Each document, as JSON.
    pub sources: Vec<String>,
}

fn file(signature: Option<(String, String)>, content: &[u8]) -> Vec<u8> {
    let (signer, signature) = signature.unzip();
    let header = serde_json::to_vec(&Header { pdp_bundle: FORMAT, signer, signature }).unwrap_or_default();
    [&header, &b"\n"[..], content].concat()
}

fn split(bundle: &[u8]) -> Result<(Header, &[u8]), Error> {
    let mut parts = bundle.splitn(2, |byte| *byte == b'\n');
    let (first, content) = parts.next().zip(parts.next()).ok_or(Error::Malformed)?;
    match serde_json::from_slice::<Header>(first).map_err(|_| Error::Malformed)? {
        header if header.pdp_bundle > FORMAT => Err(Error::Newer(header.pdp_bundle)),
        header if header.pdp_bundle < FORMAT => Err(Error::Malformed),
        // The signature does not cover this line, so it has just one spelling.
        header if serde_json::to_vec(&header).ok().as_deref() != Some(first) => Err(Error::Tampered),
        header => Ok((header, content)),
    }
}

/// The same bundle with this key's signature, in place of any other.
pub fn sign(bundle: &[u8], key: &SigningKey) -> Result<Vec<u8>, Error> {
    let (_, content) = split(bundle)?;
    Ok(file(Some((key.public().name(), key.sign(&[PURPOSE, content].concat()))), content))
}

/// Whether a bundle carries a signature, good or bad.
pub fn is_signed(bundle: &[u8]) -> bool {
    split(bundle).is_ok_and(|(header, _)| header.signature.is_some())
}

/// Checks the signature, and only then reads the content.
pub fn verify(bundle: &[u8], trusted: &[PublicKey]) -> Result<Verified, Error> {
    let (header, content) = split(bundle)?;
    let (signer, signature) = header.signer.zip(header.signature).ok_or(Error::Unsigned)?;
    let signer = trusted.iter().find(|key| key.name() == signer).ok_or(Error::Untrusted)?;
    if !signer.signed(&[PURPOSE, content].concat(), &signature) {
        return Err(Error::Tampered);
    }
    let mut lines = std::str::from_utf8(content).map_err(|_| Error::Malformed)?.lines();
    let manifest: Manifest = lines.next().and_then(|line| serde_json::from_str(line).ok()).ok_or(Error::Malformed)?;
    let sources: Vec<String> = lines.map(str::to_owned).collect();
    if sources.len() == manifest.documents {
        Ok(Verified { signer: signer.clone(), manifest, sources })
    } else {
        Err(Error::Malformed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_byte_of_a_bundle_can_change() {
        let key = SigningKey::parse(SigningKey::generate().unwrap().as_bytes()).unwrap();
        let trusted = [PublicKey::parse(key.public().to_pem().as_bytes()).unwrap()];
        let unsigned = file(
            None,
            b"{\"revision\":\"a.1.1\",\"time\":\"2027-01-01T00:00:00Z\",\"documents\":1,\"changes\":[]}\n{}\n",
        );
        assert_eq!(verify(&unsigned, &trusted).unwrap_err(), Error::Unsigned);

        let bundle = sign(&unsigned, &key).unwrap();
        assert_eq!(verify(&bundle, &trusted).unwrap().sources, ["{}"]);
        assert_eq!(verify(&bundle, &[]).unwrap_err(), Error::Untrusted);
        for (at, bit) in (0..bundle.len()).flat_map(|at| [(at, 1), (at, 32)]) {
            let mut changed = bundle.clone();
            changed[at] ^= bit;
            assert!(verify(&changed, &trusted).is_err() && verify(&bundle[..at], &trusted).is_err(), "byte {at}");
        }
    }
}
