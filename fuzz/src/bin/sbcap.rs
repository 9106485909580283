//! Any octets from a CBC: read, judged, and turned into a reply or a transfer that reads back the same.

#![no_main]

use std::sync::{Arc, LazyLock};

use pws_iwf::internals::codec::namf::transfer::{self, Options};
use pws_iwf::internals::codec::sbcap::{Body, decode};
use pws_iwf::internals::config::{Config, Loaded};
use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::interwork::policy::{LegacyAreas, Policy};
use pws_iwf::internals::interwork::{Ruling, judge};
use pws_iwf::internals::tools::decode::Tree;
use pws_iwf::internals::tools::input::Message;

static POLICY: LazyLock<Policy> = LazyLock::new(|| {
    let map = AreaMap::read(&b"from,to\ntai:001-01-9,tai:001-01-1\necgi:001-01-0x1234567,ncgi:001-01-1"[..]).unwrap();
    let defaults = Policy::clone(&Loaded::new(Config::default()).unwrap().default_policy);
    Policy { areas: LegacyAreas::Translate, area_map: Arc::new(map), ..defaults }
});

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let decoded = decode(octets);
    if let Body::Message(message) = &decoded.body {
        assert_eq!(decode(&message.encode()).body, decoded.body);
    }
    match judge(decoded, &POLICY).ruling {
        Ruling::Forward(plan) => {
            for target in &plan.targets {
                let body = transfer::write_request(plan.id, &plan.operation, target, &Options::default());
                let read = transfer::read_request(&body.content_type, &body.octets).unwrap();
                assert_eq!(
                    (read.id, &read.operation, &read.targets[..]),
                    (plan.id, &plan.operation, &[target.clone()][..])
                );
            }
        }
        Ruling::Refuse { reply, .. } => assert_eq!(decode(&reply.encode()).body, Body::Message(reply)),
        Ruling::Ignore(_) => {}
    }
    drop(Tree::new(&Message::bare(octets), None).to_string());
});
