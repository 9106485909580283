//! The network and the requests that the benchmarks share.

use std::rc::Rc;

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::{Area, GnbId, NrCell, Operation, Plmn, RanNode, Tai, Warning, WarningId};
use pws_iwf::internals::sim::amf::Network;
use pws_iwf::internals::sim::cbc::compose::{self, Etws};
use pws_iwf::internals::sim::ran::{Du, Layout};

pub const PLMN: Plmn = Plmn([0x00, 0xf1, 0x10]);
pub const CELLS_A_GNB: u64 = 3;
pub const GNBS_A_TAI: u32 = 100;
pub const EARTHQUAKE: u16 = 4352;
pub const PRESIDENTIAL: u16 = 4370;
pub const EXTREME: u16 = 4371;

pub fn gnb(id: u32) -> RanNode {
    RanNode::Gnb(GnbId::new(PLMN, id, 24).unwrap())
}

pub fn tai(tac: u32) -> Tai {
    Tai::new(PLMN, tac).unwrap()
}

pub fn cells_of(gnb: u32) -> impl Iterator<Item = NrCell> {
    (0..CELLS_A_GNB).map(move |cell| NrCell::new(PLMN, u64::from(gnb) << 12 | cell).unwrap())
}

pub fn network(gnbs: u32) -> Rc<Network> {
    let du =
        |id: u32| Du { cells: CELLS_A_GNB as usize, tais: vec![tai(id / GNBS_A_TAI)], emergency_areas: Vec::new() };
    Network::new(Layout::new((0..gnbs).map(|id| (gnb(id), vec![du(id)]))).unwrap())
}

pub fn request(message: u16, serial: u16, operation: Operation) -> Request {
    Request { select_nr: true, ..Request::new(WarningId { message, serial }, operation) }
}

/// Four pages.
fn text() -> Warning {
    compose::text(&"Move to high ground. ".repeat(17), None).unwrap()
}

/// For the whole network, with the Concurrent indicator.
pub fn cmas(message: u16, serial: u16) -> Request {
    request(message, serial, Operation::Write(text()))
}

pub fn etws_primary() -> Request {
    request(EARTHQUAKE, 1, Operation::Write(Etws::Earthquake.primary()))
}

/// A primary and its secondary in one request. It lacks the Concurrent indicator, so its order to every text matters.
pub fn etws_with_text() -> Request {
    let warning_type = Etws::Tsunami.primary().warning_type;
    let warning = Warning { warning_type, concurrent: false, broadcasts: 1000, ..text() };
    request(Etws::Tsunami.message_identifier(), 1, Operation::Write(warning))
}

/// A Write with no Warning Type, as a CBC reloads it.
pub fn secondary(write: &Request) -> Request {
    let warning = Warning { warning_type: None, ..write.operation.warning().unwrap().clone() };
    Request { operation: Operation::Write(warning), ..write.clone() }
}

/// A warning of the whole network, for the cells of one gNB.
pub fn reload(warning: &Request, id: u32) -> Vec<u8> {
    Request { node: Some(gnb(id)), area: Some(Area::NrCells(cells_of(id).collect())), ..warning.clone() }.encode()
}
