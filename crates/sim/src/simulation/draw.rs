//! Draws a scenario from a seed.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;

use super::plots;
use super::scenario::{Amf, AmfFault, Deployment, Faults, Happening, Limits, Nrf, NrfFault, Reloads, Scenario};
use crate::cbc::compose::Etws;
use crate::codec::sbcap::Request;
use crate::model::{Area, EnbId, EnbKind, GnbId, Operation, Plmn, RanNode, Tai, Time, Warning, WarningId};
use crate::ran::{Cell, CellId, Du, Layout, Reading, Unit};

pub const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
/// Requests and faults begin within these milliseconds. The replicas have found their peers by then.
pub const BUSY: Range<u64> = 1000..9000;
/// An outage of this length outlasts the redelivery of a Write, and not that of a Stop.
const LONG_OUTAGE: Duration = Duration::from_secs(50);
/// Behind a proxy no AMF restarts faster.
const SHORTEST_HIDDEN_RESTART: Duration = Duration::from_secs(5);
/// How long a play lasts. With faults, that lets the redelivery of the last Stop end.
const CALM_PLAY: Duration = Duration::from_secs(80);
const PLAY: Duration = Duration::from_secs(135);
/// A presidential alert, and two that are not urgent.
const CMAS: [u16; 3] = [4370, 4371, 4380];
/// The texts of these serial numbers run out after seconds, and soon after a long outage. The others outlast a play.
const SHORT_SERIAL: u16 = 2;
const MINUTE_SERIAL: u16 = 3;
pub const TEST_SERIAL: u16 = 9;

pub fn tai(tac: u32) -> Tai {
    Tai::new(PLMN, tac).expect("it is small")
}

/// Four gNBs and an ng-eNB of two cells each, in the tracking areas 1 to 3.
pub fn layout() -> Layout {
    let gnbs = (1..=4).filter_map(|id| GnbId::new(PLMN, id, 24).map(RanNode::Gnb));
    let nodes = gnbs.chain(EnbId::new(PLMN, 5, EnbKind::Macro).map(RanNode::NgEnb));
    let dus = [&[1][..], &[1, 2], &[2], &[3], &[2, 3]]
        .map(|tacs| vec![Du { cells: 2, tais: tacs.iter().copied().map(tai).collect(), emergency_areas: Vec::new() }]);
    Layout::new(nodes.zip(dus)).expect("the layout is valid")
}

pub fn millis(rng: &mut Rng, range: Range<u64>) -> Duration {
    Duration::from_millis(rng.u64(range))
}

pub fn moment(rng: &mut Rng) -> Time {
    Time::START + millis(rng, BUSY)
}

pub fn one_in(rng: &mut Rng, count: u8) -> bool {
    rng.u8(..count) == 0
}

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn amf_fault(rng: &mut Rng, is_proxied: bool) -> (Range<Time>, AmfFault) {
    use AmfFault::*;
    let common = [Restarts, Restarts, CutOff, Silent, Overloaded, Congested, Slow, Slow, LosesRequests, LosesAnswers];
    let fault = if one_in(rng, 4) {
        pick(rng, &[RefusesTransfers, LacksPws, RefusesStops, RefusesStops, RefusesTokens])
    } else {
        pick(rng, &common)
    };
    let from = if fault == LacksPws { Time::START } else { moment(rng) };
    let until = match rng.u8(..16) {
        _ if fault == LacksPws => Time::NEVER,
        0 => Time::NEVER,
        1 | 2 => from + LONG_OUTAGE,
        _ if fault == Restarts && is_proxied => from + SHORTEST_HIDDEN_RESTART + millis(rng, 0..3000),
        _ => from + millis(rng, 50..8000),
    };
    (from..until, fault)
}

