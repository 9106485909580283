mod stops;

use bytes::Bytes;

use super::*;
use crate::model::{Area, Counted, Eai, EutraCell, Group, NrCell, RanNode, Rat, Report};

const ID: WarningId = WarningId { message: 4370, serial: 1 };
const OTHER: WarningId = WarningId { message: 4371, serial: 1 };
const WAIT: Duration = Duration::from_secs(10);

fn nr(node: u64, cell: u64) -> NrCell {
    format!("001-01-{}", (node << 14) + cell).parse().unwrap()
}

fn gnb(node: u64) -> RanNode {
    format!("gnb:001-01-{node}/22").parse().unwrap()
}

fn tai(tac: u32) -> Tai {
    format!("001-01-{tac}").parse().unwrap()
}

fn everywhere() -> Target {
    Target::everywhere(Rat::Nr)
}

fn within(area: Area) -> Target {
    Target { area: Some(area), ..everywhere() }
}

fn text(content: &'static str) -> Operation {
    Operation::Write(Warning {
        content: Some(Bytes::from(content)),
        concurrent: true,
        period: 60,
        ..Warning::default()
    })
}

fn cells(cells: &[NrCell]) -> RanAnswer {
    RanAnswer { cells: cells.iter().copied().map(AnyCell::Nr).collect(), ..RanAnswer::default() }
}

fn empty(node: u64) -> RanAnswer {
    RanAnswer::new(None, &[gnb(node)])
}

fn at(amf: &str, standing: Uptake) -> AtAmf {
    AtAmf { amf: amf.into(), rat: Rat::Nr, standing }
}

struct Bench {
    results: Results,
    now: Time,
    /// Of the last request.
    key: Key,
}

impl Bench {
    fn new() -> Self {
        Self { results: Results::new(WAIT), now: Time::START, key: (Procedure::WriteReplace, ID) }
    }

    fn send_with(&mut self, id: WarningId, operation: Operation, target: Target, cbc_asks: bool, amfs: &[AtAmf]) {
        let is_reload = target.node.is_some();
        let targets = [target];
        self.key = (operation.procedure(), id);
        self.results.on_request(
            self.now,
            Request { id, operation: &operation, targets: &targets, is_reload, unmapped: &[], asks: true, cbc_asks },
        );
        self.results.on_outcomes(self.now, self.key, is_reload, amfs.iter().cloned());
    }

    fn send(&mut self, id: WarningId, operation: Operation, target: Target) {
        self.send_with(id, operation, target, true, &[at("a", Uptake::Accepted)]);
    }

    fn hear(&mut self, answer: RanAnswer) -> Counting {
        self.results.on_result(self.now, self.key, &answer)
    }

    fn pass(&mut self, span: Duration) -> Vec<Judgement> {
        self.now = self.now + span;
        self.results.on_timeout(self.now);
        std::iter::from_fn(|| self.results.poll_judgement()).filter(|judgement| judgement.is_news).collect()
    }

    /// The one verdict after the wait, as `verdict cells; what is missing`.
    fn verdict(&mut self) -> String {
        let [Judgement { summary, .. }] = &self.pass(WAIT)[..] else { panic!("not one verdict") };
        [vec![format!("{} {}", summary.verdict.name(), summary.cells)], summary.missing.phrases(3)].concat().join("; ")
    }
}

fn judged(target: Target, answers: Vec<RanAnswer>) -> String {
    let mut bench = Bench::new();
    bench.send(ID, text("a"), target);
    for answer in answers {
        bench.hear(answer);
    }
    bench.verdict()
}

#[test]
fn each_cell_counts_once_and_a_node_with_cells_is_not_empty() {
    let both = cells(&[nr(1, 0), nr(1, 1)]);
    assert_eq!(judged(everywhere(), vec![empty(1), both.clone(), both, cells(&[nr(2, 0)])]), "on_air 3");
}

#[test]
fn no_result_is_unknown_and_no_cell_is_nowhere() {
    assert_eq!(judged(within(Area::NrCells(vec![nr(1, 0)])), vec![]), "unknown 0");
    assert_eq!(judged(everywhere(), vec![empty(1)]), "nowhere 0; 1 node: gnb:001-01-1/22");
    assert_eq!(judged(everywhere(), vec![RanAnswer::default()]), "nowhere 0");
}

#[test]
fn an_empty_node_is_missing_only_if_it_should_have_had_cells() {
    let answers = || vec![cells(&[nr(1, 0)]), empty(2)];
    let missing = "partial 1; 1 node: gnb:001-01-2/22";
    assert_eq!(judged(everywhere(), answers()), missing);
    assert_eq!(judged(Target { tais: vec![tai(1)], ..within(Area::Tais(vec![tai(1)])) }, answers()), missing);
    assert_eq!(judged(within(Area::Tais(vec![tai(1)])), answers()), "on_air 1");
    assert_eq!(judged(within(Area::NrCells(vec![nr(1, 0)])), answers()), "on_air 1");
    assert_eq!(
        judged(within(Area::NrCells(vec![nr(1, 0), nr(2, 0)])), answers()),
        "partial 1; 1 cell: ncgi:001-01-32768; 1 node: gnb:001-01-2/22"
    );
}

