//! A throwaway certificate authority, and a server certificate that it signed.

use std::path::PathBuf;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::Scratch;

/// Paths of PEM files.
pub struct Certificates {
    pub authority: PathBuf,
    pub certificate: PathBuf,
    pub key: PathBuf,
    _scratch: Scratch,
}

impl Certificates {
    /// Valid for `localhost` and `127.0.0.1`.
    pub fn new() -> Self {
        Self::for_names(&["localhost", "127.0.0.1"])
    }

    pub fn for_names(names: &[&str]) -> Self {
        let new_key = || KeyPair::generate().expect("a key");
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority
            .distinguished_name
            .push(DnType::CommonName, "groupguard test authority");
        let authority = CertifiedIssuer::self_signed(authority, new_key()).expect("an authority");

        let key = new_key();
        let alternatives: Vec<_> = names.iter().map(ToString::to_string).collect();
        let mut server = CertificateParams::new(alternatives).expect("valid names");
        server.distinguished_name.push(DnType::CommonName, names[0]);
        let server = server.signed_by(&key, &authority).expect("a certificate");

        let scratch = Scratch::new();
        Self {
            authority: scratch.write("authority.pem", authority.pem()),
            certificate: scratch.write("certificate.pem", server.pem()),
            key: scratch.write("key.pem", key.serialize_pem()),
            _scratch: scratch,
        }
    }

    /// The options with which MySQL or MariaDB serves this certificate.
    pub fn server_options(&self) -> [String; 3] {
        [
            ("ca", &self.authority),
            ("cert", &self.certificate),
            ("key", &self.key),
        ]
        .map(|(option, path)| format!("--ssl-{option}={}", path.display()))
    }
}
