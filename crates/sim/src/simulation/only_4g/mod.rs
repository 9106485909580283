//! Plays with CBCs that know only 4G. A seed also draws a network, an area map, and a way to reload.
//!
//! The world and the judge are the same as for 5G. They read the map's pairs as they were drawn, and no gateway code.

mod map;

use clap::ValueEnum;
use fastrand::Rng;
pub use map::Map;
use map::{LAST_TAC, legacy_tai};

use super::draw::{self, moment, one_in, pick, tai};
use super::scenario::{Happening, Limits, Only4g, Scenario};
use crate::cbc::only_4g::{MAX_MESSAGE, Style};
use crate::codec::sbcap::Request;
use crate::model::{Eai, EutraCell, LegacyArea, LegacyTai, Operation, Time, WarningId};
use crate::ran::{CellId, Du, Layout, Unit};

/// The nodes of the 5G plays, each with two DUs of four cells.
fn layout(rng: &mut Rng) -> Layout {
    let mut du = || {
        let tais = (0..2).map(|_| tai(rng.u32(1..=LAST_TAC.into()))).collect();
        Du { cells: 4, tais, emergency_areas: vec![rng.u32(1..=2)] }
    };
    Layout::new(draw::layout().nodes().map(|node| (node, vec![du(), du()]))).expect("the layout is valid")
}

fn tais(rng: &mut Rng) -> Vec<LegacyTai> {
    let count = rng.usize(1..=2);
    rng.choose_multiple((1..=LAST_TAC).map(legacy_tai), count)
}

/// A new CMAS text, with an area in any of the ways that E-UTRAN IEs allow.
fn write(rng: &mut Rng, message: u16, known_cells: &[EutraCell]) -> Request {
    let count = rng.usize(1..=6);
    let cells = Some(LegacyArea::Cells(rng.choose_multiple(known_cells.iter().copied(), count)));
    let (legacy_tais, legacy_area) = match rng.u8(..10) {
        0 => (Vec::new(), None),
        1 | 2 => (tais(rng), None),
        3 | 4 => (Vec::new(), Some(LegacyArea::Tais(tais(rng)))),
        5 => (Vec::new(), Some(LegacyArea::Eais(Eai::new(1).into_iter().collect()))),
        6 => (tais(rng), cells),
        _ => (Vec::new(), cells),
    };
    let id = WarningId { message, serial: pick(rng, &[0, 0, 0, 1, 1, 1, 2, 3]) };
    Request {
        legacy_tais,
        legacy_area,
        send_indication: rng.bool(),
        ..Request::new(id, Operation::Write(draw::text(id)))
    }
}

/// Of a warning, of the first entry of its area, of another serial number, or of all warnings.
fn stop(rng: &mut Rng, write: &Request) -> Request {
    let mut stop = Request { operation: Operation::Stop, send_indication: one_in(rng, 4), ..write.clone() };
    match (rng.u8(..8), &mut stop.legacy_area) {
        (0 | 1, Some(LegacyArea::Cells(cells))) => cells.truncate(1),
        (0 | 1, Some(LegacyArea::Tais(tais))) => tais.truncate(1),
        (0 | 1, None) => stop.legacy_tais.truncate(1),
        (2, _) => stop.id.serial = 7,
        (3, _) => stop = Request::new(stop.id, Operation::StopAll),
        (4, _) if one_in(rng, 3) => stop.operation = Operation::StopAll,
        _ => {}
    }
    stop
}

fn requests(rng: &mut Rng, known_cells: &[EutraCell]) -> Vec<(Time, Happening)> {
    let mut moments: Vec<Time> = (0..rng.usize(2..=8)).map(|_| moment(rng).min(moment(rng))).collect();
    moments.sort();
    let mut writes = Vec::new();
    let mut request = |at| {
        let request = match rng.choice(&writes) {
            Some(write) if rng.u8(..5) < 2 => stop(rng, write),
            _ => {
                writes.push(write(rng, 4370 + writes.len() as u16, known_cells));
                writes[writes.len() - 1].clone()
            }
        };
        (at, Happening::Request { cbc: 0, request: Box::new(request) })
    };
    moments.into_iter().map(&mut request).collect()
}

fn node_event(rng: &mut Rng, layout: &Layout) -> (Time, Happening) {
    let node = layout.cells()[rng.usize(..layout.cells().len())].node;
    let unit = Unit { node, du: rng.bool().then(|| rng.usize(1..=2)) };
    (moment(rng), if one_in(rng, 6) { Happening::Failure(unit) } else { Happening::Restart(unit) })
}

/// The deployment, the AMFs and their faults stay those of the 5G scenario. Half of the plays lose those faults.
pub fn convert(scenario: &mut Scenario) {
    let rng = &mut Rng::with_seed(scenario.seed.rotate_left(32) ^ 4);
    let layout = layout(rng);
    let map = Map::draw(rng, &layout);
    if rng.bool() {
        for amf in &mut scenario.amfs {
            amf.faults.0.clear();
            amf.moves_at = Time::NEVER;
        }
        scenario.nrf.iter_mut().for_each(|nrf| nrf.faults.0.clear());
    }
    let own = layout.cells().iter().filter_map(|cell| if let CellId::Eutra(id) = cell.id { Some(id) } else { None });
    let known_cells: Vec<_> = map.cells.iter().map(|pair| pair.0).chain(own).collect();
    let happenings = &mut scenario.happenings;
    happenings
        .retain(|(_, it)| !matches!(it, Happening::Request { .. } | Happening::Restart(_) | Happening::Failure(_)));
    happenings.extend(requests(rng, &known_cells));
    happenings.extend((0..rng.usize(1..=5)).map(|_| node_event(rng, &layout)));

    // The least that the gateway allows splits a restart of a few cells.
    let max_indication_bytes = pick(rng, &[MAX_MESSAGE, 100]);
    scenario.only_4g = Some(Only4g { map, style: pick(rng, Style::value_variants()), max_indication_bytes });
    (scenario.layout, scenario.ocudu, scenario.limits) = (layout, None, [Limits::NONE; 2]);
}
