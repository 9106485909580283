//! TLS for clients and servers, with credentials that are renewed while the process runs.

mod credentials;

use std::cell::{Ref, RefCell};
use std::fmt::Display;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

pub use credentials::{Credentials, Files};
use rustls::pki_types::ServerName;
use rustls::{AlertDescription as Alert, CertificateError as Certificate, Error};
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};
use tracing::{info, warn};

use super::Origin;
use crate::telemetry::{Metrics, Throttle};

pub struct Tls {
    files: Files,
    credentials: RefCell<Credentials>,
    metrics: Rc<Metrics>,
    throttle: Throttle,
}

impl Tls {
    pub fn load(files: &Files, metrics: Rc<Metrics>) -> Result<Rc<Self>, String> {
        let credentials = Credentials::load(files)?.into();
        let tls = Self { files: files.clone(), credentials, metrics, throttle: Throttle::default() };
        tls.export_expiry();
        Ok(Rc::new(tls))
    }

    pub fn credentials(&self) -> Ref<'_, Credentials> {
        self.credentials.borrow()
    }

    fn export_expiry(&self) {
        let credentials = self.credentials.borrow();
        for &(name, expiry) in &credentials.expiries {
            let first = credentials.first_ca_expiry.filter(|_| name == "ca").unwrap_or(expiry);
            self.metrics.certificate_expiry.with_label_values(&[name]).set(first);
        }
    }

    /// Takes up changed files for new connections. Files that do not fit together, as in mid-renewal, are not used.
    pub async fn keep_renewed(self: Rc<Self>) {
        let mut last_fault = None;
        while self.files != Files::default() {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let (files, digest) = (self.files.clone(), self.credentials.borrow().digest.clone());
            match tokio::task::spawn_blocking(move || Credentials::load_if_changed(&files, &digest)).await {
                Ok(Ok(Some(credentials))) => {
                    if credentials.nf_id != self.credentials().nf_id {
                        warn!("the new certificate has another NF instance id, which takes effect only at a restart");
                    }
                    self.credentials.replace(credentials);
                    self.export_expiry();
                    last_fault = None;
                    info!("TLS files have changed, and are in use");
                }
                Ok(Err(fault)) if last_fault.as_ref() != Some(&fault) => {
                    self.metrics.config_reloads.with_label_values(&["failed"]).inc();
                    warn!(reason = fault, "TLS files have changed, and the old ones stay in use");
                    last_fault = Some(fault);
                }
                Ok(Ok(None)) => last_fault = None,
                _ => {}
            }
            self.metrics.reload_failing.with_label_values(&["tls"]).set(last_fault.is_some().into());
        }
    }

    pub fn note_failure(&self, side: &str, peer: &dyn Display, reason: &str) {
        self.metrics.tls_handshake_failures.with_label_values(&[side]).inc();
        if let Some(suppressed) = self.throttle.pass() {
            warn!(side, %peer, reason, suppressed, "TLS handshake failed");
        }
    }

    pub async fn connect(&self, origin: &Origin, tcp: TcpStream) -> Result<client::TlsStream<TcpStream>, String> {
        let config = self.credentials.borrow().client.clone();
        let handshake = async {
            let name = ServerName::try_from(origin.host.clone()).map_err(|_| "the host is not a valid TLS name")?;
            let connector = TlsConnector::from(config.ok_or("`tls.ca` is not set")?);
            connector.connect(name, tcp).await.map_err(|error| explain(&error))
        };
        let stream = handshake.await.inspect_err(|reason| self.note_failure("client", origin, reason));
        stream.map_err(|reason| format!("TLS with {origin} failed: {reason}"))
    }

    pub async fn accept(&self, peer: SocketAddr, tcp: TcpStream) -> Option<server::TlsStream<TcpStream>> {
        let config = self.credentials.borrow().server.clone()?;
        match TlsAcceptor::from(config).accept(tcp).into_fallible().await {
            Ok(stream) => Some(stream),
            Err((error, mut tcp)) => {
                if is_tls_error(&error) {
                    self.note_failure("server", &peer, &explain(&error));
                    // Closing with octets unread would send a reset, which can overtake the alert that says why.
                    _ = tokio::io::copy(&mut tokio::io::AsyncReadExt::take(&mut tcp, 1 << 20), &mut tokio::io::sink())
                        .await;
                }
                None
            }
        }
    }
}

fn tls_error(error: &io::Error) -> Option<&Error> {
    error.get_ref()?.downcast_ref()
}

pub fn is_tls_error(error: &io::Error) -> bool {
    tls_error(error).is_some()
}

/// The cause of a failure, in words that say what to mend.
pub fn explain(error: &io::Error) -> String {
    let words = match tls_error(error) {
        Some(Error::InvalidCertificate(fault)) => match fault {
            Certificate::UnknownIssuer | Certificate::BadSignature => "the peer's certificate is not from a trusted CA",
            Certificate::Expired | Certificate::ExpiredContext { .. } => "the peer's certificate has expired",
            Certificate::NotValidYet | Certificate::NotValidYetContext { .. } => {
                "the peer's certificate is not valid yet"
            }
            Certificate::NotValidForName | Certificate::NotValidForNameContext { .. } => {
                "the peer's certificate is for another name"
            }
            _ => "the peer's certificate is not valid",
        },
        Some(Error::NoCertificatesPresented) => "the peer sent no client certificate",
        Some(Error::AlertReceived(Alert::CertificateRequired)) => "the peer demands a client certificate",
        Some(Error::AlertReceived(Alert::UnknownCA | Alert::DecryptError)) => {
            "the peer does not trust our certificate's CA"
        }
        Some(Error::AlertReceived(Alert::CertificateExpired)) => "the peer says that our certificate has expired",
        Some(Error::AlertReceived(Alert::BadCertificate)) => "the peer refuses our certificate",
        Some(Error::InvalidMessage(_)) => "the peer does not speak TLS",
        _ => return error.to_string(),
    };
    format!("{words} ({})", error.to_string().chars().take(200).collect::<String>())
}
