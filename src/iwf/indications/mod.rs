//! From an AMF's notification to every CBC: copies are dropped, the rest waits its turn, and is fanned out or held.

mod duplicates;
mod gate;
mod held;
mod pace;
mod recipients;

use std::collections::VecDeque;
use std::rc::Rc;

use duplicates::{DOUBT, Duplicates, Novelty, Via};
use gate::{Gate, Step};
use held::CellNews;
use recipients::Recipients;

use super::cbcs::Cbcs;
use super::delivery::Deliveries;
use super::event::{Event, IndicationStep};
use super::evidence::Evidence;
use super::outbox::Outbox;
use super::request::Seq;
use super::rules::Rules;
use crate::codec::namf::notify::{CallbackPath, Notification};
use crate::codec::ngap::Message;
use crate::codec::sbcap::ResultIndication;
use crate::interwork::result;
use crate::model::{Brief, CellEvent, Cells, RanNode, Time};

/// In octets, for those that wait their turn.
const MAX_WAITING: usize = 16 << 20;
/// One more, and the oldest is settled at once.
const MAX_IN_DOUBT: usize = 256;

/// How a notification came.
#[derive(Clone, Copy)]
pub struct Channel {
    pub path: CallbackPath,
    /// The newest subscription that has been asked for at any AMF.
    pub newest_generation: u64,
    /// The AMF may hold several subscriptions of this class, and send it through each.
    pub may_repeat: bool,
}

/// An indication, before it is put in any CBC's terms.
enum Notice {
    /// It follows the Responses to all requests up to `after`.
    Result { indication: Box<ResultIndication>, after: Seq },
    /// A restart or a failure.
    Cells { is_restart: bool, event: CellEvent },
}

impl Notice {
    /// The `kind` in metrics.
    fn kind(&self) -> &'static str {
        match self {
            Notice::Result { indication, .. } => indication.procedure.name(),
            Notice::Cells { is_restart: true, .. } => "restart",
            Notice::Cells { is_restart: false, .. } => "failure",
        }
    }

    fn about(&self) -> String {
        match self {
            Notice::Result { indication, .. } => {
                let (id, cells, empty) = (indication.id, result::cell_count(indication), indication.empty_nodes.len());
                format!("identifier {} serial {}: {cells} cells, {empty} nodes with none", id.message, id.serial)
            }
            Notice::Cells { event: CellEvent { node, cells: Cells::Eutra(cells), .. }, .. } => {
                format!("{node} cells {}", Brief(cells))
            }
            Notice::Cells { event: CellEvent { node, cells: Cells::Nr(cells), .. }, .. } => {
                format!("{node} cells {}", Brief(cells))
            }
        }
    }

    /// Roughly the memory that it holds.
    fn size(&self) -> usize {
        match self {
            Notice::Result { indication, .. } => {
                600 + 48 * result::cell_count(indication) + 16 * indication.empty_nodes.len()
            }
            Notice::Cells { event, .. } => {
                let cells = match &event.cells {
                    Cells::Eutra(cells) => cells.len(),
                    Cells::Nr(cells) => cells.len(),
                };
                160 + 8 * (cells + event.tais.len() + event.eais.len())
            }
        }
    }
}

/// A restart or failure that is a copy only if its subscription catches up with a later one.
struct InDoubt {
    until: Time,
    amf: Rc<str>,
    via: Via,
    node: RanNode,
    last_word: u64,
    indication: Notice,
}

pub struct Indications {
    duplicates: Duplicates,
    in_doubt: VecDeque<InDoubt>,
    gate: Gate,
    pub recipients: Recipients,
}

impl Indications {
    pub fn new(rules: Rules) -> Self {
        Self {
            duplicates: Duplicates::new(rules),
            in_doubt: VecDeque::new(),
            gate: Gate::default(),
            recipients: Recipients::new(rules),
        }
    }

    pub fn next_timer(&self) -> Time {
        let doubt = self.in_doubt.front().map_or(Time::NEVER, |first| first.until);
        doubt.min(self.gate.next_timer()).min(self.recipients.next_timer())
    }

    /// `latest` is the last request so far.
    pub fn notified(
        &mut self,
        now: Time,
        amf: &Rc<str>,
        channel: Channel,
        notification: Notification,
        latest: Seq,
        out: &mut Outbox,
    ) {
        let Notification { message, empty_nodes, foreign_nodes, .. } = notification;
        if foreign_nodes > 0 {
            tell(out, IndicationStep::ForeignNodes { amf: amf.clone(), count: foreign_nodes });
        }
        let via = Via { generation: channel.path.generation, newest: channel.newest_generation };
        match message {
            Message::Restart(event) => self.cells_notified(now, amf, via, true, event, out),
            Message::Failure(event) => self.cells_notified(now, amf, via, false, event, out),
            Message::Response { procedure, id, report } => {
                let content = (channel.path.amf, procedure, id, &report, &empty_nodes);
                let is_copy = channel.may_repeat && self.duplicates.judge_result(now, via, content) == Novelty::Copy;
                let indication = Box::new(result::indication(procedure, id, report, empty_nodes));
                self.take(amf, Notice::Result { indication, after: latest }, is_copy, out);
            }
            Message::Request { .. } => {}
        }
    }