/// Every node has an AMF. The AMFs serve different nodes, overlapping sets, or all the same.
fn amfs(rng: &mut Rng, layout: &Layout, is_calm: bool, has_scp: bool) -> Vec<Amf> {
    let count = rng.usize(1..=3);
    let homes: Vec<(RanNode, usize)> = layout.nodes().map(|node| (node, rng.usize(..count))).collect();
    let shared_in_3 = pick(rng, &[0, 1, 2, 2, 3]);
    let mut amfs = Vec::new();
    for number in 0..count {
        let mut nodes = Vec::new();
        for &(node, home) in &homes {
            if home == number || rng.u8(..3) < shared_in_3 {
                nodes.push(node);
            }
        }
        let has_proxy = !has_scp && one_in(rng, 4);
        let fault_count = if is_calm { 0 } else { rng.usize(..4) };
        amfs.push(Amf {
            tells_tais: !nodes.is_empty() && rng.bool(),
            served: nodes.into_iter().collect(),
            has_proxy,
            idle_timeout: one_in(rng, 4).then(|| millis(rng, 1000..8000)),
            has_short_ids: !one_in(rng, 3),
            latency: Duration::from_millis(pick(rng, &[2, 2, 20, 100])),
            notification_lag: Duration::from_millis(pick(rng, &[1, 10, 100, 1500])),
            moves_at: if !is_calm && one_in(rng, 10) { moment(rng) } else { Time::NEVER },
            listed: Time::START..Time::NEVER,
            faults: Faults((0..fault_count).map(|_| amf_fault(rng, has_proxy || has_scp)).collect()),
        });
    }
    if !is_calm && one_in(rng, 5) {
        lose_n2(rng, layout, &mut amfs);
    }
    amfs
}

/// A node loses N2 to one AMF or to all, and goes on broadcasting.
fn lose_n2(rng: &mut Rng, layout: &Layout, amfs: &mut [Amf]) {
    let node = layout.cells()[rng.usize(..layout.cells().len())].node;
    let from = moment(rng);
    let span = from..from + millis(rng, 500..8000);
    let count = if one_in(rng, 3) { 1 } else { amfs.len() };
    for amf in amfs.iter_mut().filter(|amf| amf.served.includes(node)).take(count) {
        amf.faults.0.push((span.clone(), AmfFault::LosesNode(node)));
    }
}

fn nrf(rng: &mut Rng, amfs: usize, is_calm: bool) -> Nrf {
    let mut faults = Vec::new();
    if !is_calm && rng.bool() {
        let from = moment(rng);
        faults.push((from..from + millis(rng, 500..8000), NrfFault::Down));
    }
    if !is_calm && rng.bool() {
        let hidden = rng.usize(..amfs);
        let fault = pick(rng, &[NrfFault::Forgets, NrfFault::Hides(hidden)]);
        let from = moment(rng);
        faults.push((from..if one_in(rng, 4) { Time::NEVER } else { from + millis(rng, 500..12_000) }, fault));
    }
    Nrf { issues_tokens: rng.bool(), faults: Faults(faults) }
}

/// A text says the same in every request that names it. CMAS has the Concurrent indicator, and ETWS has not.
pub fn text(id: WarningId) -> Warning {
    let content = Some(vec![id.message as u8, id.serial as u8].into());
    let concurrent = id.message >= CMAS[0];
    let (period, broadcasts) = match id.serial {
        SHORT_SERIAL => (2, 3),
        MINUTE_SERIAL => (5, 13),
        1 if concurrent => (60, 0),
        _ => (60, u16::MAX),
    };
    Warning { period, broadcasts, coding: Some(15), content, concurrent, ..Warning::default() }
}

/// A CMAS text, or an ETWS primary, its secondary, or both in one.
pub fn write(rng: &mut Rng) -> Request {
    let serial = pick(rng, &[0, 0, 0, 1, 1, 1, SHORT_SERIAL, MINUTE_SERIAL]);
    let etws = pick(rng, &[Etws::Earthquake, Etws::Tsunami]);
    let id = WarningId { message: if rng.u8(..5) < 2 { etws.message_identifier() } else { pick(rng, &CMAS) }, serial };
    let warning = match rng.u8(..4) {
        _ if CMAS.contains(&id.message) => text(id),
        0 | 1 => etws.primary(),
        2 => text(id),
        _ => Warning { warning_type: etws.primary().warning_type, ..text(id) },
    };
    Request::new(id, Operation::Write(warning))
}

