//! From an AMF's notification to every CBC: copies are dropped, the rest waits its turn, and is fanned out or held.

mod duplicates;
mod gate;
mod held;
mod notice;
mod pace;
mod recipients;

use std::rc::Rc;

use duplicates::{Duplicates, Via};
use gate::{Gate, Step};
use notice::{CellNews, Notice};
use recipients::Recipients;

use super::cbcs::Cbcs;
use super::delivery::Deliveries;
use super::event::Evidence;
use super::event::{Event, IndicationStep};
use super::outbox::Outbox;
use super::request::Seq;
use crate::codec::namf::notify::{CallbackPath, Notification};
use crate::codec::ngap::Message;
use crate::interwork::result;
use crate::model::{CellChange, Time};

/// How a notification came.
#[derive(Clone, Copy)]
pub struct Channel {
    pub path: CallbackPath,
    /// The newest subscription that has been asked for at any AMF.
    pub newest_generation: u64,
    /// The AMF may hold several subscriptions of this class, and send it through each.
    pub may_repeat: bool,
}

#[derive(Default)]
pub struct Indications {
    duplicates: Duplicates,
    gate: Gate,
    pub recipients: Recipients,
}

impl Indications {
    pub fn next_timer(&self) -> Time {
        self.recipients.next_timer()
    }

    /// `latest` is the last request so far. Gives a restart or failure that is no copy.
    pub fn notified(
        &mut self,
        now: Time,
        amf: &Rc<str>,
        channel: Channel,
        notification: Notification,
        latest: Seq,
        out: &mut Outbox,
    ) -> Option<CellNews> {
        let Notification { message, empty_nodes, foreign_nodes, .. } = notification;
        if foreign_nodes > 0 {
            out.tell_of_indication(IndicationStep::ForeignNodes { amf: amf.clone(), count: foreign_nodes });
        }
        let via = Via { generation: channel.path.generation, newest: channel.newest_generation };
        match message {
            Message::Restart(event) => {
                self.cells_notified(now, amf, via, CellNews { change: CellChange::Restart, event }, out)
            }
            Message::Failure(event) => {
                self.cells_notified(now, amf, via, CellNews { change: CellChange::Failure, event }, out)
            }
            Message::Response { procedure, id, report } => {
                let content = (channel.path.amf, procedure, id, &report, &empty_nodes);
                let is_copy = channel.may_repeat && self.duplicates.is_copy_of_result(now, via, content);
                let indication = Box::new(result::indication(procedure, id, report, empty_nodes));
                self.take(amf, Notice::Result { indication, after: latest }, is_copy, out);
                None
            }
            Message::Request { .. } => None,
        }
    }

    fn cells_notified(
        &mut self,
        now: Time,
        amf: &Rc<str>,
        via: Via,
        news: CellNews,
        out: &mut Outbox,
    ) -> Option<CellNews> {
        let is_copy = self.duplicates.is_copy_of_cells(now, via, news.change, &news.event);
        let fresh = (!is_copy).then(|| CellNews { change: news.change, event: news.event.clone() });
        self.take(amf, Notice::Cells(news), is_copy, out);
        fresh
    }

    fn take(&mut self, amf: &Rc<str>, indication: Notice, is_copy: bool, out: &mut Outbox) {
        let (amf, kind, about) = (amf.clone(), indication.kind(), indication.about());
        if is_copy {
            return out.tell_of_indication(IndicationStep::Duplicate { amf, kind, about });
        }
        if let Notice::Cells(CellNews { change, event }) = &indication {
            let lost = Evidence::CellsLost { amf: amf.clone(), change: *change, event: event.clone() };
            out.tell(Event::Evidence(lost));
        }
        out.tell_of_indication(IndicationStep::Arrived { amf, kind, about });
        self.gate.push(indication);
    }

    /// Sends on all whose turn has come. Gives a request that must be answered now, as too many wait for it.
    pub fn pass_on(&mut self, now: Time, deliveries: &Deliveries, cbcs: &Cbcs, out: &mut Outbox) -> Option<Seq> {
        self.recipients.send_due(now, cbcs, out);
        let mut to_answer = None;
        while to_answer.is_none() {
            match self.gate.step(deliveries) {
                Some(Step::Pass(notice)) => match notice {
                    Notice::Result { indication, .. } => self.recipients.tell_result(&indication, cbcs, out),
                    Notice::Cells(news) => self.recipients.tell_of_cells(now, news, cbcs, out),
                },
                Some(Step::AnswerNow(request)) => to_answer = Some(request),
                None => break,
            }
        }
        self.recipients.prune(now, out);
        to_answer
    }

    /// At a shutdown, all that waits must go before the associations do.
    pub fn stop_pacing(&mut self) {
        self.recipients.stop_pacing();
    }

    pub fn drop_held(&mut self, out: &mut Outbox) {
        self.recipients.give_up(out);
    }
}
