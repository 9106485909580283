//! Reads PEM files into `rustls` configurations. No error quotes a file, as it may hold a key.

use std::path::PathBuf;
use std::sync::Arc;

use ring::digest;
use rustls::client::verify_server_name;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use uuid::Uuid;
use x509_parser::extensions::GeneralName;

use crate::config::N50;
pub use crate::config::TlsFiles as Files;

pub struct Credentials {
    pub(super) client: Option<Arc<ClientConfig>>,
    pub(super) server: Option<Arc<ServerConfig>>,
    /// For `cert` the first expiry in the chain, and for `ca` the last in the bundle. In seconds since 1970.
    pub expiries: Vec<(&'static str, i64)>,
    /// When the first authority of the bundle expires, and the peers that it has signed with it.
    pub(super) first_ca_expiry: Option<i64>,
    /// The NF instance id in `cert`, which is a URI `urn:uuid:` among its alternative names (TS 33.310 6.1.3c.3).
    pub nf_id: Option<Uuid>,
    own: Option<CertificateDer<'static>>,
    pub(super) digest: Vec<u8>,
}

/// The contents of `ca`, `cert` and `key`.
type Texts = [Option<Vec<u8>>; 3];

fn read(files: &Files) -> Result<(Texts, Vec<u8>), String> {
    let read = |key: &str, path: &Option<PathBuf>| {
        let read =
            |path: &PathBuf| std::fs::read(path).map_err(|error| format!("tls.{key}: {}: {error}", path.display()));
        let text = path.as_ref().map(read).transpose()?;
        Ok::<_, String>(text.map(|text| text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&text).to_vec()))
    };
    let texts = [read("ca", &files.ca)?, read("cert", &files.cert)?, read("key", &files.key)?];
    let mut digest = digest::Context::new(&digest::SHA256);
    texts.iter().flatten().for_each(|text| digest.update(text));
    Ok((texts, digest.finish().as_ref().into()))
}

/// The certificates of a file, and when each expires.
fn certificates(key: &str, text: &[u8]) -> Result<(Vec<CertificateDer<'static>>, Vec<i64>), String> {
    let all: Option<Vec<_>> = CertificateDer::pem_slice_iter(text).map(Result::ok).collect();
    let all = all.filter(|all| !all.is_empty()).ok_or(format!("tls.{key}: the file holds no PEM certificate"))?;
    let expiry = |der: &CertificateDer<'_>| {
        Some(x509_parser::parse_x509_certificate(der).ok()?.1.validity().not_after.timestamp())
    };
    let expiries: Option<_> = all.iter().map(expiry).collect();
    Ok((all, expiries.ok_or(format!("tls.{key}: a certificate cannot be read"))?))
}

fn nf_id(certificate: &CertificateDer<'_>) -> Option<Uuid> {
    let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
    parsed.subject_alternative_name().ok()??.value.general_names.iter().find_map(|name| match name {
        GeneralName::URI(uri) => uri.to_ascii_lowercase().strip_prefix("urn:uuid:")?.parse().ok(),
        _ => None,
    })
}

impl Credentials {
    /// Why an AMF would refuse to post to the callback, if the certificate lacks its name or address.
    pub fn callback_fault(&self, n50: &N50) -> Option<String> {
        let host = n50.callback_url.as_ref().map_or_else(|| n50.listen.ip().to_string(), |url| url.origin.host.clone());
        let own = ParsedCertificate::try_from(self.own.as_ref().filter(|_| n50.tls)?).ok()?;
        let has_name = ServerName::try_from(host.as_str()).is_ok_and(|name| verify_server_name(&own, &name).is_ok());
        (!has_name).then(|| {
            format!(
                "tls.cert: its alternative names lack {host}, the host of the callback, so no result or restart would \
                 arrive. Have it issued for that, or change n50.callback_url"
            )
        })
    }

    /// Why a core that compares the two ids would refuse the gateway.
    pub fn id_fault(&self, n50: &N50) -> Option<String> {
        let (set, certified) = n50.nf_id.zip(self.nf_id).filter(|(set, certified)| set != certified)?;
        Some(format!(
            "n50.nf_id is {set}, and tls.cert is for {certified}. Give each replica a certificate of its own, and take \
             n50.nf_id out"
        ))
    }

    pub fn load(files: &Files) -> Result<Self, String> {
        let (texts, digest) = read(files)?;
        Self::build(files, texts, digest)
    }

    pub(super) fn load_if_changed(files: &Files, known: &[u8]) -> Result<Option<Self>, String> {
        let (texts, digest) = read(files)?;
        (digest != known).then(|| Self::build(files, texts, digest)).transpose()
    }

    fn build(files: &Files, [ca, cert, key]: Texts, digest: Vec<u8>) -> Result<Self, String> {
        let mut credentials = Self {
            client: None,
            server: None,
            expiries: Vec::new(),
            first_ca_expiry: None,
            nf_id: None,
            own: None,
            digest,
        };
        let mut roots = None;
        if let Some(ca) = ca {
            let (all, expiries) = certificates("ca", &ca)?;
            let mut store = RootCertStore::empty();
            all.into_iter().try_for_each(|one| store.add(one)).map_err(|error| format!("tls.ca: {error}"))?;
            credentials.first_ca_expiry = expiries.iter().copied().min();
            credentials.expiries.extend(expiries.into_iter().max().map(|expiry| ("ca", expiry)));
            roots = Some(Arc::new(store));
        }
        let mut own = None;
        if let Some((cert, key)) = cert.zip(key) {
            let (chain, expiries) = certificates("cert", &cert)?;
            let key =
                PrivateKeyDer::from_pem_slice(&key).map_err(|_| "tls.key: the file holds no unencrypted PEM key")?;
            credentials.expiries.extend(expiries.into_iter().min().map(|expiry| ("cert", expiry)));
            credentials.own = chain.first().cloned();
            credentials.nf_id = chain.first().and_then(nf_id);
            own = Some((chain, key));
        }
        let mismatch = |error: rustls::Error| format!("tls.key: it cannot be used with `tls.cert`: {error}");

        #[allow(deprecated)] // It has no post-quantum key exchange, but it builds with a C compiler alone.
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        if let Some(roots) = &roots {
            let builder = ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions();
            let builder = builder.map_err(|error| error.to_string())?.with_root_certificates(roots.clone());
            let mut client = match &own {
                Some((chain, key)) => {
                    builder.with_client_auth_cert(chain.clone(), key.clone_key()).map_err(mismatch)?
                }
                None => builder.with_no_client_auth(),
            };
            client.alpn_protocols = vec![b"h2".into()];
            credentials.client = Some(client.into());
        }
        if let Some((chain, key)) = own {
            let verifier = match roots.filter(|_| files.verify_clients != Some(false)) {
                Some(roots) => {
                    let builder = WebPkiClientVerifier::builder_with_provider(roots, provider.clone());
                    builder.build().map_err(|error| format!("tls.ca: {error}"))?
                }
                None => WebPkiClientVerifier::no_client_auth(),
            };
            let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
            let builder = builder.map_err(|error| error.to_string())?.with_client_cert_verifier(verifier);
            let mut server = builder.with_single_cert(chain, key).map_err(mismatch)?;
            server.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
            credentials.server = Some(server.into());
        }
        Ok(credentials)
    }
}
