//! Messages and peers for the tests.

pub mod pki;
pub mod process;
pub mod relay;
pub mod rig;

use std::fmt::Debug;
use std::str::FromStr;
use std::time::Duration;

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::{NrCell, Operation, WarningId};
use pws_iwf::internals::sim::cbc::compose::{self, Etws};
use serde_json::Value;

/// Nothing here measures speed. This only ends a test that would otherwise hang.
const PATIENCE: Duration = Duration::from_secs(60);

pub fn run(test: impl Future<Output = ()>) {
    let runtime = pws_iwf::internals::http::runtime().unwrap();
    runtime.block_on(async { tokio::time::timeout(2 * PATIENCE, test).await.expect("the test hangs") });
}

pub async fn pause(millis: u64) {
    tokio::time::sleep(Duration::from_millis(millis)).await;
}

pub async fn until(what: &str, holds: impl Fn() -> bool) {
    let wait = async {
        while !holds() {
            pause(5).await;
        }
    };
    tokio::time::timeout(PATIENCE, wait).await.unwrap_or_else(|_| panic!("waited in vain for {what}"));
}

/// All pages under `docs/`, as one text.
pub fn manual() -> String {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs")).unwrap().map(|it| it.unwrap().path());
    let pages = files.filter(|path| path.extension().is_some_and(|it| it == "md"));
    pages.map(|page| std::fs::read_to_string(page).unwrap()).collect()
}

pub fn parse<T: FromStr<Err: Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

/// Identities in the PLMN 001-01.
pub fn list<T: FromStr<Err: Debug>>(numbers: impl IntoIterator<Item = u64>) -> Vec<T> {
    numbers.into_iter().map(|number| parse(&format!("001-01-{number}"))).collect()
}

pub fn random_cells(rng: &mut fastrand::Rng, count: usize) -> Vec<NrCell> {
    (0..count).map(|_| NrCell::from_word(rng.u64(..))).collect()
}

pub fn unhex(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.chars().filter_map(|c| c.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect()
}

pub fn vectors() -> Value {
    serde_json::from_str(include_str!("../../data/vectors.json")).unwrap()
}

/// The octets of a vector. `side` is `sbc` or `ngap`.
pub fn vector(name: &str, side: &str) -> Vec<u8> {
    let vectors = vectors();
    unhex(vectors["requests"].get(name).unwrap_or(&vectors["notifications"][name])[side].as_str().unwrap())
}

fn request(message: u16, serial: u16, operation: Operation) -> Request {
    Request { select_nr: true, ..Request::new(WarningId { message, serial }, operation) }
}

/// A concurrent text for all of NR.
pub fn write(message: u16, serial: u16) -> Request {
    request(message, serial, Operation::Write(compose::text("Move to high ground", None).unwrap()))
}

pub fn primary(serial: u16) -> Request {
    request(4352, serial, Operation::Write(Etws::Earthquake.primary()))
}

pub fn stop(message: u16, serial: u16) -> Request {
    request(message, serial, Operation::Stop)
}

/// An IE's id, criticality (0 reject, 1 ignore, 2 notify) and value.
pub type RawIe = (u16, u8, Vec<u8>);

/// An SBc-AP initiating message of under 16,384 octets, from raw IEs.
pub fn raw_pdu(code: u8, ies: &[RawIe], extensions: &[RawIe]) -> Vec<u8> {
    let open = |octets: &[u8]| match octets.len() {
        short @ ..128 => [&[short as u8], octets].concat(),
        long => [&(0x8000 | long as u16).to_be_bytes()[..], octets].concat(),
    };
    let fields = |ies: &[RawIe]| -> Vec<u8> {
        ies.iter()
            .flat_map(|(id, criticality, value)| [&id.to_be_bytes()[..], &[criticality << 6], &open(value)].concat())
            .collect()
    };
    let mut body = [vec![if extensions.is_empty() { 0 } else { 0x40 }, 0, ies.len() as u8], fields(ies)].concat();
    if !extensions.is_empty() {
        body.extend([vec![0, extensions.len() as u8 - 1], fields(extensions)].concat());
    }
    [vec![0, code, 0], open(&body)].concat()
}

/// The mandatory IEs of a Write-Replace Warning Request.
pub fn raw_write_ies() -> Vec<RawIe> {
    vec![(5, 0, vec![0x11, 0x12]), (11, 0, vec![0x30, 1]), (10, 0, vec![0, 60]), (7, 0, vec![0, 1])]
}