/// Gives a request an area, in any of the ways that 5GS IEs allow. The tracking area 4 has no cell.
pub fn aim(rng: &mut Rng, layout: &Layout, request: &mut Request) {
    let nr = |cell: &Cell| if let CellId::Nr(id) = cell.id { Some(id) } else { None };
    request.select_nr = true;
    match rng.u8(..12) {
        0..3 => {}
        3 => request.select_nr = false,
        4..7 => {
            request.tais = (0..rng.usize(1..3)).map(|_| tai(rng.u32(1..=4))).collect();
            request.select_nr = !one_in(rng, 4);
        }
        7 => request.area = Some(Area::Tais(vec![tai(rng.u32(1..=3))])),
        8 | 9 => request.area = Some(Area::NrCells(rng.choose_multiple(layout.cells().iter().filter_map(nr), 3))),
        _ if request.operation.warning().is_some() => request.node = layout.nodes().nth(rng.usize(..4)),
        _ => {}
    }
}

fn request(rng: &mut Rng, layout: &Layout, earlier: &[Request]) -> Request {
    let mut new = write(rng);
    let before = rng.choice(earlier).filter(|it| !it.test).cloned();
    let primary = earlier.last().filter(|it| !it.test && it.operation.warning().is_some_and(|it| it.content.is_none()));
    match (rng.u8(..16), before, primary) {
        (0..8, _, Some(primary)) => {
            return Request { operation: Operation::Write(text(primary.id)), ..primary.clone() };
        }
        (0..3, Some(before), _) => return Request { operation: Operation::Stop, node: None, ..before },
        // A Stop for another area, which may be part of the warning's.
        (3..5, Some(before), _) => new = Request::new(before.id, Operation::Stop),
        (8, ..) => new.operation = Operation::StopAll,
        (9, ..) => new = Request { test: true, id: WarningId { serial: TEST_SERIAL, ..new.id }, ..new },
        _ => {}
    }
    new.send_indication = rng.bool();
    aim(rng, layout, &mut new);
    new
}

fn requests(rng: &mut Rng, layout: &Layout, cbcs: usize) -> Vec<(Time, Happening)> {
    let mut requests = Vec::new();
    let mut happenings = Vec::new();
    let mut at = Time::START + Duration::from_millis(BUSY.start);
    for _ in 0..rng.usize(2..=14) {
        let longest_gap = pick(rng, &[2, 100, 2000]);
        at = (at + millis(rng, 0..longest_gap)).min(Time::START + Duration::from_millis(BUSY.end));
        let new = request(rng, layout, &requests);
        requests.push(new.clone());
        happenings.push((at, Happening::Request { cbc: rng.usize(..cbcs), request: Box::new(new) }));
    }
    happenings
}

/// Some nodes restart or fail, up to three times in quick succession.
fn node_events(rng: &mut Rng, layout: &Layout) -> Vec<(Time, Happening)> {
    let mut happenings = Vec::new();
    for unit in layout.nodes().map(Unit::from) {
        let mut at = moment(rng);
        for _ in 0..pick(rng, &[0, 0, 0, 0, 1, 1, 2, 3]) {
            happenings.push((at, if one_in(rng, 3) { Happening::Failure(unit) } else { Happening::Restart(unit) }));
            at = at + millis(rng, 5..1500);
        }
    }
    happenings
}

/// Which deployments are drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Replicas {
    /// One replica that is never killed. Nothing is excused.
    One,
    /// A pool, a standby, or one replica that is killed. Cells outside the bounds are counted by cause.
    Many,
    /// One for even seeds, and many for odd ones.
    Any,
}

