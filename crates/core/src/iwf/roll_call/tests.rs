use super::*;
use crate::model::{Fault, FaultKind, Rat, TacRange};

const EVERY: Duration = Duration::from_secs(300);
const TIMEOUT: Duration = Duration::from_secs(3);
const ACCEPTED: Outcome = Outcome::ACCEPTED;

fn gnb(node: u32) -> RanNode {
    format!("gnb:001-01-{node}/22").parse().unwrap()
}

fn tai(tac: u32) -> Tai {
    format!("001-01-{tac}").parse().unwrap()
}

fn amf(name: &str, tacs: &[(u32, u32)]) -> Amf {
    let range = |&(first, last)| TacRange { last, ..tai(first).into() };
    Amf { name: name.into(), served: Rc::new(tacs.iter().map(range).collect()) }
}

fn in_tais(tacs: &[u32]) -> [Target; 1] {
    [Target { tais: tacs.iter().copied().map(tai).collect(), ..Target::everywhere(Rat::Nr) }]
}

struct Bench {
    roll_call: RollCall<&'static str>,
    amfs: Vec<Amf>,
    now: Time,
}

impl Bench {
    fn new(every: Option<Duration>, amfs: Vec<Amf>) -> Self {
        let wait = Duration::from_secs(10);
        let settings = Settings { every, message_id: 45055, forget_after: 3 * EVERY, wait, timeout: TIMEOUT };
        Self { roll_call: RollCall::new(Time::START, settings, u16::MAX - 1), amfs, now: Time::START }
    }

    fn wake(&mut self, is_busy: bool) {
        self.now = self.roll_call.poll_timeout().unwrap();
        self.roll_call.on_timeout(self.now, is_busy, || self.amfs.clone());
    }

    /// Plays a round in which `network` gives each call's outcome, and the nodes that answer it.
    fn round(&mut self, network: impl Fn(&Call) -> (Outcome, Vec<u32>)) -> (Vec<Call>, RoundReport) {
        let mut calls = Vec::new();
        loop {
            match self.roll_call.poll_output() {
                Some(Output::Call(call)) => {
                    let (outcome, nodes) = network(&call);
                    self.roll_call.on_outcome(self.now, &call, outcome);
                    for node in nodes {
                        self.roll_call.on_answer(self.now, &call.amf, call.id.serial, &[gnb(node)]);
                    }
                    calls.push(call);
                }
                Some(Output::RoundEnded(report)) => return (calls, report),
                Some(other) => panic!("{other:?}"),
                None => self.wake(false),
            }
        }
    }

    fn test(&mut self, name: &'static str, tacs: &[u32]) -> Vec<Call> {
        self.roll_call.on_test(self.now, name, &in_tais(tacs), &self.amfs);
        let count = self.roll_call.outputs.iter().filter(|output| matches!(output, Output::Call(_))).count();
        let call = |output| if let Output::Call(call) = output { call } else { panic!() };
        self.roll_call.outputs.drain(..count).map(call).collect()
    }

