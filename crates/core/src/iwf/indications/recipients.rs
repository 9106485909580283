//! Every message on its way to the CBCs: in the terms of each, and for one that is away, held.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::held::{Addressee, CellNews, Held, Losses};
use super::pace::Pace;
use super::tell;
use crate::codec::sbcap::{Message, ResultIndication};
use crate::config::Config;
use crate::interwork::policy::{Policy, Terms};
use crate::interwork::told::{self, Told};
use crate::iwf::cbcs::{Cbc, Cbcs};
use crate::iwf::delivery::Deliveries;
use crate::iwf::event::IndicationStep;
use crate::iwf::io::Output;
use crate::iwf::outbox::Outbox;
use crate::iwf::recent::Recent;
use crate::model::Time;

#[derive(Default)]
pub struct Recipients {
    /// Those of the `[[cbc]]` entries.
    names: Vec<Rc<str>>,
    hold_for: Duration,
    held: Held,
    /// For the CBCs that catch up.
    pace: Pace,
    pub recent: Recent,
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

impl CellNews {
    fn told(&self, policy: &Policy) -> Told {
        if self.is_restart { told::restart(&self.event, policy) } else { told::failure(&self.event, policy) }
    }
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
        self.held.next_expiry(self.hold_for).unwrap_or(Time::NEVER).min(self.pace.next_timer())
    }

    pub fn stop_pacing(&mut self) {
        self.pace.lift();
    }

    /// The one way to a CBC, so that its messages are counted. `number` is that of a restart or failure.
    fn send(&mut self, cbc: &Rc<Cbc>, kind: &'static str, told: &Told, number: Option<u64>, out: &mut Outbox) {
        if told.unsaid.count > 0 {
            tell(out, IndicationStep::Unsaid { cbc: cbc.clone(), kind, entries: told.unsaid.clone() });
        }
        if told.cut.count > 0 {
            tell(out, IndicationStep::Cut { cbc: cbc.clone(), kind, entries: told.cut.clone() });
        }
        for message in &told.messages {
            out.push(Output::SendToCbc(cbc.association, Bytes::clone(message)));
        }
        self.held.count_sent(cbc.association, told.messages.len(), number);
    }

    /// A Response or an Error Indication. Gives its octets, also if the association has ended and it is not sent.
    pub fn reply(&mut self, cbc: &Rc<Cbc>, reply: Message, out: &mut Outbox) -> Bytes {
        let kind = if matches!(reply, Message::Response(_)) { "response" } else { "error" };
        let told = told::reply(reply, &cbc.policy);
        if self.held.has_joined(cbc.association) {
            self.send(cbc, kind, &told, None, out);
        }
        told.messages.into_iter().next().unwrap_or_default()
    }

    /// A result is not held: only the CBC that asked has a use for it, and that soon.
    pub fn tell_result(&mut self, result: &ResultIndication, cbcs: &Cbcs, out: &mut Outbox) {
        if cbcs.all().next().is_none() {
            return tell(out, IndicationStep::Lost { cbc: None, count: 1, reason: "no CBC is connected" });
        }
        let kind = result.procedure.name();
        for (cbc, told) in encode_for(cbcs, |policy| told::result(result, policy)) {
            self.send(cbc, kind, &told, None, out);
        }
        tell(out, IndicationStep::Passed { kind });
    }

    /// It costs in proportion to the `[[cbc]]` entries times the associations.
    pub fn tell_of_cells(&mut self, now: Time, news: CellNews, cbcs: &Cbcs, out: &mut Outbox) {
        let is_away = |name: &&Rc<str>| cbcs.all().all(|cbc| cbc.name.as_ref() != Some(name));
        let mut absent: Vec<_> = self.names.iter().filter(is_away).cloned().map(Addressee::Named).collect();
        if cbcs.all().next().is_none() {
            absent.push(Addressee::Anyone);
        }
        let news = Rc::new(news);
        let number = self.held.push(now, news.clone(), absent);
        for (cbc, told) in encode_for(cbcs, |policy| news.told(policy)) {
            if self.held.next_for(cbc.association).is_none() {
                self.send_cells(now, cbc, number, &news, &told, out);
            }
        }
    }

    fn send_cells(&mut self, now: Time, cbc: &Rc<Cbc>, number: u64, news: &CellNews, told: &Told, out: &mut Outbox) {
        if news.is_restart {
            self.recent.told(now, told, &news.event);
        }
        self.send(cbc, news.kind(), told, Some(number), out);
        if self.held.mark_passed(number) {
            tell(out, IndicationStep::Passed { kind: news.kind() });
        }
    }

    /// Sends the CBCs what they missed, each in turn, as far as the pace allows.
    pub fn catch_up(&mut self, now: Time, deliveries: &Deliveries, cbcs: &Cbcs, out: &mut Outbox) {
        self.pace.resume();
        let mut may_be_more = self.held.is_anyone_behind();
        while may_be_more {
            may_be_more = false;
            for cbc in cbcs.all() {
                let Some((number, news)) = self.held.next_for(cbc.association) else { continue };
                let may_go = !news.is_restart || self.pace.take_turn(now, deliveries);
                if !may_go {
                    return;
                }
                self.send_cells(now, cbc, number, &news, &news.told(&cbc.policy), out);
                may_be_more = true;
            }
        }
    }

    /// A CBC has connected, or a reload has given it another name.
    pub fn join(&mut self, now: Time, cbc: &Rc<Cbc>, out: &mut Outbox) {
        self.prune(now, out);
        let count = self.held.join(cbc);
        if count > 0 {
            tell(out, IndicationStep::Replayed { cbc: cbc.clone(), count });
        }
    }

    /// An association has ended without its last `missed` messages. Gives how many of them are gone for good.
    pub fn leave(&mut self, now: Time, cbc: &Rc<Cbc>, missed: usize, others: &Cbcs, out: &mut Outbox) -> usize {
        self.prune(now, out);
        let salvage = self.held.leave(cbc, missed, others.all());
        if salvage.held > 0 {
            tell(out, IndicationStep::HeldAgain { cbc: cbc.clone(), count: salvage.held });
        }
        for (association, count) in salvage.resend {
            if let Some(twin) = others.get(association) {
                tell(out, IndicationStep::Replayed { cbc: twin.clone(), count });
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
        tell(out, IndicationStep::Lost { cbc, count, reason });
    }
}
