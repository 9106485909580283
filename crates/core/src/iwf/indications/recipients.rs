//! Every message on its way to the CBCs: in the terms of each, at the pace of each, and for one that is away, held.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::held::{Addressee, Held, Losses};
use super::notice::CellNews;
use super::pace::Pace;
use crate::codec::sbcap::{Message, ResultIndication};
use crate::config::Config;
use crate::interwork::policy::{Policy, Terms};
use crate::interwork::told::{self, Told, ToldCells};
use crate::iwf::cbcs::{AssociationId, Cbc, Cbcs};
use crate::iwf::event::IndicationStep;
use crate::iwf::io::Output;
use crate::iwf::outbox::Outbox;
use crate::iwf::restarts::Restarts;
use crate::model::{CellChange, Time};

#[derive(Default)]
pub struct Recipients {
    /// Those of the `[[cbc]]` entries.
    names: Vec<Rc<str>>,
    hold_for: Duration,
    held: Held,
    paces: BTreeMap<AssociationId, Pace>,
    /// The next turn of a CBC that waits for one.
    next_turn: Option<Time>,
    is_unpaced: bool,
    told_cells: ToldCells,
    /// With the eNBs that each was told as.
    pub restarts: Restarts,
}

/// Whether two CBCs get the same octets.
fn hear_alike(one: &Policy, other: &Policy) -> bool {
    let has_same_map = one.indications == Terms::FiveG || Arc::ptr_eq(&one.area_map, &other.area_map);
    (one.indications, one.max_indication_bytes) == (other.indications, other.max_indication_bytes) && has_same_map
}

/// Encodes an indication once for all the CBCs that hear it alike.
fn encode_for(cbcs: &Cbcs, encode: impl Fn(&Policy) -> Told) -> Vec<(&Rc<Cbc>, Rc<Told>)> {
    let mut encoded = Vec::<(&Rc<Cbc>, Rc<Told>)>::new();
    for cbc in cbcs.all() {
        let alike = encoded.iter().find(|(other, _)| hear_alike(&other.policy, &cbc.policy));
        let told = alike.map_or_else(|| Rc::new(encode(&cbc.policy)), |(_, told)| told.clone());
        encoded.push((cbc, told));
    }
    encoded
}

impl Recipients {
    pub fn configure(&mut self, config: &Config) {
        self.names = config.cbc.iter().map(|cbc| cbc.name.as_str().into()).collect();
        self.hold_for = config.sbc.hold_for;
    }

    pub fn held(&self) -> usize {
        self.held.count()
    }

    pub fn next_timer(&self) -> Time {
        self.held.next_expiry(self.hold_for).unwrap_or(Time::NEVER).min(self.next_turn.unwrap_or(Time::NEVER))
    }

    pub fn stop_pacing(&mut self) {
        self.is_unpaced = true;
    }

    /// The one way to a CBC, so that its messages are counted. `number` is that of a restart or failure.
    fn send(&mut self, cbc: &Rc<Cbc>, kind: &'static str, told: &Told, number: Option<u64>, out: &mut Outbox) {
        if told.left_out.count > 0 {
            out.tell_of_indication(IndicationStep::LeftOut { cbc: cbc.clone(), kind, entries: told.left_out.clone() });
        }
        if told.cut.count > 0 {
            out.tell_of_indication(IndicationStep::Cut { cbc: cbc.clone(), kind, entries: told.cut.clone() });
        }
        for message in &told.messages {
            out.push(Output::SendToCbc(cbc.association, Bytes::clone(message)));
        }
        self.held.count_sent(cbc.association, told.messages.len(), number);
    }

    /// A request of this CBC is on its way to the AMFs.
    pub fn admitted(&mut self, now: Time, cbc: &Cbc, is_reload: bool) {
        self.paces.entry(cbc.association).and_modify(|pace| pace.note_request(now, is_reload));
    }

    /// A Response or an Error Indication. Gives its octets, also if the association has ended and it is not sent.
    pub fn reply(&mut self, cbc: &Rc<Cbc>, reply: Message, out: &mut Outbox) -> Bytes {
        let kind = if matches!(reply, Message::Response(_)) { "response" } else { "error" };
        let told = told::reply(reply, &cbc.policy);
        if let Some(pace) = self.paces.get_mut(&cbc.association) {
            pace.note_response();
            self.send(cbc, kind, &told, None, out);
        }
        told.messages.into_iter().next().unwrap_or_default()
    }

