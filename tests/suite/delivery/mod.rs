//! Delivery on virtual time: single rules as ladders.

use std::rc::Rc;
use std::time::Duration;

use pws_iwf::internals::codec::sbcap::{self, Request};
use pws_iwf::internals::interwork::{Ruling, judge};
use pws_iwf::internals::iwf::cbcs::{AssociationId, Cbc};
use pws_iwf::internals::iwf::delivery::{Action, Attempt, Deliveries, Retry, Settings};
use pws_iwf::internals::iwf::event::{Event, TransferStep};
use pws_iwf::internals::iwf::request::{AdmittedRequest, Priority};
use pws_iwf::internals::model::{
    AmfId, Area, Fault, FaultKind, HttpError, Operation, Outcome, TacRange, Tai, Time, Warning,
};

use crate::common::rig::loaded;
use crate::common::{list, parse, primary, stop, write};

mod conflicts;
mod order;

const ASSOCIATION: AssociationId = AssociationId(1);

/// Requests are numbered from 1, and AMFs are `a`, `b` and so on. Each step gives what follows from it, as text.
struct Ladder {
    engine: Deliveries,
    cbc: Rc<Cbc>,
    now: Time,
    open: Vec<(String, Attempt)>,
}

fn accepted(unknown: &[u64]) -> Outcome {
    Outcome::Accepted { unknown_tais: list(unknown.iter().copied()), is_partial: false }
}

fn status(status: u16, namf_cause: Option<u64>, retry_after: Option<u64>) -> Outcome {
    let retry_after = retry_after.map(Duration::from_secs);
    Outcome::Refused(HttpError { status, namf_cause, retry_after, has_details: true, ..HttpError::default() })
}

fn down() -> Outcome {
    Fault::new(FaultKind::Connect, "down").into()
}

fn in_tais(request: Request, tacs: &[u64]) -> Request {
    Request { tais: list(tacs.iter().copied()), ..request }
}

fn replacing(request: Request) -> Request {
    Request {
        operation: Operation::Write(Warning { concurrent: false, ..request.operation.warning().unwrap().clone() }),
        ..request
    }
}

impl Ladder {
    fn with(served: &[&[u64]], max_requests: usize) -> Self {
        let [timeout, redeliver_for, redeliver_stops_for] = [3, 30, 3600].map(Duration::from_secs);
        let (nf_id, max_bytes) = ("".into(), 256 << 20);
        let mut engine =
            Deliveries::new(Settings { nf_id, timeout, redeliver_for, redeliver_stops_for, max_requests, max_bytes });
        for ((id, name), tacs) in (0..).zip('a'..).zip(served) {
            let tais = list::<Tai>(tacs.iter().copied()).into_iter().map(TacRange::from).collect();
            engine.serve_amf(AmfId(id), name.to_string().into(), Rc::new(tais));
        }
        let cbc = Rc::new(Cbc::new(ASSOCIATION, parse("127.0.0.1:1"), &loaded("")));
        Self { engine, cbc, now: Time::START, open: Vec::new() }
    }

    fn new(amfs: usize) -> Self {
        Self::with(&vec![&[][..]; amfs], 10_000)
    }

    fn steps(&mut self) -> String {
        let mut steps = Vec::new();
        while let Some(action) = self.engine.next_action() {
            steps.push(match action {
                Action::Send { attempt, amf, request, .. } => {
                    self.open.push((format!("{}{}", request.seq, char::from(b'a' + amf.0 as u8)), attempt));
                    self.open.last().unwrap().0.clone()
                }
                Action::Respond { request, response } => {
                    let unknown: String = response.unknown_tais.iter().map(|tai| format!("?{}", tai.tac())).collect();
                    format!("{}={}{unknown}", request.seq, response.cause.0)
                }
                Action::Tell(Event::Transfer { request, amf, step: TransferStep::GivenUp(reason), .. }) => {
                    format!("{}{amf}:{}", request.seq, reason.label())
                }
                Action::Tell(Event::Summary(summary)) if summary.is_partial() => {
                    format!("{}:partial", summary.request.seq)
                }
                _ => continue,
            });
        }
        steps.join(" ")
    }

    fn submit(&mut self, request: Request) -> String {
        let Ruling::Forward(plan) = judge(sbcap::decode(&request.encode()), &self.cbc.policy).ruling else { panic!() };
        let (seq, priority) = (self.engine.latest() + 1, Priority::of(&plan, &[4370]));
        self.engine.submit(Rc::new(AdmittedRequest {
            seq,
            number: seq,
            arrived: self.now,
            cbc: self.cbc.clone(),
            plan,
            priority,
        }));
        self.steps()
    }

    /// Ends the oldest open attempt of this name.
    fn end(&mut self, name: &str, outcome: Outcome) -> String {
        let (_, attempt) = self.open.remove(self.open.iter().position(|open| open.0 == name).unwrap());
        self.engine.attempt_ended(self.now, attempt, outcome, Retry::Here);
        self.steps()
    }

