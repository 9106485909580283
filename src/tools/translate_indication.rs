//! `pws-iwf translate` for a message from the RAN: what a CBC would be told of it.

use serde::Deserialize;

use super::decode::Tree;
use super::input::{Message, Protocol};
use super::{hex, say};
use crate::codec::namf::identity::GlobalRanNodeId;
use crate::codec::ngap;
use crate::interwork::policy::Policy;
use crate::interwork::result;
use crate::interwork::told::{self, Told};
use crate::model::RanNode;

/// The nodes with no cell, which only a notification's JSON names.
fn empty_nodes(message: &Message) -> Vec<RanNode> {
    let listed = message.n50.as_ref().map(|n50| &n50.json["n2InfoContainer"]["pwsInfo"]["bcEmptyAreaList"]);
    let nodes = listed.and_then(|listed| Vec::<GlobalRanNodeId>::deserialize(listed).ok());
    nodes.iter().flatten().filter_map(GlobalRanNodeId::read).collect()
}

/// `None` unless it is an NGAP result, restart or failure.
pub fn told(message: &Message, policy: &Policy) -> Option<Told> {
    if Protocol::of(&message.octets) != Some(Protocol::Ngap) {
        return None;
    }
    match ngap::decode(&message.octets).ok()? {
        ngap::Message::Restart(event) => Some(told::restart(&event, policy)),
        ngap::Message::Failure(event) => Some(told::failure(&event, policy)),
        ngap::Message::Response { procedure, id, report } => {
            Some(told::result(&result::indication(procedure, id, report, empty_nodes(message)), policy))
        }
        ngap::Message::Request { .. } => None,
    }
}

pub fn show(told: Told) {
    if told.left_out.count > 0 {
        say(format_args!("Cannot be said in 4G terms: {} (setting legacy.area_map)", told.left_out));
    }
    let count = told.messages.len();
    if count == 0 {
        say("The CBC is told nothing");
    }
    for (number, octets) in (1..).zip(told.messages) {
        say(format_args!("Indication {number} of {count}: {} octets\nSBc-AP: {}", octets.len(), hex(&octets)));
        say(format_args!("{}\n", Tree::new(&Message::bare(octets), Some(Protocol::Sbcap))));
    }
}
