//! Cut-short and mutated input. The fuzz targets go further; this runs with every test.

use pws_iwf::internals::codec::{ngap, sbcap};
use pws_iwf::internals::interwork::{Ruling, judge};
use pws_iwf::internals::model::Cause;

use crate::common::rig::loaded;
use crate::common::{vector, vectors};

fn all(side: &str) -> Vec<Vec<u8>> {
    let vectors = vectors();
    let names = ["requests", "notifications"].into_iter().flat_map(|kind| vectors[kind].as_object().unwrap().keys());
    names.map(|name| vector(name, side)).collect()
}

#[test]
fn no_cut_or_lengthened_message_is_taken_for_a_whole_one() {
    let policy = loaded("").default_policy;
    let spoiled = |whole: Vec<u8>| {
        (1..whole.len()).map(|length| whole[..length].to_vec()).chain([[&whole[..], &[0]].concat()]).collect::<Vec<_>>()
    };
    for octets in all("sbc").into_iter().flat_map(spoiled) {
        let Ruling::Refuse { reply: sbcap::Message::ErrorIndication(error), .. } =
            judge(sbcap::decode(&octets), &policy).ruling
        else {
            panic!("{octets:02x?}")
        };
        assert_eq!(error.cause, Some(Cause::TRANSFER_SYNTAX_ERROR));
    }
    all("ngap")
        .into_iter()
        .flat_map(spoiled)
        .for_each(|octets| assert!(ngap::decode(&octets).is_err(), "{octets:02x?}"));
}

#[test]
fn whatever_is_read_from_mutated_octets_is_written_back_to_the_same_value() {
    let (mut rng, policy) = (fastrand::Rng::with_seed(5), loaded("").default_policy);
    let mut mutants = |side: &str| -> Vec<_> {
        let mutate = |mut octets: Vec<u8>| {
            for _ in 0..rng.usize(1..3) {
                let at = rng.usize(..octets.len());
                octets[at] ^= 1 << rng.u8(..8);
            }
            octets
        };
        all(side).into_iter().cycle().take(20_000).map(mutate).collect()
    };
    for octets in mutants("sbc") {
        let decoded = sbcap::decode(&octets);
        if let sbcap::Body::Message(message) = &decoded.body {
            assert_eq!(sbcap::decode(&message.encode()).body, decoded.body);
        }
        if let Ruling::Refuse { reply, .. } = judge(decoded, &policy).ruling {
            assert_eq!(sbcap::decode(&reply.encode()).body, sbcap::Body::Message(reply));
        }
    }
    for message in mutants("ngap").iter().filter_map(|octets| ngap::decode(octets).ok()) {
        assert_eq!(ngap::decode(&message.encode()), Ok(message));
    }
}