    fn wait(&mut self, millis: u64) -> String {
        let end = self.now + Duration::from_millis(millis);
        while let Some(timer) = self.engine.next_timer().filter(|&timer| timer <= end) {
            self.engine.tick(timer);
        }
        self.now = end;
        self.steps()
    }

    /// Two AMFs. `a` has accepted the request, and `b` is down.
    fn redelivering(request: Request) -> Self {
        let mut ladder = Self::new(2);
        assert_eq!(
            [ladder.submit(request), ladder.end("1a", accepted(&[])), ladder.end("1b", down())],
            ["1a 1b", "1=0", ""]
        );
        ladder
    }
}

#[test]
fn the_cause_of_a_failure_is_the_most_telling_one() {
    for (first, second, cause) in [
        (status(500, None, None), status(403, Some(11), None), 11),
        (status(503, Some(8), Some(9)), status(413, None, None), 8),
        (status(413, None, None), status(404, None, None), 7),
        (status(429, None, Some(9)), status(400, None, None), 7),
        (status(504, None, Some(9)), status(500, Some(99), None), 10),
        (status(400, Some(4), None), status(502, None, Some(9)), 10),
        (status(400, Some(4), None), status(400, Some(4), None), 4),
        (status(400, Some(0), None), status(501, None, None), 12),
    ] {
        let mut ladder = Ladder::new(2);
        ladder.submit(write(1, 1));
        assert_eq!(
            [ladder.end("1a", first), ladder.end("1b", second), ladder.wait(60_000)],
            ["", &format!("1={cause}"), ""]
        );
    }
}

#[test]
fn a_request_is_retried_until_the_timeout_and_never_after_the_cbc_is_told() {
    let mut ladder = Ladder::new(1);
    ladder.submit(write(1, 1));
    assert_eq!([ladder.end("1a", down()), ladder.wait(250)], ["", "1a"]);
    assert_eq!([ladder.end("1a", status(503, None, Some(2))), ladder.wait(1999), ladder.wait(1)], ["", "", "1a"]);
    assert_eq!([ladder.wait(750), ladder.end("1a", down()), ladder.wait(60_000)], ["1=7", "", ""]);
    assert_eq!(ladder.engine.in_progress(), 0);
}

#[test]
fn tais_route_a_request_and_are_unknown_unless_an_accepting_amf_knew_them() {
    let mut ladder = Ladder::with(&[&[1], &[2], &[]], 100);
    assert_eq!(ladder.submit(in_tais(write(1, 1), &[1, 9])), "1a 1c");
    assert_eq!([ladder.end("1a", accepted(&[])), ladder.end("1c", accepted(&[1, 9]))], ["", "1=0?9"]);
    assert_eq!([ladder.submit(in_tais(write(2, 1), &[9])), ladder.end("2c", accepted(&[9]))], ["2c", "2=4"]);
    ladder.submit(in_tais(write(3, 1), &[2]));
    assert_eq!([ladder.end("3c", accepted(&[2])), ladder.wait(3000)], ["", "3=10"]);
    assert_eq!(Ladder::with(&[&[1]], 100).submit(in_tais(write(1, 1), &[2])), "1=4");
    assert_eq!(Ladder::new(0).submit(write(1, 1)), "1=10");
}

#[test]
fn with_two_rats_the_nr_transfer_decides() {
    for (nr, eutra, steps) in [
        (accepted(&[]), status(400, None, None), ["1=0", "1:partial"]),
        (status(400, None, None), accepted(&[]), ["", "1=12"]),
    ] {
        let mut ladder = Ladder::new(1);
        assert_eq!(ladder.submit(Request { select_nr: false, ..write(1, 1) }), "1a 1a");
        assert_eq!([ladder.end("1a", nr), ladder.end("1a", eutra)], steps);
    }
}

#[test]
fn dependent_requests_wait_at_each_amf_and_others_do_not() {
    let mut ladder = Ladder::new(1);
    let stop_all = Request { operation: Operation::StopAll, ..stop(0, 0) };
    let sent =
        [write(1, 1), write(1, 1), write(2, 1), stop(1, 1), replacing(write(3, 1)), primary(1), stop_all, write(4, 1)]
            .map(|it| ladder.submit(it));
    assert_eq!(sent, ["1a", "2a", "3a", "", "", "6a", "", ""]);
    let steps = ["1a", "2a", "3a", "4a", "5a", "6a", "7a"].map(|attempt| ladder.end(attempt, accepted(&[])));
    assert_eq!(steps, ["1=0", "2=0 4a", "3=0 5a", "4=0", "5=0", "6=0 7a", "7=0 8a"]);
}

