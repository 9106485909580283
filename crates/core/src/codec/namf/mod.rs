//! Namf_Communication bodies (TS 29.518 6.1.6): JSON, and multipart with NGAP inside.

pub mod identity;
pub mod media_type;
pub mod multipart;
pub mod notify;
pub mod problem;
pub mod transfer;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use identity::GlobalRanNodeId;

/// Below an AMF's apiRoot.
pub const TRANSFER_PATH: &str = "/namf-comm/v1/non-ue-n2-messages/transfer";
pub const SUBSCRIPTIONS_PATH: &str = "/namf-comm/v1/non-ue-n2-messages/subscriptions";
/// Feature 7, ES3XX, which is mandatory (TS 29.518 6.1.8).
const SUPPORTED_FEATURES: &str = "40";

/// Why a body cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Multipart(#[from] multipart::Error),
    #[error("the JSON cannot be read: {0}")]
    Json(String),
    #[error(transparent)]
    Ngap(#[from] super::ngap::Error),
    #[error("{0}")]
    Senseless(&'static str),
}

/// Reads JSON. An error names the member, and is cut short as it may quote a peer at any length.
pub fn from_json<T: DeserializeOwned>(json: &[u8]) -> Result<T, Error> {
    let json = json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json);
    serde_json::from_slice(json).map_err(|plain| {
        let traced = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(json));
        Error::Json(traced.err().map_or(plain.to_string(), |error| error.to_string()).chars().take(200).collect())
    })
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct N2InfoContainer {
    #[serde(default)]
    n2_information_class: String,
    pws_info: PwsInformation,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct PwsInformation {
    #[serde(default)]
    message_identifier: u16,
    #[serde(default)]
    serial_number: u16,
    pws_container: N2InfoContent,
    #[serde(skip_serializing_if = "Option::is_none")]
    bc_empty_area_list: Option<Vec<GlobalRanNodeId>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    send_ran_response: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    omc_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nf_id: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct N2InfoContent {
    ngap_message_type: Option<u32>,
    ngap_data: BinaryData,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct BinaryData {
    content_id: std::borrow::Cow<'static, str>,
}

impl PwsInformation {
    fn new(id: crate::model::WarningId, code: u8) -> Self {
        let ngap_data = BinaryData { content_id: multipart::NGAP_ID.into() };
        Self {
            message_identifier: id.message,
            serial_number: id.serial,
            pws_container: N2InfoContent { ngap_message_type: Some(code.into()), ngap_data },
            bc_empty_area_list: None,
            send_ran_response: None,
            omc_id: None,
            nf_id: None,
        }
    }

    fn ngap(&self, parts: &multipart::Related<'_>) -> Result<super::ngap::Message, Error> {
        Ok(super::ngap::decode(parts.part(&self.pws_container.ngap_data.content_id)?)?)
    }
}

fn to_json(value: &impl Serialize) -> Vec<u8> {
    let mut json = Vec::with_capacity(512);
    serde_json::to_writer(&mut json, value).expect("these types have only text keys");
    json
}

/// A list member, which is left out if it is empty.
fn some_list<T: Copy, J: From<T>>(items: &[T]) -> Option<Vec<J>> {
    (!items.is_empty()).then(|| items.iter().copied().map(J::from).collect())
}
