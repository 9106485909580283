//! What a seed draws: a network, the CBC's requests, and the faults.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use crate::codec::sbcap::Request;
use crate::interwork::area_map::AreaMap;
use crate::interwork::policy::{LegacyAreas, Policy, TestFlag};
use crate::model::{Area, EnbId, EnbKind, GnbId, LegacyTai, Operation, Plmn, RanNode, Rat, Tai, Warning, WarningId};
use crate::sim::ran::{Cell, CellId, Du, Layout, Served};

pub const TIMEOUT: Duration = Duration::from_secs(3);
pub const REDELIVER_FOR: Duration = Duration::from_secs(30);
/// Requests and faults begin within this many milliseconds. Faults that end do so well within the redelivery time.
const SPAN: u64 = 8000;
const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
const ETWS: u16 = 4352;
/// The 4G tracking area `n + LEGACY` maps to the 5G one `n`. The 5G area 4 has no cell, and 4G's has no row.
const LEGACY: u16 = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Restarting or cut off. Attempts under way lose their answers.
    Down,
    Overloaded,
    Slow,
    LosesRequests,
    LosesAnswers,
    Refuses,
}

#[derive(Debug)]
pub struct Amf {
    pub served: Served,
    /// Whether the gateway is told its TAIs.
    pub tells_tais: bool,
    pub faults: Vec<(Range<Duration>, Fault)>,
}

pub struct Scenario {
    pub seed: u64,
    pub layout: Layout,
    pub amfs: Vec<Amf>,
    pub policy: Policy,
    /// In the CBC's order.
    pub requests: Vec<(Duration, Request)>,
    pub disconnects: Vec<Duration>,
}

fn tai(tac: u32) -> Tai {
    Tai::new(PLMN, tac).expect("it is small")
}

fn legacy_tai(tac: u32) -> LegacyTai {
    LegacyTai::new(PLMN, LEGACY + tac as u16).expect("every number fits")
}

fn layout() -> Layout {
    let gnbs = (1..=4).filter_map(|id| GnbId::new(PLMN, id, 24).map(RanNode::Gnb));
    let nodes = gnbs.chain(EnbId::new(PLMN, 5, EnbKind::Macro).map(RanNode::NgEnb));
    let dus = [&[1][..], &[1, 2], &[2], &[3], &[2, 3]]
        .map(|tacs| vec![Du { cells: 2, tais: tacs.iter().copied().map(tai).collect(), emergency_areas: Vec::new() }]);
    Layout::new(nodes.zip(dus)).expect("the layout is valid")
}

fn millis(rng: &mut Rng, range: Range<u64>) -> Duration {
    Duration::from_millis(rng.u64(range))
}

fn draw_amfs(rng: &mut Rng, layout: &Layout) -> Vec<Amf> {
    let count = rng.usize(1..=3);
    let mut served = vec![Vec::new(); count];
    for node in layout.nodes() {
        let home = rng.usize(..count);
        served
            .iter_mut()
            .enumerate()
            .filter(|(amf, _)| *amf == home || rng.u8(..3) > 0)
            .for_each(|(_, nodes)| nodes.push(node));
    }
    let kinds = [
        Fault::Down,
        Fault::Down,
        Fault::Overloaded,
        Fault::Slow,
        Fault::Slow,
        Fault::LosesRequests,
        Fault::LosesAnswers,
        Fault::Refuses,
    ];
    let mut amf = |nodes: Vec<RanNode>| {
        let fault = |rng: &mut Rng| {
            let from = millis(rng, 0..SPAN);
            let until = if rng.u8(..10) == 0 { Duration::MAX } else { from + millis(rng, 50..SPAN) };
            (from..until, kinds[rng.usize(..kinds.len())])
        };
        let faults = (0..rng.usize(..4)).map(|_| fault(rng)).collect();
        Amf { tells_tais: !nodes.is_empty() && rng.bool(), served: nodes.into_iter().collect(), faults }
    };
    served.into_iter().map(&mut amf).collect()
}

/// A warning is the same in every request that names it.
fn warning(id: WarningId, are_concurrent: u16) -> Warning {
    let text = Warning {
        period: 60,
        broadcasts: u16::MAX,
        coding: Some(15),
        content: Some(vec![id.serial as u8].into()),
        ..Warning::default()
    };
    match (id.message, id.serial) {
        (ETWS, 0 | 1) => Warning { broadcasts: 1, warning_type: Some([1, 0x80]), ..Warning::default() },
        (ETWS, _) => Warning { warning_type: Some([1, 0x80]), ..text },
        _ => Warning { concurrent: are_concurrent >> (id.message % 2 * 4 + id.serial) & 1 == 1, ..text },
    }
}

