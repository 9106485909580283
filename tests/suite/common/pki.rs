//! Certificates made for one test.

use std::path::PathBuf;

use pws_iwf::internals::http::tls::Files;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

pub struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: TempDir,
    pub ca: PathBuf,
}

impl Authority {
    pub fn new(name: &str) -> Self {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.distinguished_name.push(DnType::CommonName, name);
        let issuer = CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
        let folder = TempDir::new().unwrap();
        let ca = folder.path().join("ca.pem");
        std::fs::write(&ca, issuer.pem()).unwrap();
        Self { issuer, folder, ca }
    }

    /// Writes a certificate for `host` that ends as a year begins, over any earlier one of this `file` name.
    pub fn issue_until(&self, file: &str, host: &str, year: i32) -> Files {
        let mut parameters = CertificateParams::new([host.into()]).unwrap();
        parameters.not_after = rcgen::date_time_ymd(year, 1, 1);
        self.sign(file, &parameters)
    }

    /// A certificate for 127.0.0.1 that holds an NF instance id.
    pub fn issue_with_id(&self, file: &str, id: &str) -> Files {
        let mut parameters = CertificateParams::new(["127.0.0.1".into()]).unwrap();
        parameters.subject_alt_names.push(rcgen::SanType::URI(format!("urn:uuid:{id}").try_into().unwrap()));
        self.sign(file, &parameters)
    }

    fn sign(&self, file: &str, parameters: &CertificateParams) -> Files {
        let key = KeyPair::generate().unwrap();
        let [cert_path, key_path] = ["pem", "key"].map(|ending| self.folder.path().join(format!("{file}.{ending}")));
        std::fs::write(&cert_path, parameters.signed_by(&key, &self.issuer).unwrap().pem()).unwrap();
        std::fs::write(&key_path, key.serialize_pem()).unwrap();
        Files { ca: Some(self.ca.clone()), cert: Some(cert_path), key: Some(key_path), verify_clients: None }
    }

    pub fn issue(&self, file: &str) -> Files {
        self.issue_until(file, "127.0.0.1", 2100)
    }
}

/// The files as settings.
pub fn settings(files: &Files) -> String {
    let keys = [("ca", &files.ca), ("cert", &files.cert), ("key", &files.key)];
    keys.iter().filter_map(|(key, path)| Some(format!("tls.{key} = {:?}\n", path.as_ref()?))).collect()
}
