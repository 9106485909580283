//! Any file as an inventory, and the area map that is made of it.

#![no_main]

use std::io::{Cursor, sink};

use pws_iwf::internals::config::Network;
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::network::Inventory;
use pws_iwf::internals::tools::map;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let inventory = match Inventory::read(Cursor::new(octets), &Network::default()) {
        Ok(inventory) => inventory,
        Err(error) => return assert!(error.line > 0 && !error.cause.contains('\n')),
    };
    assert!(inventory.cells().is_sorted_by(|a, b| a.cell < b.cell));
    let mut made = Vec::new();
    if map::write(&inventory, 200, &mut made, &mut sink()).is_ok() && made != b"from,to,note\n" {
        map::review::notes(&inventory, &AreaMap::read(&made[..]).unwrap());
    }
});
