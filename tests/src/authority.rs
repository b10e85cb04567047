//! A certificate authority.

use std::{fs, path::Path};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, SanType};

pub struct Authority(pub CertifiedIssuer<'static, KeyPair>);

impl Authority {
    /// Writes `ca.pem`, and `server.pem` and `server.key` for the loopback address.
    pub fn create(folder: &Path) -> Self {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.distinguished_name.push(DnType::CommonName, "test authority");
        let authority = Self(CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap());
        let (certificate, key) = authority.issue(SanType::IpAddress([127, 0, 0, 1].into()));
        for (name, pem) in [("ca.pem", authority.0.pem()), ("server.pem", certificate), ("server.key", key)] {
            fs::write(folder.join(name), pem).unwrap();
        }
        authority
    }

    /// Writes `NAME.pem` and `NAME.key` for a client with only a common name.
    pub fn issue_to(&self, folder: &Path, name: &str) {
        let (mut parameters, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        parameters.distinguished_name.push(DnType::CommonName, name);
        fs::write(folder.join(format!("{name}.pem")), parameters.signed_by(&key, &self.0).unwrap().pem()).unwrap();
        fs::write(folder.join(format!("{name}.key")), key.serialize_pem()).unwrap();
    }

    pub fn issue(&self, name: SanType) -> (String, String) {
        let (mut parameters, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        parameters.subject_alt_names = vec![name];
        (parameters.signed_by(&key, &self.0).unwrap().pem(), key.serialize_pem())
    }
}
