//! The roll call in the simulation: it changes nothing on the air, and it finds what is dead.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;

use super::draw;
use super::history::{History, Run};
use super::scenario::{AmfFault, Happening, Limits, Scenario, amf_name};
use crate::codec::sbcap::{Indication, Request};
use crate::iwf::event::Event;
use crate::iwf::evidence::Evidence;
use crate::model::{Cause, RanNode, Rat, Time, WarningId};

const SETTINGS: &str = "[roll_call]\nevery = '5s'\n";
const TESTS_CALL_THE_ROLL: &str = "[sbc]\ntest_flag = 'roll-call'\n";

/// In seconds. A round that ends in `BEFORE`, `DURING` or `AFTER` has lain wholly before, within or after `DEAD`.
const DEAD: Range<u64> = 30..60;
const BEFORE: Range<u64> = 20..30;
const DURING: Range<u64> = 40..60;
const AFTER: Range<u64> = 70..80;

type Finding = Result<(), String>;

fn times(seconds: Range<u64>) -> Range<Time> {
    Time::START + Duration::from_secs(seconds.start)..Time::START + Duration::from_secs(seconds.end)
}

/// Adds a roll call every 5 s. If the scenario is calm, one thing dies for a while, and must be found.
pub fn add_to(scenario: &mut Scenario) {
    scenario.further_settings += SETTINGS;
    scenario.always_asks = true;
    if scenario.is_calm() {
        stage(scenario);
    }
}

/// That it changes nothing on the air is judged as for any transfer that no CBC has asked for.
pub fn judge(scenario: &Scenario, history: &History) -> Finding {
    if scenario.further_settings.contains(TESTS_CALL_THE_ROLL) {
        for run in &history.runs {
            rounds_find_it(scenario, run)?;
        }
        tests_find_it(scenario, history)?;
    }
    cbcs_hear_only_what_they_asked_for(history)
}

/// A node, an AMF's way to the callback, every AMF's, or an AMF's N2 side. A gNB is tested before, during and after.
fn stage(scenario: &mut Scenario) {
    let rng = &mut Rng::with_seed(scenario.seed);
    let nodes: Vec<_> = scenario.layout.nodes().collect();
    let node = nodes[rng.usize(..nodes.len())];
    let one = rng.usize(..scenario.amfs.len());
    let (fault, amfs) = match rng.u8(..4) {
        0 => (AmfFault::LosesNode(node), &mut scenario.amfs[..]),
        1 => (AmfFault::LosesNotifications, &mut scenario.amfs[..]),
        2 => (AmfFault::LosesNotifications, &mut scenario.amfs[one..=one]),
        _ => (AmfFault::Pretends, &mut scenario.amfs[one..=one]),
    };
    for amf in amfs {
        amf.faults.0.push((times(DEAD), fault));
    }

    scenario.further_settings += TESTS_CALL_THE_ROLL;
    (scenario.ocudu, scenario.limits, scenario.cbcs_heed_causes) = (None, [Limits::NONE; 2], false);
    scenario.end = times(AFTER).end + Duration::from_secs(60);
    scenario.happenings.retain(|(_, it)| !matches!(it, Happening::Request { request, .. } if request.test));
    for span in [BEFORE, DURING, AFTER] {
        let test = Request { test: true, node: Some(node), select_nr: node.rat() == Rat::Nr, ..draw::write(rng) };
        let test = Request { id: WarningId { serial: draw::TEST_SERIAL, ..test.id }, ..test };
        scenario.happenings.push((times(span).start, Happening::Request { cbc: 0, request: Box::new(test) }));
    }
}

/// The nodes whose answers come back through an AMF.
fn heard_through(scenario: &Scenario, amf: usize, at: Time) -> BTreeSet<RanNode> {
    let amf = &scenario.amfs[amf];
    let is_deaf = amf.faults.has(AmfFault::Pretends, at) || amf.faults.has(AmfFault::LosesNotifications, at);
    let is_heard = |node: &RanNode| amf.served.includes(*node) && !amf.faults.has(AmfFault::LosesNode(*node), at);
    scenario.layout.nodes().filter(|node| !is_deaf && is_heard(node)).collect()
}

fn heard(scenario: &Scenario, at: Time) -> BTreeSet<RanNode> {
    (0..scenario.amfs.len()).flat_map(|amf| heard_through(scenario, amf, at)).collect()
}

/// Each round names exactly the nodes and the AMFs from which nothing can come.
fn rounds_find_it(scenario: &Scenario, run: &Run) -> Finding {
    for span in [BEFORE, DURING, AFTER].map(times) {
        let answering = heard(scenario, span.start);
        let silent_nodes: Vec<_> = scenario.layout.nodes().filter(|node| !answering.contains(node)).collect();
        let is_silent = |amf: &usize| heard_through(scenario, *amf, span.start).is_empty();
        let silent_amfs: BTreeSet<_> = (0..scenario.amfs.len()).filter(is_silent).map(amf_name).collect();
        let mut rounds = 0;
        for (at, event) in run.events.iter().filter(|(at, _)| span.contains(at)) {
            let Event::Evidence(Evidence::RoundEnded(report)) = event else { continue };
            rounds += 1;
            let named_amfs: BTreeSet<_> = report.silent_amfs.iter().map(|(name, _)| name.to_string()).collect();
            let has_nodes_right = report.nodes_answered == answering.len() && report.silent_nodes == silent_nodes;
            if !has_nodes_right || named_amfs != silent_amfs {
                return Err(format!("at {at:?}, {silent_nodes:?} and {silent_amfs:?} are dead; {report:?}"));
            }
        }
        if rounds == 0 {
            return Err(format!("no round ends in {span:?}"));
        }
    }
    Ok(())
}

fn tests_find_it(scenario: &Scenario, history: &History) -> Finding {
    for (index, sent) in history.requests.iter().enumerate().filter(|(_, sent)| sent.request.test) {
        for read in &sent.reads {
            let can_answer = sent.request.node.is_some_and(|node| heard(scenario, read.at).contains(&node));
            let cause = if can_answer { Cause::ACCEPTED } else { Cause::NOT_OPERATIONAL };
            if read.cause() != Some(cause) {
                return Err(format!("the test #{index} has {:?}, and not {cause:?}", read.cause()));
            }
        }
    }
    Ok(())
}

/// Neither the roll call's answers reach a CBC, nor results that only the gateway has asked for.
fn cbcs_hear_only_what_they_asked_for(history: &History) -> Finding {
    let asking = history.requests.iter().map(|sent| &sent.request).filter(|request| request.send_indication);
    let asked: BTreeSet<_> = asking.map(|request| (request.operation.procedure(), request.id)).collect();
    for (cbc, indication) in history.runs.iter().flat_map(|run| &run.told) {
        if let Indication::Result(result) = indication
            && !asked.contains(&(result.procedure, result.id))
        {
            return Err(format!("CBC {cbc} gets a result of {:?}, which nobody asked for", result.id));
        }
    }
    Ok(())
}