    fn cells_notified(
        &mut self,
        now: Time,
        amf: &Rc<str>,
        via: Via,
        is_restart: bool,
        event: CellEvent,
        out: &mut Outbox,
    ) {
        let (node, novelty) = (event.node, self.duplicates.judge_cells(now, via, is_restart, &event));
        let indication = Notice::Cells { is_restart, event };
        match novelty {
            Novelty::InDoubt(last_word) => {
                self.in_doubt.push_back(InDoubt {
                    until: now + DOUBT,
                    amf: amf.clone(),
                    via,
                    node,
                    last_word,
                    indication,
                });
            }
            Novelty::Copy => {
                // Its AMF has caught up with the last word, though perhaps through a newer subscription.
                let is_overruled = |doubt: &InDoubt| {
                    doubt.node == node && doubt.amf == *amf && doubt.indication.kind() != indication.kind()
                };
                while let Some(doubt) = self.take_doubt(is_overruled) {
                    self.take(amf, doubt.indication, true, out);
                }
                self.take(amf, indication, true, out);
            }
            Novelty::News => {
                // What was in doubt is older, and must not have the last word.
                while let Some(doubt) = self.take_doubt(|doubt| doubt.node == node) {
                    let is_copy = self.duplicates.has_caught_up(node, doubt.last_word, doubt.via);
                    self.take(&doubt.amf, doubt.indication, is_copy, out);
                }
                self.take(amf, indication, false, out);
            }
        }
    }

    fn take_doubt(&mut self, is_meant: impl Fn(&InDoubt) -> bool) -> Option<InDoubt> {
        let place = self.in_doubt.iter().position(is_meant)?;
        self.in_doubt.remove(place)
    }

    fn settle_doubts(&mut self, now: Time, out: &mut Outbox) {
        while self.in_doubt.len() > MAX_IN_DOUBT || self.in_doubt.front().is_some_and(|first| first.until <= now) {
            let Some(InDoubt { amf, via, node, last_word, indication, .. }) = self.in_doubt.pop_front() else { return };
            let is_copy = self.duplicates.has_caught_up(node, last_word, via);
            if let (false, Notice::Cells { is_restart, event }) = (is_copy, &indication) {
                self.duplicates.forward(now, via, *is_restart, event);
            }
            self.take(&amf, indication, is_copy, out);
        }
    }

    fn take(&mut self, amf: &Rc<str>, indication: Notice, is_copy: bool, out: &mut Outbox) {
        let (amf, kind, about) = (amf.clone(), indication.kind(), indication.about());
        if is_copy {
            return tell(out, IndicationStep::Duplicate { amf, kind, about });
        }
        if let Notice::Cells { is_restart, event } = &indication {
            let lost = Evidence::CellsLost { amf: amf.clone(), is_restart: *is_restart, event: event.clone() };
            out.tell(Event::Evidence(lost));
        }
        tell(out, IndicationStep::Arrived { amf, kind, about });
        self.gate.push(indication);
    }

    /// Sends on all whose turn has come. Gives a request that must be answered now, as too many wait for it.
    pub fn pass_on(&mut self, now: Time, deliveries: &Deliveries, cbcs: &Cbcs, out: &mut Outbox) -> Option<Seq> {
        self.settle_doubts(now, out);
        self.recipients.catch_up(now, deliveries, cbcs, out);
        let mut to_hasten = None;
        while to_hasten.is_none() {
            match self.gate.step(now, deliveries) {
                Some(Step::Pass(notice)) => match notice {
                    Notice::Result { indication, .. } => self.recipients.tell_result(&indication, cbcs, out),
                    Notice::Cells { is_restart, event } => {
                        self.recipients.tell_of_cells(now, CellNews { is_restart, event }, cbcs, out);
                    }
                },
                Some(Step::Hasten(request)) => to_hasten = Some(request),
                None => break,
            }
        }
        self.recipients.prune(now, out);
        to_hasten
    }

    /// At a shutdown, all that waits must go before the associations do.
    pub fn stop_pacing(&mut self) {
        self.gate.stop_pacing();
        self.recipients.stop_pacing();
        self.in_doubt.iter_mut().for_each(|doubt| doubt.until = Time::START);
    }

    pub fn drop_held(&mut self, out: &mut Outbox) {
        self.recipients.give_up(out);
        if !self.in_doubt.is_empty() {
            let reason = "no CBC came for them before the shutdown";
            tell(out, IndicationStep::Lost { cbc: None, count: self.in_doubt.len(), reason });
        }
    }
}

fn tell(out: &mut Outbox, step: IndicationStep) {
    out.tell(Event::Indication(step));
}
