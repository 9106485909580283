//! NonUeN2MessageTransfer (TS 29.518 5.2.2.4.1.3): the request and the AMF's answers.

use serde::{Deserialize, Serialize};

use super::identity::{self, GlobalRanNodeId};
use super::multipart::{self, Body, Related};
use super::{Error, N2InfoContainer, PwsInformation, SUPPORTED_FEATURES, from_json, some_list, to_json};
use crate::codec::ngap;
use crate::model::{Operation, Rat, Tai, Target, WarningId};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct RequestData {
    rat_selector: Option<Rat>,
    #[serde(skip_deserializing)]
    supported_features: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    tai_list: Option<Vec<identity::Tai>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    global_ran_node_list: Option<Vec<GlobalRanNodeId>>,
    n2_information: N2InfoContainer,
}

/// What a transfer says beside its NGAP and its target.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Options {
    pub send_ran_response: bool,
    pub omc_id: Option<String>,
    /// Whose subscription the RAN's responses go to.
    pub nf_id: Option<String>,
}

/// The two parts of a request: JSON and NGAP.
pub fn parts(id: WarningId, operation: &Operation, target: &Target, options: &Options) -> (Vec<u8>, Vec<u8>) {
    let pws_info = PwsInformation {
        send_ran_response: options.send_ran_response.then_some(true),
        omc_id: options.omc_id.clone(),
        nf_id: options.nf_id.clone(),
        ..PwsInformation::new(id, ngap::procedure_code(operation.procedure()))
    };
    let data = RequestData {
        rat_selector: Some(target.rat),
        supported_features: SUPPORTED_FEATURES,
        tai_list: some_list(&target.tais),
        global_ran_node_list: some_list(target.node.as_slice()),
        n2_information: N2InfoContainer { n2_information_class: "PWS".into(), pws_info },
    };
    (to_json(&data), ngap::encode_request(id, operation, target.area.as_ref()))
}

pub fn write_request(id: WarningId, operation: &Operation, target: &Target, options: &Options) -> Body {
    let (json, ngap) = parts(id, operation, target, options);
    multipart::write(&json, &ngap)
}

/// A request as an AMF reads it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    pub id: WarningId,
    pub operation: Operation,
    /// One for each listed node, or else for each RAT that is addressed.
    pub targets: Vec<Target>,
    pub options: Options,
}

pub fn read_request(content_type: &str, body: &[u8]) -> Result<Request, Error> {
    let parts = Related::read(content_type, body)?;
    let data: RequestData = from_json(parts.root())?;
    let pws = data.n2_information.pws_info;
    let ngap::Message::Request { id, operation, area } = pws.ngap(&parts)? else {
        return Err(Error::Senseless("the NGAP PDU is not a request"));
    };
    if (id.message, id.serial) != (pws.message_identifier, pws.serial_number) {
        return Err(Error::Senseless("the JSON and the NGAP PDU name different warnings"));
    }
    let tais: Option<Vec<_>> = data.tai_list.iter().flatten().map(identity::Tai::read).collect();
    let tais = tais.ok_or(Error::Senseless("taiList holds a TAI that is not valid"))?;
    let targets = if let Some(nodes) = data.global_ran_node_list {
        let target = |node: &GlobalRanNodeId| {
            node.read().map(|node| Target { node: Some(node), area: area.clone(), ..Target::everywhere(node.rat()) })
        };
        let targets: Option<_> = nodes.iter().map(target).collect();
        targets.ok_or(Error::Senseless("globalRanNodeList holds an id that is not valid"))?
    } else {
        let rats = [Rat::Nr, Rat::Eutra].into_iter().filter(|&rat| data.rat_selector.is_none_or(|it| it == rat));
        rats.map(|rat| Target { rat, tais: tais.clone(), node: None, area: area.clone() }).collect()
    };
    let options =
        Options { send_ran_response: pws.send_ran_response == Some(true), omc_id: pws.omc_id, nf_id: pws.nf_id };
    Ok(Request { id, operation, targets, options })
}

