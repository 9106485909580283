//! What one CBC is told: in its own terms (`legacy.indications`), and in messages that it can read whole.

mod in_4g;
mod split;
mod told_cells;

use std::fmt;

use bytes::Bytes;

pub use self::told_cells::ToldCells;
use super::policy::{Policy, Terms};
use super::stand_in;
use crate::codec::sbcap::{
    CellIndication, Diagnostics, ErrorIndication, Indication, Message, Response, ResultIndication,
};
use crate::model::{CellChange, CellEvent, EnbId, LegacyTai, RanNode, Time};

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Told {
    /// None if nothing true can be said.
    pub messages: Vec<Bytes>,
    /// The eNBs that a restart or failure was told as, in 4G terms, and that of a stand-in cell among theirs.
    pub enbs: Vec<EnbId>,
    /// The TAIs that each of those was told with, sorted.
    pub tais: Vec<LegacyTai>,
    /// What 4G terms have no word for.
    pub left_out: LeftOut,
    /// What a Response or an Error Indication had no room for. These cannot be split.
    pub cut: LeftOut,
}

/// Entries that are left out of a message.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct LeftOut {
    pub count: usize,
    /// As the area map spells them.
    first: Vec<String>,
}

impl LeftOut {
    const SHOWN: usize = 20;

    fn add(&mut self, entry: impl fmt::Display) {
        self.count += 1;
        if self.first.len() < Self::SHOWN {
            self.first.push(entry.to_string());
        }
    }
}

impl fmt::Display for LeftOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.first.join(","))?;
        if self.count > Self::SHOWN { write!(f, " +{} more", self.count - Self::SHOWN) } else { Ok(()) }
    }
}

pub fn result(indication: &ResultIndication, policy: &Policy) -> Told {
    let mut told = Told::default();
    let encode = |indication: &ResultIndication| super::result::encode_split(indication, policy.max_indication_bytes);
    let messages = match policy.indications {
        Terms::FiveG => encode(indication),
        Terms::FourG => {
            in_4g::result(indication, &policy.area_map, &mut told.left_out).iter().flat_map(encode).collect()
        }
    };
    told.messages = messages.into_iter().map(Bytes::from).collect();
    told
}

/// As it is told if no other has come just before.
pub fn restart(event: &CellEvent, policy: &Policy) -> Told {
    cell_event(event, CellChange::Restart, policy, |_| {})
}

impl ToldCells {
    /// The restart of that `number`, told so that it looks like no other. An ng-eNB's cells are its own.
    pub fn restart(&mut self, now: Time, number: u64, event: &CellEvent, policy: &Policy) -> Told {
        cell_event(event, CellChange::Restart, policy, |wholes| {
            if matches!(event.node, RanNode::Gnb(_)) {
                self.set_apart(now, number, event.node, wholes);
            }
        })
    }
}

pub fn failure(event: &CellEvent, policy: &Policy) -> Told {
    cell_event(event, CellChange::Failure, policy, |_| {})
}

fn cell_event(
    event: &CellEvent,
    change: CellChange,
    policy: &Policy,
    set_apart: impl FnOnce(&mut [CellIndication]),
) -> Told {
    let mut told = Told::default();
    let wrap: fn(CellIndication) -> Indication =
        if change.is_restart() { Indication::Restart } else { Indication::Failure };
    let wholes = match policy.indications {
        Terms::FiveG => vec![super::restart::in_5gs(event.clone(), change)],
        Terms::FourG => {
            let mut wholes = in_4g::cell_event(event, change, &policy.area_map, &mut told.left_out);
            set_apart(&mut wholes);
            told.enbs = wholes.iter().map(|whole| whole.enb).collect();
            let last_cells = wholes.iter().filter_map(|whole| whole.eutra_cells.last());
            let added = last_cells.map(|&cell| stand_in::enb_of(cell)).find(|&enb| stand_in::is_enb(enb));
            told.enbs.extend(added.filter(|enb| !told.enbs.contains(enb)));
            told.tais = wholes.first().map(|whole| whole.legacy_tais.clone()).unwrap_or_default();
            told.tais.sort_unstable();
            wholes
        }
    };
    let messages = wholes.iter().flat_map(|whole| split::encode(whole, wrap, policy.max_indication_bytes));
    told.messages = messages.map(Bytes::from).collect();
    told
}

/// The one message that answers a request.
pub fn reply(mut reply: Message, policy: &Policy) -> Told {
    let mut told = Told::default();
    if let (Message::Response(response), Terms::FourG) = (&mut reply, policy.indications) {
        in_4g::response(response, &policy.area_map, &mut told.left_out);
    }
    let mut octets = reply.encode();
    while octets.len() > policy.max_indication_bytes {
        let before = told.cut.count;
        shorten(&mut reply, octets.len() - policy.max_indication_bytes, &mut told.cut);
        if told.cut.count == before {
            break;
        }
        octets = reply.encode();
    }
    told.messages = vec![octets.into()];
    told
}

/// Takes about `excess` octets off the end of one list, if there is one.
fn shorten(reply: &mut Message, excess: usize, cut: &mut LeftOut) {
    fn tail<T>(list: &mut Vec<T>, excess: usize, entry_bytes: usize) -> Vec<T> {
        list.split_off(list.len().saturating_sub(excess.div_ceil(entry_bytes)))
    }
    match reply {
        Message::Response(Response { unknown_tais: tais, .. }) if !tais.is_empty() => {
            tail(tais, excess, 7).iter().for_each(|tai| cut.add(format_args!("tai:{tai}")));
        }
        Message::Response(Response { unknown_legacy_tais: tais, .. }) if !tais.is_empty() => {
            tail(tais, excess, 6).iter().for_each(|tai| cut.add(format_args!("tai:{tai}")));
        }
        Message::Response(Response { diagnostics: Some(Diagnostics { ies, .. }), .. })
        | Message::ErrorIndication(ErrorIndication { diagnostics: Some(Diagnostics { ies, .. }), .. }) => {
            tail(ies, excess, 3).iter().for_each(|item| cut.add(format_args!("IE {}", item.ie)))
        }
        _ => {}
    }
}
