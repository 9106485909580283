//! Any file as an area map.

#![no_main]

use pws_iwf::internals::interwork::area_map::AreaMap;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    match AreaMap::read(octets) {
        Ok(map) => assert!(map.pairs() > 0),
        Err(error) => assert!(error.line > 0 && !error.cause.contains('\n')),
    }
});
