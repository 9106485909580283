//! Any octets from a RAN node: read, and turned into indications that a CBC can read.

#![no_main]

use pws_iwf::internals::codec::ngap::{Message, decode};
use pws_iwf::internals::codec::sbcap;
use pws_iwf::internals::interwork::{restart, result};
use pws_iwf::internals::model::CellChange;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let Ok(message) = decode(octets) else { return };
    assert_eq!(decode(&message.encode()).as_ref(), Ok(&message));
    let indications = match message {
        Message::Restart(event) => {
            vec![sbcap::Indication::Restart(restart::in_5gs(event, CellChange::Restart)).encode()]
        }
        Message::Failure(event) => {
            vec![sbcap::Indication::Failure(restart::in_5gs(event, CellChange::Failure)).encode()]
        }
        Message::Response { procedure, id, report } => {
            result::encode_split(&result::indication(procedure, id, report, Vec::new()), 100)
        }
        Message::Request { .. } => Vec::new(),
    };
    for decoded in indications.iter().map(|octets| sbcap::decode(octets)) {
        assert!(matches!(decoded.body, sbcap::Body::Message(_)) && decoded.findings.is_empty());
    }
});