    /// A result is not held: only the CBC that asked has a use for it, and that soon.
    pub fn tell_result(&mut self, result: &ResultIndication, cbcs: &Cbcs, out: &mut Outbox) {
        if cbcs.all().next().is_none() {
            return out.tell_of_indication(IndicationStep::Lost { cbc: None, count: 1, reason: "no CBC is connected" });
        }
        let kind = result.procedure.name();
        for (cbc, told) in encode_for(cbcs, |policy| told::result(result, policy)) {
            self.send(cbc, kind, &told, None, out);
        }
        out.tell_of_indication(IndicationStep::Passed { kind });
    }

    /// It costs in proportion to the `[[cbc]]` entries times the associations.
    pub fn tell_of_cells(&mut self, now: Time, news: CellNews, cbcs: &Cbcs, out: &mut Outbox) {
        let is_away = |name: &&Rc<str>| cbcs.all().all(|cbc| cbc.name.as_ref() != Some(name));
        let mut absent: Vec<_> = self.names.iter().filter(is_away).cloned().map(Addressee::Named).collect();
        if cbcs.all().next().is_none() {
            absent.push(Addressee::Anyone);
        }
        self.held.push(now, Rc::new(news), absent);
        self.send_due(now, cbcs, out);
    }

    /// Sends each CBC the restarts and failures that its pace allows, and those that there is no room to keep.
    pub fn send_due(&mut self, now: Time, cbcs: &Cbcs, out: &mut Outbox) {
        self.next_turn = None;
        if !self.held.is_anyone_behind() {
            return;
        }
        let first_with_room = self.held.first_with_room();
        for cbc in cbcs.all() {
            while let Some((number, news)) = self.held.next_for(cbc.association) {
                if let Some(pace) = self.paces.get_mut(&cbc.association).filter(|_| news.change.is_restart()) {
                    let turn = pace.next_turn();
                    if now < turn && number >= first_with_room && !self.is_unpaced {
                        self.next_turn = Some(self.next_turn.map_or(turn, |other| other.min(turn)));
                        break;
                    }
                    pace.note_restart(now);
                }
                self.send_cells(now, cbc, number, &news, out);
            }
        }
    }

    fn send_cells(&mut self, now: Time, cbc: &Rc<Cbc>, number: u64, news: &CellNews, out: &mut Outbox) {
        let told = match news.change {
            CellChange::Restart => self.told_cells.restart(now, number, &news.event, &cbc.policy),
            CellChange::Failure => told::failure(&news.event, &cbc.policy),
        };
        if news.change.is_restart() {
            self.restarts.told(now, &news.event, &told.enbs);
        }
        self.send(cbc, news.kind(), &told, Some(number), out);
        if self.held.mark_passed(number) {
            out.tell_of_indication(IndicationStep::Passed { kind: news.kind() });
        }
    }

    /// A CBC has connected, or a reload has given it another name.
    pub fn join(&mut self, now: Time, cbc: &Rc<Cbc>, out: &mut Outbox) {
        self.prune(now, out);
        self.paces.entry(cbc.association).or_default();
        let count = self.held.join(cbc);
        if count > 0 {
            out.tell_of_indication(IndicationStep::Replayed { cbc: cbc.clone(), count });
        }
    }

    /// An association has ended without its last `missed` messages. Gives how many of them are gone for good.
    pub fn leave(&mut self, now: Time, cbc: &Rc<Cbc>, missed: usize, others: &Cbcs, out: &mut Outbox) -> usize {
        self.prune(now, out);
        self.paces.remove(&cbc.association);
        let salvage = self.held.leave(cbc, missed, others.all());
        if salvage.held > 0 {
            out.tell_of_indication(IndicationStep::HeldAgain { cbc: cbc.clone(), count: salvage.held });
        }
        for (association, count) in salvage.send_again {
            if let Some(twin) = others.get(association) {
                out.tell_of_indication(IndicationStep::Replayed { cbc: twin.clone(), count });
            }
        }
        salvage.lost
    }

    pub fn prune(&mut self, now: Time, out: &mut Outbox) {
        lose(self.held.prune(now, self.hold_for), "no CBC came for them in time", out);
    }

    pub fn give_up(&mut self, out: &mut Outbox) {
        lose(self.held.give_up(), "no CBC came for them before the shutdown", out);
    }
}

fn lose(losses: Losses, reason: &'static str, out: &mut Outbox) {
    for (addressee, count) in losses {
        let cbc = if let Addressee::Named(name) = addressee { Some(name) } else { None };
        out.tell_of_indication(IndicationStep::Lost { cbc, count, reason });
    }
}
