//! Keeps a storm out of the log. Of the lines that come with each reload, restart or attempt, the first are written.
//! The rest are counted, and one line a second sums them up. The audit record and the metrics miss none.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use tracing::{info, warn};

use crate::iwf::event::{Event, IndicationStep, TransferStep};
use crate::iwf::evidence::Evidence;
use crate::ledger::Trouble;
use crate::model::Cause;

/// Of each topic, before summaries take over. A second without the topic ends its storm.
const LINES_IN_FULL: u64 = 100;
const SUM_UP_EVERY: Duration = Duration::from_secs(1);
/// Further topics lose their identifier and AMF, and so share one.
const MAX_TOPICS: usize = 256;

/// What lines have in common.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Topic {
    what: &'static str,
    is_fault: bool,
    message_id: Option<u16>,
    cause: Option<u8>,
    amf: Option<Rc<str>>,
}

#[derive(Default)]
struct Lines {
    written: u64,
    left_out: u64,
    has_come_lately: bool,
}

/// `None` for a line that is always written, as is the summary of each warning and each Stop.
fn topic(event: &Event) -> Option<Topic> {
    let routine = |what, message_id| Topic { what, is_fault: false, message_id, cause: None, amf: None };
    let fault = |what, message_id| Topic { is_fault: true, ..routine(what, message_id) };
    Some(match event {
        Event::Summary(summary) if summary.request.plan.is_reload() => {
            let message_id = Some(summary.request.plan.id.message);
            match summary.cause {
                Cause::ACCEPTED if summary.is_partial() => fault("reloads are accepted by only some AMFs", message_id),
                Cause::ACCEPTED if summary.is_final => routine("reloads are accepted", message_id),
                Cause::ACCEPTED => fault("reloads are accepted, and some AMFs are still being tried", message_id),
                cause => Topic { cause: Some(cause.0), ..fault("reloads are not accepted", message_id) },
            }
        }
        Event::Transfer { request, amf, step, .. } => {
            let what = match step {
                TransferStep::GivenUp(_) => "requests are given up at an AMF",
                TransferStep::Repeated => "requests are repeated at an AMF",
                TransferStep::TakenLate => "requests are accepted after they were given up",
                _ => return None,
            };
            Topic { amf: Some(amf.clone()), ..fault(what, Some(request.plan.id.message)) }
        }
        Event::Evidence(Evidence::Trouble(id, Trouble::Revived)) => {
            fault("stopped warnings are sent again", Some(id.message))
        }
        Event::Evidence(Evidence::Trouble(_, Trouble::Forgotten)) => {
            fault("warnings that may be on the air are forgotten", None)
        }
        Event::Evidence(Evidence::OwnRefused(_)) => fault("requests of the gateway's own can go to no AMF", None),
        Event::Refused { request, refusal, .. } => {
            Topic { cause: Some(refusal.cause.0), ..fault("requests are refused", request.map(|(_, id)| id.message)) }
        }
        Event::Interworked { id, notes, .. } if notes.unmapped.is_empty() && !notes.widened => {
            routine("requests are changed in interworking", id.map(|id| id.message))
        }
        Event::Responded { id, is_sent: false, .. } => fault("Responses are dropped", Some(id.message)),
        Event::Indication(IndicationStep::Arrived { kind: "restart", .. }) => routine("restarts are reported", None),
        Event::Indication(IndicationStep::Arrived { kind: "failure", .. }) => routine("failures are reported", None),
        Event::Indication(IndicationStep::Duplicate { kind: "restart" | "failure", .. }) => {
            routine("duplicate indications are dropped", None)
        }
        Event::Indication(IndicationStep::LeftOut { kind: "restart" | "failure", .. }) => {
            fault("indications are left incomplete in 4G terms", None)
        }
        Event::NotificationRefused { amf: Some(amf), .. } => {
            Topic { amf: Some(amf.clone()), ..fault("notifications are refused", None) }
        }
        _ => return None,
    })
}

#[derive(Default)]
pub struct Storms {
    topics: RefCell<BTreeMap<Topic, Lines>>,
}

impl Storms {
    /// Whether the event is to have its own line. At the debug level each has.
    pub fn admit(&self, event: &Event) -> bool {
        let Some(mut topic) = topic(event).filter(|_| !tracing::enabled!(tracing::Level::DEBUG)) else { return true };
        let mut topics = self.topics.borrow_mut();
        if topics.len() >= MAX_TOPICS && !topics.contains_key(&topic) {
            (topic.message_id, topic.amf) = (None, None);
        }
        let lines = topics.entry(topic).or_default();
        lines.has_come_lately = true;
        let has_room = lines.written < LINES_IN_FULL;
        *(if has_room { &mut lines.written } else { &mut lines.left_out }) += 1;
        has_room
    }

    pub fn sum_up(&self) {
        self.topics.borrow_mut().retain(|Topic { what, is_fault, message_id, cause, amf }, lines| {
            let (count, amf) = (std::mem::take(&mut lines.left_out), amf.as_deref());
            match is_fault {
                _ if count == 0 => {}
                true => warn!(count, message_id, cause, amf, "in a storm, more {what}"),
                false => info!(count, message_id, "in a storm, more {what}"),
            }
            std::mem::take(&mut lines.has_come_lately)
        });
    }

    pub async fn keep_summing_up(self: Rc<Self>) {
        loop {
            tokio::time::sleep(SUM_UP_EVERY).await;
            self.sum_up();
        }
    }
}
