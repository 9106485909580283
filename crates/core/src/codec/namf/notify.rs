//! NonUeN2InfoSubscribe and NonUeN2InfoNotify (TS 29.518 5.2.2.4.2, 5.2.2.4.4.3).

use serde::{Deserialize, Serialize};

use super::identity::GlobalRanNodeId;
use super::multipart::{self, Body, Related};
use super::{Error, N2InfoContainer, PwsInformation, SUPPORTED_FEATURES, from_json, some_list, to_json};
use crate::codec::ngap;
use crate::model::{AmfId, RanNode, WarningId};

/// The N2 information classes that carry PWS indications. Each needs its own subscription.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Class {
    #[serde(rename = "PWS-BCAL")]
    Results,
    #[serde(rename = "PWS-RF")]
    RestartsAndFailures,
}

impl Class {
    pub const BOTH: [Self; 2] = [Self::Results, Self::RestartsAndFailures];

    pub fn name(self) -> &'static str {
        match self {
            Self::Results => "PWS-BCAL",
            Self::RestartsAndFailures => "PWS-RF",
        }
    }
}

/// The end of a subscription's callback URI, which tells whose notifications come by it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CallbackPath {
    pub amf: AmfId,
    pub class: Class,
    pub generation: u64,
}

impl CallbackPath {
    /// Also gives the segment before it, which is the secret. A proxy may have changed what comes before that.
    pub fn read(path: &str) -> Option<(&str, Self)> {
        let mut segments = path.rsplit('/');
        let generation = segments.next()?.parse().ok()?;
        let class = segments.next().and_then(|name| Class::BOTH.into_iter().find(|class| class.name() == name))?;
        let amf = AmfId(segments.next()?.parse().ok()?);
        Some((segments.next()?, Self { amf, class, generation }))
    }
}

impl std::fmt::Display for CallbackPath {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "/{}/{}/{}", self.amf.0, self.class.name(), self.generation)
    }
}

/// NonUeN2InfoSubscriptionCreateData.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Subscription {
    #[serde(rename = "n2InformationClass")]
    pub class: Class,
    #[serde(rename = "n2NotifyCallbackUri")]
    pub callback: String,
    #[serde(rename = "nfId")]
    pub nf_id: Option<String>,
    #[serde(rename = "supportedFeatures", skip_deserializing)]
    features: &'static str,
}

impl Subscription {
    pub fn write(class: Class, callback: String, nf_id: String) -> Vec<u8> {
        to_json(&Self { class, callback, nf_id: Some(nf_id), features: SUPPORTED_FEATURES })
    }
}

/// NonUeN2InfoSubscriptionCreatedData.
#[derive(Debug, Serialize, Deserialize)]
pub struct Created {
    #[serde(rename = "n2NotifySubscriptionId")]
    pub id: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct NotificationData {
    #[serde(default)]
    n2_notify_subscription_id: String,
    n2_info_container: N2InfoContainer,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notification {
    /// Never a request.
    pub message: ngap::Message,
    /// `bcEmptyAreaList`.
    pub empty_nodes: Vec<RanNode>,
    /// Entries of that list that are neither gNBs nor ng-eNBs.
    pub foreign_nodes: usize,
    /// The id that the AMF gave the subscription.
    pub subscription: String,
}

impl Notification {
    pub fn new(message: ngap::Message, empty_nodes: Vec<RanNode>) -> Self {
        Self { message, empty_nodes, foreign_nodes: 0, subscription: String::new() }
    }

    /// The NGAP PDU decides what it is. The class, identifier and serial number in the JSON are not used.
    pub fn read(content_type: &str, body: &[u8]) -> Result<Self, Error> {
        let parts = Related::read(content_type, body)?;
        let data: NotificationData = from_json(parts.root())?;
        let (pws, subscription) = (data.n2_info_container.pws_info, data.n2_notify_subscription_id);
        let message = pws.ngap(&parts)?;
        if matches!(message, ngap::Message::Request { .. }) {
            return Err(Error::Senseless("the NGAP PDU is a request"));
        }
        let listed = pws.bc_empty_area_list.unwrap_or_default();
        let nodes: Option<Vec<_>> =
            listed.iter().filter(|node| !node.is_foreign()).map(GlobalRanNodeId::read).collect();
        let empty_nodes = nodes.ok_or(Error::Senseless("bcEmptyAreaList holds an id that is not valid"))?;
        Ok(Self { message, foreign_nodes: listed.len() - empty_nodes.len(), empty_nodes, subscription })
    }

    pub fn class(&self) -> Class {
        if matches!(self.message, ngap::Message::Response { .. }) { Class::Results } else { Class::RestartsAndFailures }
    }

    pub fn write(&self, subscription: &str) -> Body {
        let id = match self.message {
            ngap::Message::Response { id, .. } => id,
            _ => WarningId { message: 0, serial: 0 },
        };
        let pws_info = PwsInformation {
            bc_empty_area_list: some_list(&self.empty_nodes),
            ..PwsInformation::new(id, self.message.code())
        };
        let n2_info_container = N2InfoContainer { n2_information_class: self.class().name().into(), pws_info };
        let json = to_json(&NotificationData { n2_notify_subscription_id: subscription.into(), n2_info_container });
        multipart::write(&json, &self.message.encode())
    }
}