#[test]
fn a_primary_and_a_stop_go_ahead_of_a_full_window() {
    let mut ladder = Ladder::new(1);
    assert_eq!((0..1000).filter(|_| !ladder.submit(write(1, 1)).is_empty()).count(), 180);
    assert_eq!([ladder.submit(primary(1)), ladder.submit(stop(2, 1))], ["1001a", "1002a"]);
}

#[test]
fn redelivery_ends_with_acceptance_or_in_time() {
    let mut ladder = Ladder::redelivering(write(1, 1));
    assert_eq!([ladder.wait(20_000), ladder.end("1b", accepted(&[])), ladder.wait(60_000)], ["1b", "", ""]);
    for (request, life) in
        [(write(1, 1), 30_000), (stop(1, 1), 3_600_000), (primary(1), 4000), (order::tsunami(1), 30_000)]
    {
        let mut ladder = Ladder::redelivering(request);
        assert_eq!([ladder.wait(life - 1), ladder.wait(1)], ["1b", "1b:redelivery_expired 1:partial"]);
    }
}

#[test]
fn a_write_is_dropped_only_if_a_later_request_covers_all_of_it() {
    let stop_all = Request { operation: Operation::StopAll, ..stop(0, 0) };
    for (later, covers) in [
        (in_tais(stop(1, 1), &[2, 1]), true),
        (stop(1, 1), true),
        (stop_all, true),
        (replacing(write(1, 2)), true),
        (in_tais(stop(1, 1), &[1]), false),
        (Request { select_nr: false, ..in_tais(stop(1, 1), &[1, 2]) }, false),
        (stop(1, 2), false),
        (write(1, 2), false),
        (Request { test: true, ..replacing(write(1, 2)) }, false),
    ] {
        let steps = Ladder::redelivering(in_tais(write(1, 1), &[1, 2])).submit(later.clone());
        assert_eq!(steps.contains("1b:covered_write"), covers, "{later:?}: {steps}");
    }
}

#[test]
fn a_write_but_never_a_stop_is_dropped_when_its_stop_may_have_gone_elsewhere() {
    for (request, is_write) in [(write(1, 1), true), (stop(1, 1), false)] {
        let (mut orphaned, mut cancelled) =
            (Ladder::redelivering(request.clone()), Ladder::redelivering(request.clone()));
        orphaned.engine.association_ended(Time::START, ASSOCIATION);
        cancelled.engine.reported_cancelled(Time::START, request.id);
        let expected = if is_write { ["1b:orphaned_write 1:partial", "1b:cancelled_write 1:partial"] } else { [""; 2] };
        assert_eq!([orphaned.steps(), cancelled.steps()], expected);
    }
}

#[test]
fn a_stop_that_a_late_write_has_undone_is_repeated_through_the_others() {
    for (own_amf, steps) in [(accepted(&[]), ""), (down(), "2a"), (status(500, None, None), "2a")] {
        let mut ladder = Ladder::new(2);
        ladder.submit(write(1, 1));
        ladder.end("1a", accepted(&[]));
        assert_eq!(
            [ladder.submit(stop(1, 1)), ladder.end("2a", accepted(&[])), ladder.end("1b", accepted(&[]))],
            ["2a", "2=0", "2b"]
        );
        assert_eq!(ladder.end("2b", own_amf), steps);
    }
}

#[test]
fn a_stop_is_repeated_after_a_write_that_was_given_up_for_lost() {
    let mut ladder = Ladder::new(1);
    ladder.submit(write(1, 1));
    assert_eq!([ladder.wait(3000), ladder.submit(stop(1, 1)), ladder.end("2a", accepted(&[]))], ["1=10", "2a", "2=0"]);
    assert_eq!(ladder.end("1a", accepted(&[])), "2a");
}

#[test]
fn at_the_limit_redeliveries_make_way_and_room_is_kept_for_primaries_and_stops() {
    let mut ladder = Ladder::with(&[&[], &[]], 20);
    (1..=20).for_each(|message| drop(ladder.submit(write(message, 1))));
    assert_eq!(
        [ladder.submit(write(21, 1)), ladder.submit(primary(1)), ladder.submit(stop(30, 1))],
        ["21=7", "22a 22b", "23a 23b"]
    );
    assert_eq!(ladder.submit(stop(31, 1)), "24=7");
    for attempt in ["1a", "2a", "3a"] {
        ladder.end(attempt, accepted(&[]));
    }
    assert!(ladder.submit(write(40, 1)).ends_with("3b:redelivery_shed 3:partial 25a 25b"));
}

#[test]
fn large_requests_meet_the_limit_of_256_mib_long_before_that_of_their_number() {
    let (mut ladder, large) = (Ladder::new(1), Request { area: Some(Area::NrCells(list(0..65_535))), ..write(1, 1) });
    // Each holds half a MiB as a list, as much again sorted, and as much again as a body.
    assert_eq!((0..300).position(|_| ladder.submit(large.clone()).ends_with("=7")), Some(170));
    assert!(ladder.submit(Request { area: large.area, ..primary(1) }).ends_with('a'));
}
