//! Any body from an AMF. The first line is its content type.

#![no_main]

use pws_iwf::internals::codec::namf::multipart::{self, NGAP_ID, Related};
use pws_iwf::internals::codec::namf::notify::Notification;
use pws_iwf::internals::codec::namf::problem::ProblemDetails;
use pws_iwf::internals::codec::namf::transfer::Acceptance;

libfuzzer_sys::fuzz_target!(|octets: &[u8]| {
    let (content_type, body) =
        octets.split_at(octets.iter().position(|&octet| octet == b'\n').map_or(0, |end| end + 1));
    drop((
        Notification::read(&String::from_utf8_lossy(content_type), body),
        Acceptance::read(body),
        ProblemDetails::read(body),
    ));
    let written = multipart::write(content_type, body);
    let parts = Related::read(&written.content_type, &written.octets).unwrap();
    assert_eq!((parts.root(), parts.part(NGAP_ID)), (content_type, Ok(body)));
});
