//! From an AMF's notification to every CBC.

use bytes::Bytes;
use tracing::{info, warn};

use super::core::Core;
use crate::codec::namf::notify::Notification;
use crate::codec::ngap::Message;
use crate::interwork::{restart, result};
use crate::model::{Brief, CellEvent, Cells, Procedure};
use crate::n50::Source;
use crate::sbc::Cbc;
use crate::sbc::fanout::{Content, Indication, Step};
use crate::telemetry::Dropped;

fn describe(event: &CellEvent) -> String {
    match &event.cells {
        Cells::Eutra(cells) => format!("{} cells {}", event.node, Brief(cells)),
        Cells::Nr(cells) => format!("{} cells {}", event.node, Brief(cells)),
    }
}

impl Core {
    pub(super) fn indicate(&self, source: &Source, notification: Notification) {
        if notification.foreign_nodes > 0 {
            self.metrics.dropped(Dropped::ForeignNode).inc_by(notification.foreign_nodes as u64);
            warn!(
                amf = &*source.name,
                nodes = notification.foreign_nodes,
                "nodes that SBc-AP cannot name are left out"
            );
        }
        let is_copy = self.is_copy(source, &notification);
        let whole = |indication: crate::codec::sbcap::Indication| Content::Whole(indication.encode().into());
        let mut cancelled = None;
        let (kind, about, content) = match notification.message {
            Message::Restart(event) => ("restart", describe(&event), whole(restart::restart(event))),
            Message::Failure(event) => ("failure", describe(&event), whole(restart::failure(event))),
            Message::Response { procedure, id, report } => {
                cancelled = (procedure == Procedure::Stop).then_some(id);
                let indication = Box::new(result::indication(procedure, id, report, notification.empty_nodes));
                let (cells, empty) = (result::cell_count(&indication), indication.empty_nodes.len());
                let about =
                    format!("identifier {} serial {}: {cells} cells, {empty} nodes with none", id.message, id.serial);
                (procedure.name(), about, Content::Result { indication, after: self.engine.borrow().latest() })
            }
            Message::Request { .. } => return,
        };
        if is_copy {
            self.metrics.dropped(Dropped::DuplicateIndication).inc();
            return info!(amf = &*source.name, kind, about, "a duplicate indication is dropped");
        }
        self.journal.indication(&source.name, kind, about);
        self.gate.borrow_mut().push(Indication { kind, content });
        self.drive(|engine, now| cancelled.into_iter().for_each(|id| engine.reported_cancelled(now, id)));
    }

    /// Results differ from AMF to AMF, so they are compared only while one AMF may hold two subscriptions.
    fn is_copy(&self, source: &Source, notification: &Notification) -> bool {
        let (mut duplicates, now) = (self.duplicates.borrow_mut(), self.now());
        let channel = source.amf.0 << 1 | u32::from(source.is_superseded);
        match &notification.message {
            Message::Restart(event) | Message::Failure(event) => duplicates.is_copy(now, channel, event),
            Message::Response { procedure, id, report } if source.may_repeat => {
                duplicates.is_copy(now, channel, (source.amf, procedure, id, report, &notification.empty_nodes))
            }
            _ => false,
        }
    }

    /// Takes one step with the indications that wait for Responses. False if there is none to take.
    pub(super) fn open_gate(&self) -> bool {
        let step =
            self.gate.borrow_mut().step(|procedure, id, latest| self.engine.borrow().unanswered(procedure, id, latest));
        match step {
            Some(Step::Pass(indication)) => self.fan_out(indication, &self.cbcs.all()),
            Some(Step::Hasten(request)) => self.engine.borrow_mut().hasten(self.now(), request),
            None => return false,
        }
        true
    }

    fn fan_out(&self, indication: Indication, cbcs: &[impl std::ops::Deref<Target = Cbc>]) {
        if cbcs.is_empty() {
            return self.hold(indication);
        }
        let mut encoded = Vec::<(usize, Vec<Bytes>)>::new();
        for cbc in cbcs {
            let limit = cbc.policy().max_indication_bytes;
            if !encoded.iter().any(|entry| entry.0 == limit) {
                encoded.push((limit, indication.messages(limit)));
            }
            for message in encoded.iter().filter(|entry| entry.0 == limit).flat_map(|entry| &entry.1) {
                if message.len() > limit {
                    let (kind, octets, setting) = (indication.kind, message.len(), "sbc.max_indication_bytes");
                    warn!(cbc = &*cbc.label(), kind, octets, setting, "an indication that cannot be split goes whole");
                }
                cbc.send(message.clone());
            }
        }
        self.metrics.indications.with_label_values(&[indication.kind]).inc();
    }

    fn hold(&self, indication: Indication) {
        if matches!(indication.content, Content::Whole(_)) {
            self.held.borrow_mut().push(self.now(), indication);
            self.prune_held();
        } else {
            self.lose(1, "no CBC is connected");
        }
    }

    pub(super) fn prune_held(&self) {
        self.lose(self.held.borrow_mut().prune(self.now()), "no CBC came for them in time");
    }

    pub(super) fn drop_held(&self) {
        self.lose(self.held.borrow_mut().take().count(), "no CBC came for them before the shutdown");
    }

    fn lose(&self, count: usize, reason: &str) {
        if count > 0 {
            self.metrics.dropped(Dropped::NoCbc).inc_by(count as u64);
            warn!(count, reason, "indications are dropped");
        }
    }

    pub(super) fn release_held(&self, cbc: &Cbc) {
        self.prune_held();
        let held = self.held.borrow_mut().take();
        held.for_each(|indication| self.fan_out(indication, &[cbc]));
    }
}
