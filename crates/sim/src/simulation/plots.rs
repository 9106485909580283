//! Coincidences that chance alone draws too seldom. A plot takes the place of a scenario's AMF faults and requests.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;

use super::draw::{layout, tai, text};
use super::scenario::{Amf, AmfFault, Faults, Happening, Nrf, NrfFault, Scenario};
use crate::cbc::compose::Etws;
use crate::codec::sbcap::Request;
use crate::model::{Operation, Time, WarningId};
use crate::ran::Served;

const WARNING: WarningId = WarningId { message: 4371, serial: 0 };
const NEXT_WARNING: WarningId = WarningId { message: 4371, serial: 1 };
/// In milliseconds. It outlasts the time-out of a request that comes at `FIRST_REQUEST`.
const TROUBLE: Range<u64> = 1500..8000;
const FIRST_REQUEST: u64 = 2000;
const NODES_OUTSIDE_TAI_3: usize = 3;

fn at(millis: u64) -> Time {
    Time::START + Duration::from_millis(millis)
}

/// For the NR cells of these tracking areas, or of all.
fn request(id: WarningId, operation: Operation, tacs: &[u32]) -> Request {
    Request { select_nr: true, tais: tacs.iter().copied().map(tai).collect(), ..Request::new(id, operation) }
}

fn write(id: WarningId, tacs: &[u32]) -> Request {
    request(id, Operation::Write(text(id)), tacs)
}

/// One AMF serves every node, and the others none in the tracking area 3.
fn split_tai_3(amfs: &mut [Amf], one: usize) {
    for (number, amf) in amfs.iter_mut().enumerate() {
        let nodes = if number == one { usize::MAX } else { NODES_OUTSIDE_TAI_3 };
        amf.served = layout().nodes().take(nodes).collect();
    }
}

/// A few requests, of which each may undo the next.
fn rivals(rng: &mut Rng) -> Vec<Request> {
    let etws = |serial| WarningId { message: Etws::Tsunami.message_identifier(), serial };
    let primary = |id| request(id, Operation::Write(Etws::Tsunami.primary()), &[]);
    let stop = |id| request(id, Operation::Stop, &[]);
    match rng.u8(..6) {
        0 => vec![write(WARNING, &[]), stop(WARNING)],
        1 => vec![write(WARNING, &[]), stop(WARNING), write(WARNING, &[])],
        2 => vec![write(etws(0), &[]), write(etws(1), &[]), write(WARNING, &[])],
        3 => vec![primary(etws(0)), write(etws(0), &[]), primary(etws(1)), write(etws(1), &[])],
        4 => vec![write(WARNING, &[]), request(WARNING, Operation::Stop, &[1]), write(NEXT_WARNING, &[])],
        _ => vec![write(WARNING, &[]), request(WARNING, Operation::StopAll, &[]), write(NEXT_WARNING, &[])],
    }
}

pub fn stage(rng: &mut Rng, scenario: &mut Scenario) {
    let Scenario { amfs, nrf, happenings, .. } = scenario;
    let trouble = at(TROUBLE.start)..at(TROUBLE.end);
    for amf in amfs.iter_mut() {
        amf.faults.0.clear();
    }
    let troubled = rng.usize(..amfs.len());
    let stop = |tacs: &[u32]| request(WARNING, Operation::Stop, tacs);
    let (fault, requests) = match rng.u8(..10) {
        // A Write comes behind a Stop that has been told to wait.
        0 => (Some(AmfFault::RefusesStops), vec![write(WARNING, &[]), stop(&[]), write(NEXT_WARNING, &[])]),
        // One AMF does not know a tracking area, and the one that does is away.
        1 => {
            split_tai_3(amfs, troubled);
            (Some(AmfFault::CutOff), vec![write(WARNING, &[1, 2, 3])])
        }
        // One AMF refuses the token while no new one can be had.
        2 => {
            *nrf = Some(Nrf { issues_tokens: true, faults: Faults(vec![(trouble.clone(), NrfFault::Down)]) });
            (Some(AmfFault::RefusesTokens), vec![write(WARNING, &[]), write(NEXT_WARNING, &[])])
        }
        // An AMF is away for long, and then gets a Stop-All that later warnings have overtaken.
        3 => {
            amfs[troubled].faults.0.push((at(FIRST_REQUEST + 100)..at(52_000), AmfFault::CutOff));
            let later = [0, 2, 3].map(|serial| write(WarningId { message: 4380, serial }, &[]));
            let earlier = [write(WARNING, &[]), request(WARNING, Operation::StopAll, &[])];
            (Some(AmfFault::Slow), earlier.into_iter().chain(later).collect())
        }
        // Twenty primaries come for slow AMFs.
        4 => {
            amfs.iter_mut().for_each(|amf| amf.latency = Duration::from_millis(1200));
            let id = |serial| WarningId { message: Etws::Tsunami.message_identifier(), serial };
            (None, (10..30).map(|serial| request(id(serial), Operation::Write(Etws::Tsunami.primary()), &[])).collect())
        }
        // An AMF acts late and never says so, and is then gone for good. The others must mend what it has undone.
        5..9 => {
            amfs[troubled].served = Served::All;
            amfs.push(Amf { faults: Faults(Vec::new()), ..amfs[troubled].clone() });
            let gone = at(rng.u64(FIRST_REQUEST + 1000..FIRST_REQUEST + 3500));
            let faults = [(trouble.clone(), AmfFault::LosesAnswers), (gone..Time::NEVER, AmfFault::CutOff)];
            amfs[troubled].faults.0.extend(faults);
            (Some(AmfFault::Slow), rivals(rng))
        }
        // A Stop for another serial number overtakes a Write at other AMFs, which cannot undo it.
        _ => {
            split_tai_3(amfs, troubled);
            for (number, amf) in amfs.iter_mut().enumerate() {
                amf.tells_tais = true;
                amf.latency = Duration::from_millis(if number == troubled { 2 } else { 100 });
            }
            happenings.retain(|(_, happening)| matches!(happening, Happening::Restart(_) | Happening::Failure(_)));
            (None, vec![write(NEXT_WARNING, &[]), stop(&[3])])
        }
    };
    amfs[troubled].faults.0.extend(fault.map(|fault| (trouble, fault)));

    happenings.retain(|(_, happening)| !matches!(happening, Happening::Request { .. }));
    let longest_gap = if fault.is_some() { 400 } else { 2 };
    let mut millis = FIRST_REQUEST;
    for request in requests {
        happenings.push((at(millis), Happening::Request { cbc: 0, request: Box::new(request) }));
        millis += rng.u64(1..longest_gap);
    }
}
