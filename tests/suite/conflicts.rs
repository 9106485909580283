//! Which requests depend on each other: as a table, and against the simulated cells and handsets.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use pws_iwf::internals::iwf::delivery::conflicts::{Dependence, Effect, order_matters};
use pws_iwf::internals::model::{Area, Extent, Operation, Rat, Target, Warning, WarningId};
use pws_iwf::internals::sim::ran::{CellId, Handset, Layout, Part, Ran, Served};
use pws_iwf::internals::sim::simulation::draw;

fn id(message: u16, serial: u16) -> WarningId {
    WarningId { message, serial }
}

fn text(concurrent: bool) -> Warning {
    let content = Some(vec![1].into());
    Warning { period: 60, broadcasts: 9, coding: Some(15), content, concurrent, ..Warning::default() }
}

fn with_type(warning: Warning) -> Warning {
    Warning { warning_type: Some([1, 0x80]), ..warning }
}

#[test]
fn requests_meet_unless_rat_node_or_cells_part_them() {
    let nr = || Target::everywhere(Rat::Nr);
    let node = |id: u32| Target { node: format!("gnb:001-01-{id}/24").parse().ok(), ..nr() };
    let cells =
        |ids: &[u32]| Some(Area::NrCells(ids.iter().map(|id| format!("001-01-{id}").parse().unwrap()).collect()));
    let tai = |tac| Target { tais: vec![draw::tai(tac)], area: Some(Area::Tais(vec![draw::tai(tac)])), ..nr() };
    for (a, b, meet) in [
        (nr(), nr(), true),
        (nr(), Target::everywhere(Rat::Eutra), false),
        (node(1), node(1), true),
        (node(1), node(2), false),
        (node(1), nr(), true),
        (tai(1), tai(2), false),
        (Target { area: None, ..tai(1) }, Target { area: None, ..tai(2) }, true),
        (tai(1), Target { area: cells(&[1]), ..nr() }, true),
        (Target { area: cells(&[1, 3]), ..nr() }, Target { area: cells(&[4, 2]), ..nr() }, false),
        (Target { area: cells(&[1, 3]), ..node(1) }, Target { area: cells(&[4, 3]), ..nr() }, true),
        (Target { area: cells(&[1]), ..node(1) }, Target { area: cells(&[2]), ..node(1) }, false),
    ] {
        let [one, other] = [&a, &b].map(Extent::new);
        assert_eq!([one.may_meet(&other), other.may_meet(&one)], [meet; 2], "{a} and {b}");
    }
}

#[test]
fn order_matters_for_these_pairs_alone() {
    use Dependence::*;
    let write = |message, serial, warning| Effect::of(id(message, serial), &Operation::Write(warning));
    let cmas = |message, serial| write(message, serial, text(true));
    let secondary = |message, serial| write(message, serial, text(false));
    let primary = |message, serial| write(message, serial, with_type(Warning::default()));
    let stop = |message, serial| Effect::Stop(id(message, serial));
    for (a, b, expected) in [
        (stop(4370, 1), stop(4370, 1), None),
        (stop(4370, 1), Effect::StopAll, None),
        (cmas(4370, 1), cmas(4370, 2), None),
        (secondary(4352, 1), secondary(4352, 1), None),
        (primary(4352, 1), primary(4352, 1), None),
        (cmas(4370, 1), stop(4371, 1), None),
        (primary(4352, 1), cmas(4370, 1), None),
        (primary(4353, 1), secondary(4352, 1), None),
        (cmas(4370, 1), stop(4370, 2), Some(WriteAndStop)),
        (primary(4352, 1), Effect::StopAll, Some(WriteAndStop)),
        (cmas(4370, 1), secondary(4352, 1), Some(Texts)),
        (secondary(4352, 1), secondary(4352, 2), Some(Texts)),
        (primary(4352, 1), primary(4353, 1), Some(WarningTypes)),
        (primary(4352, 1), write(4352, 2, with_type(text(true))), Some(WarningTypes)),
        (primary(4352, 1), secondary(4352, 1), Some(PrimaryAndSecondary)),
    ] {
        assert_eq!([order_matters(a, b), order_matters(b, a)], [expected; 2], "{a:?} and {b:?}");
    }
}

struct Drawn {
    id: WarningId,
    operation: Operation,
    target: Target,
}

/// Any identifier may have any form, also those that no CBC should send.
fn draw_request(rng: &mut Rng, layout: &Layout) -> Drawn {
    let operation = match rng.u8(..10) {
        0 => Operation::StopAll,
        1..3 => Operation::Stop,
        3..5 => Operation::Write(with_type(Warning::default())),
        5 => Operation::Write(with_type(text(rng.bool()))),
        _ => Operation::Write(text(rng.bool())),
    };
    let node = (rng.u8(..3) == 0).then(|| layout.nodes().nth(rng.usize(..5)).unwrap());
    let rat = node.map_or(if rng.u8(..5) == 0 { Rat::Eutra } else { Rat::Nr }, |node| node.rat());
    let cells: Vec<CellId> = rng.choose_multiple(layout.cells().iter().map(|cell| cell.id), 3);
    let area = match (rng.u8(..4), rat) {
        (0, _) => Some(Area::Tais(vec![draw::tai(rng.u32(1..4))])),
        (1, Rat::Nr) => {
            let cells = cells.iter().filter_map(|cell| if let CellId::Nr(id) = cell { Some(*id) } else { None });
            Some(Area::NrCells(cells.collect()))
        }
        _ => None,
    };
    let tais = (0..rng.usize(..2)).map(|_| draw::tai(rng.u32(1..4))).collect();
    Drawn { id: id(4352 + rng.u16(..2), rng.u16(..2)), operation, target: Target { rat, tais, node, area } }
}

/// Each cell's broadcasts and its handset.
fn outcome<'a>(
    layout: &Layout,
    requests: impl Iterator<Item = &'a Drawn>,
) -> Vec<(BTreeSet<(WarningId, Part)>, Handset)> {
    let mut ran = Ran::new(layout.clone());
    let mut cells = vec![(BTreeSet::new(), Handset::default()); layout.cells().len()];
    for request in requests {
        ran.transfer(Duration::ZERO, &Served::All, request.id, &request.operation, &request.target);
        for (cell, (air, handset)) in ran.on_air(Duration::ZERO).zip(&mut cells) {
            *air = cell.broadcasts.iter().map(|broadcast| (broadcast.id, broadcast.part)).collect();
            air.iter().for_each(|&(id, part)| handset.hear(id, part));
        }
    }
    cells
}

#[test]
fn independent_requests_leave_every_cell_and_handset_alike_in_either_order() {
    let layout = draw::layout();
    let (mut independent, mut different) = (0, 0);
    for seed in 0..8000 {
        let rng = &mut Rng::with_seed(seed);
        let before: Vec<Drawn> = (0..rng.usize(..4)).map(|_| draw_request(rng, &layout)).collect();
        let [a, b] = [(); 2].map(|()| draw_request(rng, &layout));
        let effect = |it: &Drawn| Effect::of(it.id, &it.operation);
        let depend =
            Extent::new(&a.target).may_meet(&Extent::new(&b.target)) && order_matters(effect(&a), effect(&b)).is_some();
        let is_alike =
            outcome(&layout, before.iter().chain([&a, &b])) == outcome(&layout, before.iter().chain([&b, &a]));
        assert!(depend || is_alike, "seed {seed}: {:?} and {:?}", effect(&a), effect(&b));
        independent += usize::from(!depend);
        different += usize::from(!is_alike);
    }
    assert!(independent > 3000 && different > 500, "{independent} {different}");
}
