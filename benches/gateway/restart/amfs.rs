//! The 5G core in a national restart: 30 AMFs in sets of three that share their nodes, and what arrives at them.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use memchr::memmem;
use pws_iwf::internals::codec::namf::TRANSFER_PATH;
use pws_iwf::internals::sim::amf::{Conduct, Network};
use pws_iwf::internals::sim::ran::{OnAir, Part};
use tokio::time::Instant;

use super::form::{Form, Plot};
use crate::peers::FullAmf;
use crate::warnings::{EARTHQUAKE, gnb, network};

const SETS: u32 = 10;
const AMFS_A_SET: u32 = 3;
const SLOW_ANSWER: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct Arrivals {
    /// Transfers that are no primaries.
    pub transfers: Cell<usize>,
    /// When each AMF first got the primary of each serial number.
    pub primaries: RefCell<HashMap<(u32, u16), Instant>>,
}

pub struct Core {
    pub network: Rc<Network>,
    pub amfs: Vec<FullAmf>,
    pub arrivals: Rc<Arrivals>,
    wanted: [u16; 3],
}

/// The value of a member of a transfer's JSON, found without parsing it.
fn number_in(body: &[u8], name: &str) -> Option<u16> {
    let rest = &body[memmem::find(body, name.as_bytes())? + name.len() + "\":".len()..];
    let digits = rest.iter().take_while(|octet| octet.is_ascii_digit()).count();
    str::from_utf8(&rest[..digits]).ok()?.parse().ok()
}

impl Core {
    pub async fn start(plot: &Plot) -> Self {
        let network = network(plot.gnbs);
        let arrivals = Rc::new(Arrivals::default());
        let mut amfs = Vec::new();
        for number in 0..SETS * AMFS_A_SET {
            let served = (0..plot.gnbs).filter(|id| id % SETS == number / AMFS_A_SET).map(gnb);
            let amf = FullAmf::start(&network, served.collect()).await;
            let delay = if number == 0 && plot.form == Form::Faults { SLOW_ANSWER } else { Duration::ZERO };
            let arrivals = arrivals.clone();
            amf.amf.tap.set(move |head, body| {
                if number_in(body, "messageIdentifier") == Some(EARTHQUAKE) {
                    let serial = number_in(body, "serialNumber").unwrap();
                    arrivals.primaries.borrow_mut().entry((number, serial)).or_insert_with(Instant::now);
                } else if head.uri.path() == TRANSFER_PATH {
                    arrivals.transfers.update(|count| count + 1);
                }
                Conduct { delay, answer: None }
            });
            amfs.push(amf);
        }
        Self { network, amfs, arrivals, wanted: plot.wanted() }
    }

    fn is_whole(&self, cell: &OnAir<'_>) -> bool {
        let has = |&message: &u16| cell.broadcasts.iter().any(|it| it.id.message == message && it.part == Part::Text);
        self.wanted.iter().all(has)
    }

    /// The cells that broadcast every warning.
    pub fn whole_cells(&self) -> usize {
        self.network.ran.borrow().on_air(self.network.now()).filter(|cell| self.is_whole(cell)).count()
    }

    pub fn is_all_on_air(&self) -> bool {
        self.network.ran.borrow().on_air(self.network.now()).all(|cell| self.is_whole(&cell))
    }
}