#[test]
fn every_form_of_list_is_counted_and_a_silent_area_is_missing() {
    let nr = || vec![Counted { cell: nr(1, 0), broadcasts: 0 }];
    let eutra = || vec![Counted { cell: "001-01-256".parse::<EutraCell>().unwrap(), broadcasts: 0 }];
    let eai = |number| Eai::new(number).unwrap();
    let by_tai = || within(Area::Tais(vec![tai(1), tai(2)]));
    let by_eai = || within(Area::Eais(vec![eai(1), eai(2), eai(3)]));
    let silent_tai = "partial 1; 1 silent TAI: 001-01-2";
    for (target, report, verdict) in [
        (by_tai(), Report::NrCells(nr()), "on_air 1"),
        (by_eai(), Report::EutraCells(eutra()), "on_air 1"),
        (by_tai(), Report::NrByTai(vec![Group { key: tai(1), cells: nr() }]), silent_tai),
        (by_tai(), Report::EutraByTai(vec![Group { key: tai(1), cells: eutra() }]), silent_tai),
        (by_eai(), Report::NrByEai([1, 2, 3].map(|it| Group { key: eai(it), cells: nr() }).into()), "on_air 1"),
        (
            by_eai(),
            Report::EutraByEai(vec![Group { key: eai(2), cells: eutra() }]),
            "partial 1; 2 emergency areas: 1, 3",
        ),
    ] {
        assert_eq!(judged(target, vec![RanAnswer::new(Some(&report), &[])]), verdict, "{report:?}");
    }
}

#[test]
fn an_amf_is_missing_until_it_accepts_and_a_reload_does_not_stand_for_that() {
    let mut bench = Bench::new();
    let amfs = [at("a", Uptake::Accepted), at("b", Uptake::Missing), at("c", Uptake::NotConcerned)];
    bench.send_with(ID, text("a"), everywhere(), true, &amfs);
    bench.results.on_unknown_tais(bench.key, &[everywhere()], &[tai(9)]);
    bench.hear(cells(&[nr(1, 0)]));
    assert_eq!(bench.verdict(), "partial 1; 1 unknown TAI: 001-01-9; 1 AMF: b");

    let reload = Target { node: Some(gnb(2)), ..everywhere() };
    bench.send_with(ID, text("a"), reload, true, &[at("b", Uptake::Accepted)]);
    bench.hear(cells(&[nr(2, 0)]));
    assert_eq!(bench.verdict(), "partial 2; 1 unknown TAI: 001-01-9; 1 AMF: b");

    bench.results.on_outcomes(bench.now, bench.key, false, [at("b", Uptake::Accepted)].into_iter());
    assert_eq!(bench.verdict(), "partial 2; 1 unknown TAI: 001-01-9");
}

#[test]
fn a_reloaded_node_is_missing_only_if_it_was_asked_to_confirm() {
    for (asks, verdict) in [(false, "on_air 1"), (true, "partial 1; 1 node: gnb:001-01-2/22")] {
        let mut bench = Bench::new();
        bench.send(ID, text("a"), everywhere());
        bench.hear(cells(&[nr(1, 0)]));
        let (operation, targets) = (&text("a"), &[Target { node: Some(gnb(2)), ..everywhere() }]);
        let reload = Request { id: ID, operation, targets, is_reload: true, unmapped: &[], asks, cbc_asks: asks };
        bench.results.on_request(bench.now, reload);
        assert_eq!(bench.verdict(), verdict);
    }
}

#[test]
fn the_wait_counts_from_the_last_result_and_only_news_revises_a_verdict() {
    let mut bench = Bench::new();
    bench.send(ID, text("a"), everywhere());
    assert_eq!(bench.verdict(), "unknown 0");
    bench.hear(cells(&[nr(1, 0)]));
    assert_eq!(bench.pass(WAIT / 2), []);
    bench.hear(cells(&[nr(2, 0)]));
    assert_eq!(bench.pass(WAIT / 2), []);
    let revised = bench.pass(WAIT / 2).remove(0);
    assert_eq!((revised.earlier, revised.summary.verdict), (Some(Verdict::Unknown), Verdict::OnAir));
    bench.hear(cells(&[nr(2, 0)]));
    assert_eq!((bench.pass(WAIT), bench.results.poll_timeout()), (vec![], None));
}

#[test]
fn results_that_never_pause_still_get_a_verdict() {
    let mut bench = Bench::new();
    bench.send(ID, text("a"), everywhere());
    let mut verdicts = 0;
    for _ in 0..2 * MAX_WAITS {
        bench.hear(cells(&[nr(1, 0)]));
        verdicts += bench.pass(WAIT / 2).len();
    }
    assert_eq!(verdicts, 1);
}