/// The NGAP of a request as it came, for an AMF to relay.
pub fn ngap_of_request(content_type: &str, body: &[u8]) -> Result<Vec<u8>, Error> {
    let parts = Related::read(content_type, body)?;
    let data: RequestData = from_json(parts.root())?;
    Ok(parts.part(&data.n2_information.pws_info.pws_container.ngap_data.content_id)?.to_vec())
}

/// N2InformationTransferResult. The enumeration is open, and any other value is an acceptance.
#[derive(Default, PartialEq, Serialize, Deserialize)]
enum TransferResult {
    #[serde(rename = "PARTIAL_N2_INFO_TRANSFER")]
    Partial,
    #[default]
    #[serde(rename = "N2_INFO_TRANSFER_INITIATED", other)]
    Initiated,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct ResponseData {
    #[serde(default)]
    result: TransferResult,
    pws_rsp_data: Option<PwsResponseData>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct PwsResponseData {
    #[serde(skip_deserializing)]
    ngap_message_type: u8,
    #[serde(skip_deserializing)]
    message_identifier: u16,
    #[serde(skip_deserializing)]
    serial_number: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    unknown_tai_list: Option<Vec<identity::Tai>>,
    /// The spelling of the prose (TS 29.518 6.1.6.2.46).
    #[serde(rename = "unknownTAIList", skip_serializing)]
    unknown_tai_list_of_prose: Option<Vec<identity::Tai>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    n2_pws_sub_miss_ind: Option<bool>,
}

/// What an AMF says as it accepts a transfer.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Acceptance {
    pub unknown_tais: Vec<Tai>,
    /// `n2PwsSubMissInd`: the AMF has no subscription to send the RAN's responses to.
    pub subscription_missing: bool,
    /// `PARTIAL_N2_INFO_TRANSFER`.
    pub is_partial: bool,
    /// The body is JSON, but some of it breaks the schema and was passed over.
    pub flawed: bool,
}

impl Acceptance {
    /// Reads the body of a 2xx answer. `None` if it is neither empty nor a JSON object, so that no AMF has sent it.
    pub fn read(body: &[u8]) -> Option<Self> {
        if body.trim_ascii().is_empty() {
            return Some(Self::default());
        }
        let Ok(data) = from_json::<ResponseData>(body) else {
            let object = from_json::<serde_json::Map<String, serde_json::Value>>(body);
            let is_partial = object.ok()?.get("result").is_some_and(|result| result == "PARTIAL_N2_INFO_TRANSFER");
            return Some(Self { is_partial, flawed: true, ..Self::default() });
        };
        let is_partial = data.result == TransferResult::Partial;
        let data = data.pws_rsp_data.unwrap_or_default();
        let listed = || data.unknown_tai_list.iter().chain(&data.unknown_tai_list_of_prose).flatten();
        let unknown_tais: Vec<_> = listed().filter_map(identity::Tai::read).collect();
        let flawed = unknown_tais.len() < listed().count();
        Some(Self { unknown_tais, subscription_missing: data.n2_pws_sub_miss_ind == Some(true), is_partial, flawed })
    }

    /// Whether the body says anything of a transfer. A stub, or a server's default route, answers with nothing or `{}`.
    pub fn is_stated(body: &[u8]) -> bool {
        let object = from_json::<serde_json::Map<String, serde_json::Value>>(body);
        object.is_ok_and(|object| object.contains_key("result") || object.contains_key("pwsRspData"))
    }

    pub fn write(&self, request: &Request) -> Vec<u8> {
        let data = PwsResponseData {
            ngap_message_type: ngap::procedure_code(request.operation.procedure()),
            message_identifier: request.id.message,
            serial_number: request.id.serial,
            unknown_tai_list: some_list(&self.unknown_tais),
            unknown_tai_list_of_prose: None,
            n2_pws_sub_miss_ind: self.subscription_missing.then_some(true),
        };
        let result = if self.is_partial { TransferResult::Partial } else { TransferResult::Initiated };
        to_json(&ResponseData { result, pws_rsp_data: Some(data) })
    }
}
