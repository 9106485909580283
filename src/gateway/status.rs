//! What the admin port shows of the gateway. `docs/tools.md` describes the JSON.

use std::time::SystemTime;

use serde_json::{Map, Value, json};

use super::core::Core;
use super::journal::{RECENT, WarningEntry};
use crate::admin::Subject;
use crate::codec::namf::notify::Class;
use crate::n50::amf::Amf;
use crate::n50::delivery::LegReport;
use crate::sbc::Cbc;

fn time(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string()
}

fn millis(duration: std::time::Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

fn cbc(cbc: &Cbc) -> Value {
    json!({
        "name": cbc.profile.borrow().name,
        "address": cbc.association.peer(),
        "paths": cbc.association.paths(),
        "since": time(cbc.since),
        "queued_bytes": cbc.queued(),
    })
}

fn leg(leg: &LegReport) -> Value {
    json!({
        "amf": *leg.amf,
        "rat": leg.rat,
        "outcome": leg.to_string(),
        "accepted": leg.taken.is_some(),
        "ms": leg.taken.map(millis),
        "attempts": leg.attempts,
        "pending": leg.is_pending,
    })
}

fn warning(entry: &WarningEntry, epoch: SystemTime) -> Value {
    json!({
        "time": time(epoch + entry.arrived),
        "cbc": *entry.cbc,
        "procedure": entry.procedure,
        "message_id": entry.id.map(|id| id.message),
        "serial": entry.id.map(|id| id.serial),
        "area": entry.area,
        "cause": entry.cause.0,
        "meaning": entry.cause.meaning(),
        "reason": entry.reason,
        "ms": millis(entry.took),
        "amfs": entry.legs.iter().map(leg).collect::<Value>(),
    })
}

impl Core {
    fn amf(&self, amf: &Amf) -> Value {
        let subscriptions: Map<_, _> =
            Class::BOTH.into_iter().map(|class| (class.name().into(), amf.is_subscribed(class).into())).collect();
        json!({
            "name": *amf.name,
            "url": amf.root.to_string(),
            "source": if self.amfs.is_listed(amf) { "listed" } else { "discovered" },
            "up": amf.is_up(),
            "fault": amf.fault(),
            "subscriptions": subscriptions,
        })
    }
}

impl Subject for Core {
    fn metrics(&self) -> String {
        self.metrics.requests_in_progress.set(self.engine.borrow().in_progress() as i64);
        self.metrics.render()
    }

    fn readiness(&self) -> Result<(), &'static str> {
        match self.is_draining.get() {
            true => Err("shutting down"),
            false if self.amfs.all().iter().any(|amf| amf.is_up()) => Ok(()),
            false => Err("no AMF answers"),
        }
    }

    fn status(&self) -> Value {
        let (engine, journal) = (self.engine.borrow(), &self.journal);
        let epoch = SystemTime::now() - self.now();
        let redeliveries = engine.redeliveries().take(RECENT);
        let redeliveries = redeliveries.map(|report| warning(&WarningEntry::new(report), epoch));
        let indications = journal.indications.borrow();
        let indications = indications
            .iter()
            .map(|it| json!({ "time": time(it.time), "amf": *it.amf, "kind": it.kind, "about": it.about }));
        let steps = |nrf: &crate::n50::nrf::Nrf| -> Value {
            nrf.health()
                .into_iter()
                .map(|(operation, health)| json!({ "operation": operation, "fault": health.err() }))
                .collect()
        };
        json!({
            "version": env!("CARGO_PKG_VERSION"),
            "nf_id": self.amfs.context.nf_id,
            "started": time(self.started.1),
            "ready": self.readiness().is_ok(),
            "not_ready": self.readiness().err(),
            "cbcs": self.cbcs.all().iter().map(|it| cbc(it)).collect::<Value>(),
            "amfs": self.amfs.all().iter().map(|it| self.amf(it)).collect::<Value>(),
            "nrf": self.nrf.as_deref().map(steps),
            "held_indications": self.held.borrow().count(),
            "redelivery_count": engine.redelivery_count(),
            "redeliveries": redeliveries.collect::<Value>(),
            "warnings": journal.warnings.borrow().iter().map(|it| warning(it, epoch)).collect::<Value>(),
            "indications": indications.collect::<Value>(),
        })
    }
}