fn draw_target(rng: &mut Rng, layout: &Layout, request: &mut Request) {
    let tacs = |rng: &mut Rng| (0..rng.usize(1..3)).map(|_| rng.u32(1..=4)).collect::<Vec<_>>().into_iter();
    request.select_nr = true;
    match rng.u8(..12) {
        0..3 => {}
        3 => request.select_nr = false,
        4..7 => (request.tais, request.select_nr) = (tacs(rng).map(tai).collect(), rng.u8(..4) > 0),
        7 => request.area = Some(Area::Tais(vec![tai(rng.u32(1..=3))])),
        8 => {
            let nr = |cell: &Cell| if let CellId::Nr(id) = cell.id { Some(id) } else { None };
            request.area = Some(Area::NrCells(rng.choose_multiple(layout.cells().iter().filter_map(nr), 4)));
        }
        9 if request.operation.warning().is_some() => request.node = layout.nodes().nth(rng.usize(..4)),
        _ => (request.legacy_tais, request.select_nr) = (tacs(rng).map(legacy_tai).collect(), false),
    }
}

fn draw_requests(rng: &mut Rng, layout: &Layout) -> Vec<(Duration, Request)> {
    let are_concurrent = [0, u16::MAX, u16::MAX, rng.u16(..)][rng.usize(..4)];
    let (mut requests, mut at) = (Vec::<(Duration, Request)>::new(), Duration::ZERO);
    for _ in 0..rng.usize(2..=14) {
        let gap = [2, 100, 1500][rng.usize(..3)];
        at = (at + millis(rng, 0..gap)).min(Duration::from_millis(SPAN));
        let id = WarningId { message: [ETWS, 4370, 4370, 4371][rng.usize(..4)], serial: rng.u16(..3) };
        let mut request = Request::new(id, Operation::Write(warning(id, are_concurrent)));
        let earlier = rng.choice(&requests).map(|(_, earlier)| earlier).filter(|earlier| !earlier.test);
        match (rng.u8(..16), earlier) {
            (0..4, Some(earlier)) => request = Request { operation: Operation::Stop, node: None, ..earlier.clone() },
            (kind, _) => {
                request.operation = [Operation::StopAll, Operation::Stop]
                    .get(usize::from(kind).wrapping_sub(4))
                    .cloned()
                    .unwrap_or(request.operation);
                request.test = kind == 6;
                draw_target(rng, layout, &mut request);
            }
        }
        requests.push((at, request));
    }
    requests
}

impl Scenario {
    pub fn draw(seed: u64) -> Self {
        let (rng, layout) = (&mut Rng::with_seed(seed), layout());
        let policy = Policy {
            strict: false,
            test_flag: TestFlag::DryRun,
            areas: if rng.u8(..4) == 0 { LegacyAreas::Refuse } else { LegacyAreas::Translate },
            rats: vec![Rat::Nr, Rat::Eutra],
            area_map: Arc::new(AreaMap::new((1..=3).map(|tac| (legacy_tai(tac), tai(tac))).collect(), Vec::new())),
            max_indication_bytes: 200_000,
        };
        let (amfs, requests) = (draw_amfs(rng, &layout), draw_requests(rng, &layout));
        let disconnects = (0..rng.usize(..5).saturating_sub(2)).map(|_| millis(rng, 0..2 * SPAN)).collect();
        Self { seed, layout, amfs, policy, requests, disconnects }
    }

    /// Whether the CBC means a cell by a request. This is worked out from the specifications, with no gateway code.
    pub fn names(&self, request: &Request, cell: &Cell) -> bool {
        let has_5gs_ie = request.select_nr || !request.tais.is_empty();
        let has_rat = !has_5gs_ie || request.select_nr == (cell.node.rat() == Rat::Nr);
        let mut tais_of_node =
            self.layout.cells().iter().filter(|other| other.node == cell.node).map(|other| other.tai);
        let has_node = match request.node {
            Some(node) => node == cell.node,
            None if !request.tais.is_empty() => tais_of_node.any(|tai| request.tais.contains(&tai)),
            None => {
                request.legacy_tais.is_empty()
                    || tais_of_node.any(|tai| request.legacy_tais.contains(&legacy_tai(tai.tac())))
            }
        };
        let has_cell = match (&request.area, cell.id) {
            (Some(Area::NrCells(cells)), CellId::Nr(id)) => cells.contains(&id),
            (Some(Area::Tais(tais)), _) => tais.contains(&cell.tai),
            (area, _) => area.is_none(),
        };
        !request.test && has_rat && has_node && has_cell
    }
}
