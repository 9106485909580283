//! How a simulated AMF can be told to misbehave while it runs.

use std::time::Duration;

use hyper::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::http::server::{Response, respond};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, clap::Subcommand)]
#[serde(rename_all = "lowercase")]
pub enum Behaviour {
    /// Serve every request at once.
    #[default]
    Normal,
    /// Refuse every transfer.
    Refuse {
        /// The HTTP status.
        #[arg(long, default_value_t = 403, value_parser = clap::value_parser!(u16).range(400..600))]
        status: u16,
        /// The namfCause, numbered as the Cause of SBc-AP.
        #[arg(long, default_value_t = 10, value_name = "NUMBER", value_parser = namf_cause)]
        cause: u8,
    },
    /// Hold each transfer for a time, such as 2s, before it reaches the RAN.
    Delay {
        #[arg(value_parser = humantime::parse_duration)]
        time: Duration,
    },
    /// Keep the connections, and neither carry out nor answer any request.
    Silent,
}

fn namf_cause(text: &str) -> Result<u8, &'static str> {
    text.parse().map_err(|_| "expected a namfCause, which is a number such as 7 for capacity exceeded")
}

impl Behaviour {
    /// Gives the answer that stands in for serving the request, if there is one.
    pub(super) async fn meet(self, is_transfer: bool) -> Option<Response> {
        match self {
            Self::Silent => std::future::pending().await,
            Self::Refuse { status, cause } if is_transfer => Some(refusal(status, cause)),
            Self::Delay { time } if is_transfer => {
                tokio::time::sleep(time).await;
                None
            }
            _ => None,
        }
    }
}

/// N2InformationTransferError (TS 29.518 6.1.3.8.4.2.2).
fn refusal(status: u16, cause: u8) -> Response {
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::FORBIDDEN);
    let error = json!({ "status": status.as_u16(), "detail": "the simulated AMF has been told to refuse" });
    respond(status, "application/json", json!({ "error": error, "pwsErrorInfo": { "namfCause": cause } }).to_string())
}