#[test]
fn a_verdict_waits_for_the_outcome_at_a_silent_amf() {
    let mut bench = Bench::new();
    let (operation, targets) = (&text("a"), &[everywhere()]);
    let write = Request { id: ID, operation, targets, is_reload: false, unmapped: &[], asks: true, cbc_asks: true };
    bench.results.on_request(bench.now, write);
    bench.hear(cells(&[nr(1, 0)]));
    assert_eq!(bench.pass(WAIT * 5), []);
    let outcomes = [at("a", Uptake::Accepted), at("b", Uptake::Missing)];
    bench.results.on_outcomes(bench.now, bench.key, false, outcomes.into_iter());
    assert_eq!(bench.verdict(), "partial 1; 1 AMF: b");
}

#[test]
fn a_refused_request_has_no_verdict() {
    let mut bench = Bench::new();
    bench.send_with(ID, text("a"), everywhere(), true, &[at("a", Uptake::Missing)]);
    assert_eq!(bench.pass(WAIT), []);
}

fn on_air_in_four_nodes(bench: &mut Bench, id: WarningId, target: Target) {
    bench.send(id, text("a"), target);
    bench.hear(cells(&[nr(1, 0), nr(2, 0), nr(3, 0), nr(4, 0)]));
    assert_eq!(bench.verdict(), "on_air 4");
}

#[test]
fn a_write_after_its_stop_or_with_another_text_is_a_new_warning() {
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, everywhere());
    bench.send(ID, text("b"), everywhere());
    bench.hear(cells(&[nr(1, 0)]));
    assert_eq!(bench.verdict(), "on_air 1");
    bench.send(ID, Operation::Stop, everywhere());
    bench.verdict();
    bench.send(ID, text("b"), everywhere());
    assert_eq!(bench.verdict(), "unknown 0");
}

#[test]
fn results_go_to_the_cbcs_unless_only_the_gateway_asked() {
    let mut bench = Bench::new();
    let accepted = [at("a", Uptake::Accepted)];
    assert!(bench.hear(empty(1)).is_for_cbcs, "another replica's request");
    bench.send_with(ID, text("a"), everywhere(), false, &accepted);
    assert!(!bench.hear(empty(1)).is_for_cbcs);
    bench.send_with(ID, text("a"), everywhere(), true, &accepted);
    bench.send_with(ID, text("a"), everywhere(), false, &accepted);
    assert!(bench.hear(empty(1)).is_for_cbcs, "one of two CBCs asked");
    bench.verdict();
    bench.send_with(ID, text("a"), everywhere(), false, &accepted);
    assert!(!bench.hear(empty(1)).is_for_cbcs);
}

#[test]
fn where_the_gateway_does_not_ask_for_itself_no_result_is_withheld() {
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, everywhere());
    let (operation, targets) = (&text("a"), &[Target { node: Some(gnb(1)), ..everywhere() }]);
    let reload = Request { id: ID, operation, targets, is_reload: true, unmapped: &[], asks: false, cbc_asks: false };
    bench.results.on_request(bench.now, reload);
    assert!(bench.hear(cells(&[nr(5, 0)])).is_for_cbcs);
}

#[test]
fn a_flood_of_requests_is_bounded_and_spares_the_warning_that_has_results() {
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, everywhere());
    for serial in 0..10_000 {
        let id = WarningId { message: 1, serial };
        let targets = [everywhere()];
        let request = Request {
            id,
            operation: &text("x"),
            targets: &targets,
            is_reload: false,
            unmapped: &[],
            asks: false,
            cbc_asks: false,
        };
        bench.results.on_request(bench.now, request);
        let accepted = [at("a", Uptake::Accepted)].into_iter();
        bench.results.on_outcomes(bench.now, (Procedure::WriteReplace, id), false, accepted);
    }
    assert_eq!((bench.results.entries.len(), bench.results.by_worth.len()), (MAX_TALLIES, MAX_TALLIES));
    assert_eq!(bench.pass(WAIT).len(), 10_000, "each has its verdict");
    bench.hear(cells(&[nr(5, 0)]));
    assert_eq!(bench.verdict(), "on_air 5");
}

#[test]
fn a_result_without_room_is_told_of_once_and_nothing_is_called_missing_for_it() {
    let mut bench = Bench::new();
    bench.send(ID, text("a"), within(Area::NrCells(vec![nr(1, 0), nr(2, 0)])));
    bench.hear(cells(&[nr(1, 0)]));
    let huge = || cells(&vec![nr(2, 0); MAX_ENTRIES]);
    assert_eq!([bench.hear(huge()).overflows, bench.hear(huge()).overflows], [true, false]);
    assert_eq!(bench.verdict(), "on_air 1");
}

#[test]
fn the_schedules_that_nodes_shall_not_broadcast_are_named() {
    let is_fault = |period, broadcasts, concurrent| {
        let content = Some(Bytes::from("a"));
        schedule_fault(&Warning { period, broadcasts, concurrent, content, ..Warning::default() }).is_some()
    };
    assert_eq!([is_fault(0, 0, true), is_fault(0, 5, true), is_fault(60, 0, false), is_fault(0, 2, false)], [true; 4]);
    assert_eq!([is_fault(0, 1, true), is_fault(60, 0, true), is_fault(60, 5, false)], [false; 3]);
    assert_eq!(schedule_fault(&Warning { warning_type: Some([1, 0x80]), ..Warning::default() }), None);
}
