//! Draws a scenario from a seed.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;

use super::plots;
use super::scenario::{Amf, AmfFault, Deployment, Faults, Happening, Nrf, NrfFault, Scenario};
use crate::cbc::compose::Etws;
use crate::codec::sbcap::Request;
use crate::model::{Area, EnbId, EnbKind, GnbId, Operation, Plmn, RanNode, Tai, Time, Warning, WarningId};
use crate::ran::{Cell, CellId, Du, Layout, Unit};

pub const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
/// Requests and faults begin within these milliseconds. The replicas have found their peers by then.
const BUSY: Range<u64> = 1000..9000;
/// An outage of this length outlasts the redelivery of a Write, and not that of a Stop.
const LONG_OUTAGE: Duration = Duration::from_secs(30);
/// The gateway takes it that no AMF restarts faster behind a proxy. `docs/reliability.md` states that limit.
const SHORTEST_HIDDEN_RESTART: Duration = Duration::from_secs(5);
/// After the last fault, time for redelivery to end and for subscriptions to settle.
const CALMING: Duration = Duration::from_secs(110);
/// A presidential alert, and two that are not urgent.
const CMAS: [u16; 3] = [4370, 4371, 4380];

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

fn millis(rng: &mut Rng, range: Range<u64>) -> Duration {
    Duration::from_millis(rng.u64(range))
}

fn moment(rng: &mut Rng) -> Time {
    Time::START + millis(rng, BUSY)
}

fn one_in(rng: &mut Rng, count: u8) -> bool {
    rng.u8(..count) == 0
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn amf_fault(rng: &mut Rng, is_proxied: bool) -> (Range<Time>, AmfFault) {
    use AmfFault::*;
    let common = [Restarts, Restarts, CutOff, Silent, Overloaded, Slow, Slow, LosesRequests, LosesAnswers];
    let fault =
        if one_in(rng, 4) { pick(rng, &[RefusesTransfers, RefusesStops, RefusesTokens]) } else { pick(rng, &common) };
    let from = moment(rng);
    let until = match rng.u8(..16) {
        0 => Time::NEVER,
        1 => from + LONG_OUTAGE,
        _ if fault == Restarts && is_proxied => from + SHORTEST_HIDDEN_RESTART + millis(rng, 0..3000),
        _ => from + millis(rng, 50..8000),
    };
    (from..until, fault)
}

/// Every node has an AMF, and most have several.
fn amfs(rng: &mut Rng, layout: &Layout, is_calm: bool, has_scp: bool) -> Vec<Amf> {
    let count = rng.usize(1..=3);
    let homes: Vec<(RanNode, usize)> = layout.nodes().map(|node| (node, rng.usize(..count))).collect();
    let mut amfs = Vec::new();
    for number in 0..count {
        let mut nodes = Vec::new();
        for &(node, home) in &homes {
            if home == number || !one_in(rng, 3) {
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
            faults: Faults((0..fault_count).map(|_| amf_fault(rng, has_proxy || has_scp)).collect()),
        });
    }
    amfs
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
    let concurrent = CMAS.contains(&id.message);
    Warning { period: 60, broadcasts: u16::MAX, coding: Some(15), content, concurrent, ..Warning::default() }
}

/// A CMAS text, or an ETWS primary, its secondary, or both in one.
pub fn write(rng: &mut Rng) -> Request {
    let serial = rng.u16(..2);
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
        (9, ..) => new.test = true,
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

fn mishap(rng: &mut Rng, cbcs: usize, deployment: Deployment) -> (Time, Happening) {
    let replica = if deployment == Deployment::Single { 0 } else { rng.usize(..2) };
    let away = millis(rng, 100..6000);
    let happening = match rng.u8(..6) {
        0 => Happening::Kill { replica, away },
        1 => Happening::ShutDown { replica, away },
        2..4 if deployment == Deployment::Pool => Happening::Lag { replica, span: away },
        _ => Happening::Disconnect { cbc: rng.usize(..cbcs), replica, away },
    };
    (moment(rng), happening)
}

/// About one in four is calm, and one in eight has a plot.
pub fn scenario(seed: u64) -> Scenario {
    let rng = &mut Rng::with_seed(seed);
    let layout = layout();
    let is_calm = one_in(rng, 4);
    let deployment = pick(rng, &[Deployment::Single, Deployment::Single, Deployment::Standby, Deployment::Pool]);
    let cbcs = rng.usize(1..=2);
    let has_scp = one_in(rng, 6);
    let mut amfs = amfs(rng, &layout, is_calm, has_scp);
    let mut nrf = rng.bool().then(|| nrf(rng, amfs.len(), is_calm));
    // Two CBCs that use different replicas have no common order.
    let senders = if deployment == Deployment::Standby { 1 } else { cbcs };
    let mut happenings = requests(rng, &layout, senders);
    happenings.extend(node_events(rng, &layout));
    for _ in 0..if is_calm { 0 } else { pick(rng, &[0, 0, 1, 2]) } {
        happenings.push(mishap(rng, cbcs, deployment));
    }
    if one_in(rng, 8) {
        plots::stage(rng, &mut amfs, &mut nrf, &mut happenings);
    }
    let recoveries = amfs.iter().flat_map(|amf| &amf.faults.0).map(|(span, _)| span.end).filter(|&it| it < Time::NEVER);
    let end = recoveries.fold(Time::START + Duration::from_millis(2 * BUSY.end), Time::max) + CALMING;
    let (area_map, further_settings) = (None, String::new());
    Scenario {
        seed,
        layout,
        deployment,
        cbcs,
        amfs,
        nrf,
        has_scp,
        area_map,
        reloads_in_4g: None,
        further_settings,
        happenings,
        end,
    }
}