fn mishaps(rng: &mut Rng, scenario: &Scenario, may_end_runs: bool, is_calm: bool) -> Vec<(Time, Happening)> {
    let must_end_run = may_end_runs && scenario.deployment == Deployment::Single;
    let count = if is_calm { 0 } else { pick(rng, &[0, 0, 1, 2]) };
    let mishap = |number| {
        let (replica, away) = (rng.usize(..scenario.replicas()), millis(rng, 100..6000));
        let happening = match rng.u8(..if must_end_run && number == 0 { 2 } else { 6 }) {
            0 if may_end_runs => Happening::Kill { replica, away },
            1 if may_end_runs => Happening::ShutDown { replica, away },
            2..4 if scenario.deployment == Deployment::Pool => Happening::Lag { replica, span: away },
            _ => Happening::Disconnect { cbc: rng.usize(..scenario.cbcs), replica, away },
        };
        (moment(rng), happening)
    };
    (0..count + usize::from(must_end_run)).map(mishap).collect()
}

fn limits(rng: &mut Rng) -> Limits {
    if !one_in(rng, 6) {
        return Limits::NONE;
    }
    Limits {
        message_ids: if rng.bool() { 4352..=4371 } else { 4353..=4380 },
        nationwide: rng.bool(),
        stop_all: rng.bool(),
    }
}

/// The settings are reloaded: with other limits, and perhaps with one AMF more or less.
fn change_settings(rng: &mut Rng, scenario: &mut Scenario, is_calm: bool) {
    let at = moment(rng);
    scenario.settings_change = at;
    scenario.limits[1] = limits(rng);
    if !is_calm && scenario.nrf.is_none() && scenario.amfs.len() > 1 {
        scenario.amfs[0].listed = if rng.bool() { at..Time::NEVER } else { Time::START..at };
    }
}

/// About one in four is calm, and one in six has a plot.
pub fn scenario(seed: u64, replicas: Replicas) -> Scenario {
    let rng = &mut Rng::with_seed(seed);
    let layout = layout();
    let is_calm = one_in(rng, 4);
    let has_many = replicas == Replicas::Many || replicas == Replicas::Any && seed % 2 == 1;
    let deployment = pick(rng, &[Deployment::Single, Deployment::Standby, Deployment::Pool, Deployment::Pool]);
    let deployment = if has_many { deployment } else { Deployment::Single };
    let has_scp = one_in(rng, 6);
    let amfs = amfs(rng, &layout, is_calm, has_scp);
    let pause = millis(rng, 50..1000);
    let reloads = pick(rng, &[Reloads::Never, Reloads::AtOnce, Reloads::AtOnce, Reloads::Queued(pause)]);
    let keep_on_air = rng.u8(..8) < if reloads == Reloads::Never { 6 } else { 1 };
    let limits = limits(rng);
    let ocudu = layout.nodes().nth(rng.usize(..4)).filter(|_| one_in(rng, 10));
    let mut scenario = Scenario {
        seed,
        reading: Reading { replaces_in_own_block: rng.bool(), duplicates_by_node: one_in(rng, 3) },
        ocudu,
        deployment,
        cbcs: rng.usize(1..=2),
        cbcs_heed_causes: rng.bool(),
        reloads,
        only_4g: None,
        nrf: rng.bool().then(|| nrf(rng, amfs.len(), is_calm)),
        amfs,
        has_scp,
        // The setting says that the CBC sends every request to this replica.
        keep_on_air: keep_on_air && deployment != Deployment::Standby,
        scp_reroutes: has_scp && rng.bool(),
        has_inventory: rng.bool(),
        always_asks: rng.bool(),
        limits: [limits.clone(), limits],
        settings_change: Time::NEVER,
        further_settings: String::new(),
        happenings: node_events(rng, &layout),
        end: Time::NEVER,
        mutation: None,
        layout,
    };
    // Two CBCs that use different replicas have no common order.
    let senders = if deployment == Deployment::Standby { 1 } else { scenario.cbcs };
    scenario.happenings.extend(requests(rng, &scenario.layout, senders));
    if one_in(rng, 6) {
        plots::stage(rng, &mut scenario);
    } else if one_in(rng, 6) {
        change_settings(rng, &mut scenario, is_calm);
    }
    scenario.happenings.extend(mishaps(rng, &scenario, has_many, is_calm));
    scenario.end = Time::START + if scenario.is_calm() { CALM_PLAY } else { PLAY };
    scenario
}
