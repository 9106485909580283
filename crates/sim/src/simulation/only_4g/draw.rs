//! Draws a play for 4G CBCs. The deployment, the AMFs and their faults are those of the same seed for 5G.

use std::time::Duration;

use clap::ValueEnum;
use fastrand::Rng;

use super::Play;
use super::map::{LAST_TAC, Map, legacy_tai};
use crate::cbc::compose;
use crate::cbc::only_4g::{MAX_MESSAGE, Style};
use crate::codec::sbcap::Request;
use crate::interwork::area_map::AreaMap;
use crate::model::{Eai, EutraCell, LegacyArea, LegacyTai, Operation, Time, WarningId};
use crate::ran::{CellId, Du, Layout, Unit};
use crate::simulation::draw::{self, tai};
use crate::simulation::scenario::{Happening, Scenario};

/// Within a round things happen side by side. With no fault, all has come to rest before the next.
const ROUND: Duration = Duration::from_secs(8);
const BURST_MILLIS: u64 = 1500;

/// The nodes of the 5G plays, each with two DUs of four cells.
fn layout(rng: &mut Rng) -> Result<Layout, String> {
    let mut du = || {
        let tais = (0..2).map(|_| tai(rng.u32(1..=LAST_TAC.into()))).collect();
        Du { cells: 4, tais, emergency_areas: vec![rng.u32(1..=2)] }
    };
    Layout::new(draw::layout().nodes().map(|node| (node, vec![du(), du()])))
}

struct Script<'a> {
    rng: Rng,
    layout: &'a Layout,
    /// The E-UTRA cells that a CBC knows: those of the map, and the ng-eNB's own.
    cells: Vec<EutraCell>,
    /// The Writes that have not been stopped.
    active: Vec<Request>,
    serial: u16,
    happenings: Vec<(Time, Happening)>,
}

impl Script<'_> {
    fn tais(&mut self) -> Vec<LegacyTai> {
        let count = self.rng.usize(1..=2);
        self.rng.choose_multiple((1..=LAST_TAC).map(legacy_tai), count)
    }

    fn cells(&mut self) -> LegacyArea {
        let count = self.rng.usize(1..=6);
        LegacyArea::Cells(self.rng.choose_multiple(self.cells.iter().copied(), count))
    }

    /// A new CMAS text, with an area in any of the ways that E-UTRAN IEs allow.
    fn write(&mut self) -> Result<Request, String> {
        self.serial += 1;
        let text = compose::text("Move to high ground", None).map_err(|error| error.to_string())?;
        let id = WarningId { message: 4370 + self.serial, serial: self.serial };
        let (legacy_tais, legacy_area) = match self.rng.u8(..10) {
            0 => (Vec::new(), None),
            1 | 2 => (self.tais(), None),
            3 | 4 => (Vec::new(), Some(LegacyArea::Tais(self.tais()))),
            5 => (Vec::new(), Some(LegacyArea::Eais(Eai::new(1).into_iter().collect()))),
            6 => (self.tais(), Some(self.cells())),
            _ => (Vec::new(), Some(self.cells())),
        };
        let send_indication = self.rng.bool();
        let write = Request { legacy_tais, legacy_area, send_indication, ..Request::new(id, Operation::Write(text)) };
        self.active.push(write.clone());
        Ok(write)
    }

    /// A Stop is for a warning of an earlier round, so it comes after its Write.
    fn requests(&mut self, round: Time) -> Result<(), String> {
        let mut requests = Vec::new();
        if !self.active.is_empty() && self.rng.u8(..3) == 0 {
            let stopped = self.active.remove(self.rng.usize(..self.active.len()));
            requests.push(Request { operation: Operation::Stop, ..stopped });
        }
        for _ in 0..self.rng.usize(usize::from(self.serial == 0)..=2) {
            requests.push(self.write()?);
        }
        for request in requests {
            self.soon_after(round, Happening::Request { cbc: 0, request: Box::new(request) });
        }
        Ok(())
    }

    fn node_events(&mut self, round: Time) {
        let count = self.rng.usize(1..=3);
        for node in self.rng.choose_multiple(self.layout.nodes(), count) {
            let unit = Unit { node, du: self.rng.bool().then(|| self.rng.usize(1..=2)) };
            let happening = if self.rng.u8(..6) == 0 { Happening::Failure(unit) } else { Happening::Restart(unit) };
            self.soon_after(round, happening);
        }
    }

    fn soon_after(&mut self, round: Time, happening: Happening) {
        let at = round + Duration::from_millis(self.rng.u64(1..BURST_MILLIS));
        self.happenings.push((at, happening));
    }

    fn round(&mut self, round: Time, replicas: usize) -> Result<(), String> {
        let away = ROUND / 2;
        match self.rng.u8(..8) {
            _ if self.serial == 0 => self.requests(round)?,
            // Its next run has not seen the Writes.
            0 => self.happenings.push((round, Happening::Kill { replica: self.rng.usize(..replicas), away })),
            // The restarts must wait for the CBC.
            1 | 2 => {
                for replica in 0..replicas {
                    self.happenings.push((round, Happening::Disconnect { cbc: 0, replica, away }));
                }
                self.node_events(round);
            }
            _ => {
                self.requests(round)?;
                self.node_events(round);
            }
        }
        Ok(())
    }
}

/// Three in four are orderly.
pub fn play(seed: u64) -> Result<Play, String> {
    let mut rng = Rng::with_seed(seed.rotate_left(32) ^ 4);
    let layout = layout(&mut rng)?;
    let map = Map::draw(&mut rng, &layout);
    let mut base = draw::scenario(seed);
    let is_orderly = rng.u8(..4) != 0;
    if is_orderly {
        for amf in &mut base.amfs {
            amf.faults.0.clear();
            amf.moves_at = Time::NEVER;
        }
        base.nrf.iter_mut().for_each(|nrf| nrf.faults.0.clear());
    }

    let own = layout.cells().iter().filter_map(|cell| if let CellId::Eutra(id) = cell.id { Some(id) } else { None });
    let cells = map.cells.iter().map(|pair| pair.0).chain(own).collect();
    let mut script =
        Script { rng: rng.fork(), layout: &layout, cells, active: Vec::new(), serial: 0, happenings: Vec::new() };
    let mut round = Time::START + Duration::from_secs(1);
    for _ in 0..rng.usize(2..=5) {
        script.round(round, base.replicas())?;
        round = round + ROUND;
    }
    let happenings = script.happenings;

    // The least that the gateway allows splits a restart of a few cells.
    let max_indication_bytes = if rng.bool() { MAX_MESSAGE } else { 100 };
    let area_map = AreaMap::read(map.file.as_bytes()).map_err(|error| format!("the map is refused: {error}"))?;
    let scenario = Scenario {
        layout,
        area_map: Some(area_map.into()),
        reloads_in_4g: rng.choice(Style::value_variants()).copied(),
        further_settings: format!(
            "[legacy]\nindications = '4g'\n[sbc]\nmax_indication_bytes = {max_indication_bytes}\n"
        ),
        happenings,
        end: if is_orderly { round + ROUND } else { base.end },
        ..base
    };
    Ok(Play { scenario, map, max_indication_bytes, is_orderly })
}
