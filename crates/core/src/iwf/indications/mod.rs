//! From an AMF's notification to every CBC: copies are dropped, the rest waits its turn, and is fanned out or held.

mod doubts;
mod duplicates;
mod gate;
mod held;
mod pace;
mod recipients;

use std::rc::Rc;

use doubts::{Doubts, Report, Settled};
use duplicates::{Duplicates, Novelty, Via};
use gate::{Gate, Step};
use held::CellNews;
use recipients::Recipients;

use super::cbcs::Cbcs;
use super::delivery::Deliveries;
use super::event::{Event, IndicationStep};
use super::evidence::Evidence;
use super::outbox::Outbox;
use super::request::Seq;
use crate::codec::namf::notify::{CallbackPath, Notification};
use crate::codec::ngap::Message;
use crate::codec::sbcap::ResultIndication;
use crate::interwork::result;
use crate::model::{Brief, CellEvent, Cells, Time};

/// In octets, for those that wait their turn.
const MAX_WAITING: usize = 16 << 20;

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

#[derive(Default)]
pub struct Indications {
    duplicates: Duplicates,
    doubts: Doubts,
    gate: Gate,
    pub recipients: Recipients,
}

impl Indications {
    pub fn next_timer(&self) -> Time {
        self.doubts.next_timer().min(self.gate.next_timer()).min(self.recipients.next_timer())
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
        let report = |is_restart, event| Report { amf: amf.clone(), via, is_restart, event };
        match message {
            Message::Restart(event) => self.cells_notified(now, report(true, event), out),
            Message::Failure(event) => self.cells_notified(now, report(false, event), out),
            Message::Response { procedure, id, report } => {
                let content = (channel.path.amf, procedure, id, &report, &empty_nodes);
                let is_copy = channel.may_repeat && self.duplicates.judge_result(now, via, content) != Novelty::News;
                let indication = Box::new(result::indication(procedure, id, report, empty_nodes));
                self.take(amf, Notice::Result { indication, after: latest }, is_copy, out);
            }
            Message::Request { .. } => {}
        }
    }

    fn cells_notified(&mut self, now: Time, report: Report, out: &mut Outbox) {
        let settled = self.doubts.judge(now, report, &mut self.duplicates);
        self.take_settled(settled, out);
    }

    fn take_settled(&mut self, settled: Vec<Settled>, out: &mut Outbox) {
        for Settled { report: Report { amf, is_restart, event, .. }, is_copy } in settled {
            self.take(&amf, Notice::Cells { is_restart, event }, is_copy, out);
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
        let settled = self.doubts.settle_due(now, &mut self.duplicates);
        self.take_settled(settled, out);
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
        self.doubts.stop_waiting();
    }

    pub fn drop_held(&mut self, out: &mut Outbox) {
        self.recipients.give_up(out);
        if self.doubts.count() > 0 {
            let reason = "no CBC came for them before the shutdown";
            tell(out, IndicationStep::Lost { cbc: None, count: self.doubts.count(), reason });
        }
    }
}

fn tell(out: &mut Outbox, step: IndicationStep) {
    out.tell(Event::Indication(step));
}
