//! From events to metrics.

use crate::codec::namf::notify::Class;
use crate::config::UNNAMED_CBC;
use crate::interwork::Notes;
use crate::iwf::cbcs::Cbc;
use crate::iwf::event::{AmfChange, Event, IndicationStep, NrfChange, SubscriptionStep, TransferStep};
use crate::iwf::evidence::Evidence;
use crate::ledger::Trouble;
use crate::model::{Cause, Dropped, Outcome, Procedure};
use crate::telemetry::Metrics;

pub fn count(metrics: &Metrics, event: &Event) {
    let dropped = |reason: Dropped, count: usize| metrics.dropped(reason).inc_by(count as u64);
    match event {
        Event::CbcConnected(cbc) => {
            metrics.cbc_associations.inc();
            cbc_joined(metrics, cbc);
        }
        Event::CbcChanged { old, new } => {
            cbc_left(metrics, old);
            cbc_joined(metrics, new);
        }
        Event::CbcGone { cbc, unsent, .. } => {
            metrics.cbc_associations.dec();
            cbc_left(metrics, cbc);
            dropped(Dropped::CbcGone, *unsent);
        }
        Event::CbcCrowdedOut => dropped(Dropped::TooManyAssociations, 1),

        Event::Interworked { notes, .. } => interworked(metrics, notes),
        Event::Refused { dropped: reason, .. } => reason.iter().for_each(|&reason| dropped(reason, 1)),
        Event::Ignored { .. } => dropped(Dropped::BadMessage, 1),
        Event::Admitted(_) | Event::CbcWaitOver { .. } | Event::ShuttingDown { .. } => {}
        Event::Transfer { request, amf, step, .. } => match step {
            TransferStep::Ended(outcome) if !request.plan.dry_run => {
                metrics.transfers.with_label_values(&[amf, outcome.label()]).inc();
            }
            TransferStep::GivenUp(reason) => dropped(*reason, 1),
            TransferStep::Repeated => metrics.order_repairs.inc(),
            _ => {}
        },
        Event::Responded { cbc, procedure, cause, took, is_sent, .. } => {
            metrics.request(*procedure, *cause).inc();
            metrics.request_duration.observe(took.as_secs_f64());
            let result = if *cause == Cause::ACCEPTED { "accepted" } else { "refused" };
            match is_sent {
                true => metrics.cbc_requests.with_label_values(&[series(cbc), result]).inc(),
                false => dropped(Dropped::CbcGone, 1),
            }
        }
        Event::Summary(summary) => metrics.partial_deliveries.inc_by(summary.is_partial().into()),
        Event::Evidence(evidence) => count_evidence(metrics, evidence),

        Event::Amf { name, change } => amf_changed(metrics, name, change),
        Event::Nrf(NrfChange::Health { operation, failure }) => {
            metrics.nrf_up.with_label_values(&[operation.name()]).set(failure.is_none().into());
        }
        Event::Nrf(NrfChange::Doubt(doubt)) => metrics.discovery_incomplete.set(doubt.is_some().into()),
        Event::Nrf(NrfChange::Forgotten | NrfChange::FailedOver(_)) => {}
        Event::Indication(step) => match step {
            IndicationStep::Duplicate { .. } => dropped(Dropped::DuplicateIndication, 1),
            IndicationStep::ForeignNodes { count, .. } => dropped(Dropped::ForeignNode, *count),
            IndicationStep::Passed { kind } => metrics.indications.with_label_values(&[kind]).inc(),
            IndicationStep::Lost { count, .. } => dropped(Dropped::NoCbc, *count),
            IndicationStep::LeftOut { entries, .. } => dropped(Dropped::UnsaidIn4g, entries.count),
            IndicationStep::Cut { entries, .. } => dropped(Dropped::CutToFit, entries.count),
            IndicationStep::Arrived { .. } | IndicationStep::Replayed { .. } | IndicationStep::HeldAgain { .. } => {}
        },
        Event::NotificationRefused { dropped: reason, .. } => dropped(*reason, 1),
    }
}