    fn ended(&mut self) -> Option<(&'static str, u8, Vec<Tai>)> {
        match self.roll_call.poll_output()? {
            Output::TestEnded { test, cause, unknown_tais, .. } => Some((test, cause.0, unknown_tais)),
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn without_an_interval_no_round_is_ever_due() {
    assert_eq!(Bench::new(None, vec![amf("a", &[])]).roll_call.poll_timeout(), None);
}

#[test]
fn a_round_asks_for_one_tai_at_a_time_where_they_are_known() {
    let mut bench = Bench::new(Some(EVERY), vec![amf("a", &[(1, 2)]), amf("b", &[]), amf("c", &[(0, 0xff_ffff)])]);
    let (calls, _) = bench.round(|_| (ACCEPTED, vec![1]));
    let of =
        |name: &str| -> Vec<_> { calls.iter().filter(|it| &*it.amf == name).map(|it| it.target.to_string()).collect() };
    let tais = [
        "NR nodes in TAI 001-01-1",
        "E-UTRA nodes in TAI 001-01-1",
        "NR nodes in TAI 001-01-2",
        "E-UTRA nodes in TAI 001-01-2",
    ];
    assert_eq!(of("a"), tais);
    assert_eq!([of("b"), of("c")], [["NR everywhere", "E-UTRA everywhere"]; 2]);
    assert!(calls.iter().all(|call| call.id.message == 45055));
}

#[test]
fn a_node_that_falls_silent_is_listed_until_it_returns_or_is_forgotten() {
    let mut bench = Bench::new(Some(EVERY), vec![amf("a", &[])]);
    let mut round = |nodes: &[u32]| {
        let (_, report) = bench.round(|_| (ACCEPTED, nodes.to_vec()));
        (report.nodes_answered, report.silent_nodes, report.forgotten_nodes)
    };
    assert_eq!(round(&[1, 2, 3]), (3, vec![], vec![]));
    assert_eq!(round(&[1]), (1, vec![gnb(2), gnb(3)], vec![]));
    assert_eq!(round(&[1, 2]), (2, vec![gnb(3)], vec![]));
    assert_eq!(round(&[1, 2]), (2, vec![], vec![gnb(3)]));
}

#[test]
fn an_amf_that_brings_no_answer_is_named_and_a_dead_one_is_soon_left() {
    let mut bench = Bench::new(Some(EVERY), ["good", "pretends", "dead"].map(|name| amf(name, &[(1, 50)])).into());
    let (calls, report) = bench.round(|call| match &*call.amf {
        "good" => (ACCEPTED, vec![1]),
        "pretends" => (ACCEPTED, vec![]),
        _ => (Fault::new(FaultKind::Connect, "refused").into(), vec![]),
    });
    let silent = [("pretends".into(), "it accepts, and no answer comes back"), ("dead".into(), "it does not accept")];
    assert_eq!((report.silent_amfs, calls.len()), (silent.into(), 100 + 100 + 3));
}

#[test]
fn a_round_sends_nothing_while_there_is_other_work_and_calls_nobody_silent_for_it() {
    let mut bench = Bench::new(Some(EVERY), vec![amf("a", &[])]);
    bench.round(|_| (ACCEPTED, vec![1]));
    while bench.now < Time::START + 3 * EVERY {
        bench.wake(true);
        assert!(!bench.roll_call.has_output());
    }
    assert_eq!(bench.round(|_| (ACCEPTED, vec![1])).1.silent_nodes, []);
}

#[test]
fn each_test_is_answered_by_its_own_nodes_or_at_its_deadline() {
    let mut bench = Bench::new(None, vec![amf("a", &[(1, 1)]), amf("b", &[(2, 2)])]);
    let [first] = &bench.test("first", &[1])[..] else { panic!() };
    let [second] = &bench.test("second", &[2, 9])[..] else { panic!() };
    bench.roll_call.on_outcome(bench.now, first, ACCEPTED);
    // The answer overtakes the AMF's reply.
    bench.roll_call.on_answer(bench.now, "b", second.id.serial, &[gnb(2)]);
    assert_eq!(bench.ended(), None);
    bench.roll_call.on_outcome(bench.now, second, ACCEPTED);
    assert_eq!((bench.ended(), bench.ended()), (Some(("second", 0, vec![tai(9)])), None));
    bench.wake(false);
    assert_eq!((bench.now, bench.ended()), (Time::START + TIMEOUT, Some(("first", 10, vec![]))));
}

#[test]
fn a_test_that_can_reach_no_node_fails_at_once() {
    let mut bench = Bench::new(None, vec![amf("a", &[(1, 1)])]);
    assert_eq!((bench.test("elsewhere", &[9]), bench.ended()), (vec![], Some(("elsewhere", 4, vec![tai(9)]))));
    let calls = bench.test("down", &[1]);
    bench.roll_call.on_outcome(bench.now, &calls[0], Fault::new(FaultKind::Connect, "refused").into());
    assert_eq!(bench.ended(), Some(("down", 10, vec![])));
    bench.amfs.clear();
    assert_eq!((bench.test("alone", &[1]), bench.ended()), (vec![], Some(("alone", 10, vec![]))));
}

#[test]
fn tests_are_bounded() {
    let mut bench = Bench::new(None, vec![amf("a", &[])]);
    for _ in 0..MAX_TESTS {
        bench.test("waits", &[1]);
    }
    assert_eq!((bench.test("too many", &[1]), bench.ended()), (vec![], Some(("too many", 7, vec![]))));
}

#[test]
fn a_node_of_the_inventory_is_silent_until_it_answers_and_is_never_forgotten() {
    let mut bench = Bench::new(Some(EVERY), vec![amf("a", &[(1, 1)])]);
    let cells = "NCGI,State\n001-01-16384,on air\n001-01-32768,on air\n001-01-32769,on air\n001-01-49152,planned";
    bench.roll_call.expect(Some(Arc::new(cells.parse().unwrap())));
    let mut round = |nodes: &[u32]| {
        let (_, report) = bench.round(|_| (ACCEPTED, nodes.to_vec()));
        (report.nodes_answered, report.silent_nodes)
    };
    assert_eq!(round(&[1, 9]), (2, vec![gnb(2)]));
    assert_eq!(round(&[1, 2, 9]), (3, vec![]));
    for _ in 0..5 {
        round(&[1]);
    }
    assert_eq!(round(&[1]), (1, vec![gnb(2)]));
}
