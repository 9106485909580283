//! Reads PEM files into `rustls` configurations. No error quotes a file, as it may hold a key.

use std::path::PathBuf;
use std::sync::Arc;

use ring::digest;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

pub use crate::config::TlsFiles as Files;

pub struct Credentials {
    pub(super) client: Option<Arc<ClientConfig>>,
    pub(super) server: Option<Arc<ServerConfig>>,
    /// For `cert` the first expiry in the chain, and for `ca` the last in the bundle. In seconds since 1970.
    pub expiries: Vec<(&'static str, i64)>,
    /// When the first authority of the bundle expires, and the peers that it has signed with it.
    pub(super) first_ca_expiry: Option<i64>,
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

impl Credentials {
    pub fn load(files: &Files) -> Result<Self, String> {
        let (texts, digest) = read(files)?;
        Self::build(files, texts, digest)
    }

    pub(super) fn load_if_changed(files: &Files, known: &[u8]) -> Result<Option<Self>, String> {
        let (texts, digest) = read(files)?;
        (digest != known).then(|| Self::build(files, texts, digest)).transpose()
    }

    fn build(files: &Files, [ca, cert, key]: Texts, digest: Vec<u8>) -> Result<Self, String> {
        let mut credentials = Self { client: None, server: None, expiries: Vec::new(), first_ca_expiry: None, digest };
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