fn count_evidence(metrics: &Metrics, evidence: &Evidence) {
    let set_nodes = |answering: usize, silent: usize| {
        metrics.roll_call_nodes.with_label_values(&["answering"]).set(answering as i64);
        metrics.roll_call_nodes.with_label_values(&["silent"]).set(silent as i64);
    };
    let fault = |name: &str| metrics.warning_faults.with_label_values(&[name]).inc();
    if let Evidence::Verdict(judgement) = evidence
        && judgement.is_news
    {
        let faults = [("outside", !judgement.summary.outside.is_empty()), ("no_result", judgement.is_silent)];
        faults.into_iter().filter(|(_, is_found)| *is_found).for_each(|(name, _)| fault(name));
    }
    match evidence {
        Evidence::LowShare { .. } => fault("low_share"),
        Evidence::Trouble(_, Trouble::SecondText) => fault("second_text"),
        Evidence::Trouble(_, Trouble::WrongSerial { .. }) => fault("wrong_serial"),
        Evidence::VoidSchedule { .. } => metrics.void_schedules.inc(),
        Evidence::UnknownTais { tais, .. } => metrics.unknown_tais.inc_by(tais.len() as u64),
        Evidence::Trouble(_, Trouble::Revived) => metrics.revived_warnings.inc(),
        Evidence::Trouble(_, Trouble::Forgotten) => metrics.dropped(Dropped::ForgottenWarning).inc(),
        Evidence::Trouble(_, Trouble::NeverStopped { .. }) => metrics.dropped(Dropped::UnconfirmedStop).inc(),
        Evidence::OwnRefused(_) => metrics.dropped(Dropped::RedeliveryShed).inc(),
        Evidence::TallyFull { .. } => metrics.dropped(Dropped::UncountedResult).inc(),
        Evidence::Verdict(judgement) if judgement.earlier != Some(judgement.summary.verdict) => {
            let verdicts = if judgement.procedure == Procedure::Stop { &metrics.stops } else { &metrics.warnings };
            verdicts.with_label_values(&[judgement.summary.verdict.name()]).inc();
        }
        Evidence::RollCallAnswer { answering, silent, .. } => set_nodes(*answering, *silent),
        Evidence::RoundEnded(report) => {
            set_nodes(report.nodes_answered, report.silent_nodes.len());
            metrics.roll_call_silent_amfs.set(report.silent_amfs.len() as i64);
        }
        _ => {}
    }
}

fn series(cbc: &Cbc) -> &str {
    cbc.name.as_deref().unwrap_or(UNNAMED_CBC)
}

fn cbc_joined(metrics: &Metrics, cbc: &Cbc) {
    metrics.cbc_connected.with_label_values(&[series(cbc)]).inc();
    for result in ["accepted", "refused"] {
        metrics.cbc_requests.with_label_values(&[series(cbc), result]);
    }
}

fn cbc_left(metrics: &Metrics, cbc: &Cbc) {
    let connected = metrics.cbc_connected.with_label_values(&[series(cbc)]);
    connected.dec();
    // A reload has taken its entry away, and the series with it.
    if connected.get() < 0 {
        _ = metrics.cbc_connected.remove_label_values(&[series(cbc)]);
    }
}

fn interworked(metrics: &Metrics, notes: &Notes) {
    for (ies, counters) in [(&notes.stripped, &metrics.stripped_ies), (&notes.translated, &metrics.translated_ies)] {
        ies.iter().for_each(|ie| counters.with_label_values(&[ie.to_string()]).inc());
    }
    metrics.misplaced_ies.inc_by(notes.misplaced.len() as u64);
    metrics.dropped(Dropped::UnknownIe).inc_by(notes.skipped.len() as u64);
    metrics.dropped(Dropped::OmcId).inc_by(notes.omc_id_left_out.into());
    metrics.dropped(Dropped::UnmappedArea).inc_by(notes.unmapped.len() as u64);
}

/// An AMF's series come and go with it.
fn amf_changed(metrics: &Metrics, amf: &str, change: &AmfChange) {
    let subscribed =
        |class: Class, stands: bool| metrics.subscriptions.with_label_values(&[amf, class.name()]).set(stands.into());
    match change {
        AmfChange::Added(_) => {
            metrics.amfs.inc();
            metrics.amf_up.with_label_values(&[amf]).set(0);
            metrics.amf_serves_pws.with_label_values(&[amf]).set(0);
            Class::BOTH.into_iter().for_each(|class| subscribed(class, false));
            for outcome in Outcome::LABELS {
                metrics.transfers.with_label_values(&[amf, outcome]);
            }
        }
        AmfChange::Removed(removal) => {
            metrics.amfs.dec();
            metrics.amf_removals.with_label_values(&[removal.label()]).inc();
            _ = metrics.amf_up.remove_label_values(&[amf]);
            _ = metrics.amf_serves_pws.remove_label_values(&[amf]);
            for class in Class::BOTH {
                _ = metrics.subscriptions.remove_label_values(&[amf, class.name()]);
            }
            for outcome in Outcome::LABELS {
                _ = metrics.transfers.remove_label_values(&[amf, outcome]);
            }
        }
        AmfChange::Up => metrics.amf_up.with_label_values(&[amf]).set(1),
        AmfChange::Down(_) => metrics.amf_up.with_label_values(&[amf]).set(0),
        AmfChange::ServesPws(serves) => metrics.amf_serves_pws.with_label_values(&[amf]).set((*serves).into()),
        AmfChange::Subscription { class, step: SubscriptionStep::Stands { .. } } => subscribed(*class, true),
        AmfChange::Subscription { class, step: SubscriptionStep::Failed { .. } | SubscriptionStep::Missing } => {
            subscribed(*class, false)
        }
        AmfChange::Subscription { .. }
        | AmfChange::Endpoint { .. }
        | AmfChange::Unlisted
        | AmfChange::FlawedAcceptance => {}
    }
}
