//! What the admin port shows of the gateway. `docs/tools.md` describes the JSON.

use std::time::{Duration, SystemTime};

use serde_json::{Map, Value, json};

use super::driver::Driver;
use super::link::Link;
use super::readers::{IndicationEntry, RECENT, RequestEntry};
use crate::codec::namf::notify::Class;
use crate::iwf::cbcs::Cbc;
use crate::iwf::delivery::TransferSummary;
use crate::iwf::roll_call::Register;
use crate::iwf::{AmfView, Health, Source};

fn time(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string()
}

fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

fn cbc(cbc: &Cbc, link: &Link) -> Value {
    json!({
        "name": cbc.name.as_deref(),
        "address": cbc.address,
        "paths": link.association.paths(),
        "since": time(link.since),
        "queued_bytes": link.queued(),
    })
}

fn amf(amf: AmfView<'_>) -> Value {
    let classes = Class::BOTH.into_iter().zip(amf.subscriptions);
    json!({
        "name": amf.name,
        "url": amf.url.to_string(),
        "source": if amf.source == Source::Settings { "listed" } else { "discovered" },
        "unlisted": matches!(amf.source, Source::Unlisted(_)),
        "up": *amf.health == Health::Up,
        "fault": amf.health.fault(),
        "serves_pws": amf.serves_pws,
        "subscriptions": classes.map(|(class, stands)| (class.name().into(), stands.into())).collect::<Map<_, _>>(),
    })
}

fn transfer(transfer: &TransferSummary) -> Value {
    json!({
        "amf": *transfer.amf,
        "rat": transfer.rat,
        "outcome": transfer.to_string(),
        "accepted": transfer.taken.is_some(),
        "ms": transfer.taken.map(millis),
        "attempts": transfer.attempts,
        "pending": transfer.is_pending,
    })
}

/// `epoch` is the gateway's start by today's clock.
fn request(entry: &RequestEntry, epoch: SystemTime) -> Value {
    json!({
        "time": time(epoch + entry.arrived.since_start()),
        "cbc": *entry.cbc,
        "procedure": entry.procedure,
        "message_id": entry.id.map(|id| id.message),
        "serial": entry.id.map(|id| id.serial),
        "area": entry.area,
        "text": entry.text(),
        "verdict": entry.verdict.as_ref().map(|it| it.verdict.name()),
        "cells_confirmed": entry.verdict.as_ref().map(|it| it.cells),
        "missing": entry.verdict.as_ref().map_or(&[][..], |it| &it.missing),
        "cause": entry.cause.0,
        "meaning": entry.cause.meaning(),
        "reason": entry.reason,
        "ms": millis(entry.took),
        "amfs": entry.transfers.iter().map(transfer).collect::<Value>(),
    })
}

fn indication(entry: &IndicationEntry, epoch: SystemTime) -> Value {
    json!({ "time": time(epoch + entry.arrived.since_start()), "amf": *entry.amf, "kind": entry.kind, "about": entry.about })
}

fn roll_call(register: &Register, epoch: SystemTime) -> Value {
    /// The page asks every 2 s, and a nation's list would hold up a warning.
    const LISTED: usize = 1000;
    let silent = register.silent().take(LISTED);
    let silent =
        silent.map(|(node, last)| json!({ "node": node.to_string(), "last_answer": time(epoch + last.since_start()) }));
    let silent_amfs = register.silent_amfs().iter().map(|(amf, reason)| json!({ "amf": **amf, "reason": reason }));
    json!({
        "last_round": register.last_round().map(|ended| time(epoch + ended.since_start())),
        "answering_count": register.answering_count(),
        "answering": register.answering().take(LISTED).map(|node| node.to_string()).collect::<Value>(),
        "silent_count": register.silent().len(),
        "silent": silent.collect::<Value>(),
        "silent_amfs": silent_amfs.collect::<Value>(),
    })
}

pub fn describe(driver: &Driver) -> Value {
    let (iwf, recent) = (&driver.iwf, &driver.readers.recent);
    let epoch = SystemTime::now() - driver.now().since_start();
    let cbcs = iwf.cbcs().all().filter_map(|it| Some(cbc(it, &*driver.associations.get(it.association)?)));
    let redeliveries = iwf.deliveries().redeliveries().take(RECENT).map(|it| request(&RequestEntry::new(it), epoch));
    let nrf = iwf.nrf().map(|nrf| -> Value {
        let health = nrf.health().iter();
        health
            .map(|(it, failure)| json!({ "operation": it.name(), "fault": failure.as_ref().map(ToString::to_string) }))
            .collect()
    });
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "nf_id": iwf.nf_id(),
        "started": time(recent.started),
        "ready": iwf.readiness().is_ok(),
        "not_ready": iwf.readiness().err(),
        "cbcs": cbcs.collect::<Value>(),
        "amfs": iwf.amfs().map(amf).collect::<Value>(),
        "nrf": nrf,
        "roll_call": iwf.roll_call_register().map(|register| roll_call(register, epoch)),
        "held_indications": iwf.held_indications(),
        "redelivery_count": iwf.deliveries().redelivery_count(),
        "redeliveries": redeliveries.collect::<Value>(),
        "warnings": recent.requests.iter().map(|it| request(it, epoch)).collect::<Value>(),
        "indications": recent.indications.iter().map(|it| indication(it, epoch)).collect::<Value>(),
    })
}
