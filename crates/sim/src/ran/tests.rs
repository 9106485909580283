//! The default network, driven as an AMF drives it.

use bytes::Bytes;

use super::*;
use crate::model::{Area, Cells, Counted, Group, Warning};

const A: WarningId = WarningId { message: 4370, serial: 1 };
const B: WarningId = WarningId { message: 4371, serial: 1 };

fn parse<T: std::str::FromStr<Err: fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

fn gnb(id: u32) -> RanNode {
    parse(&format!("gnb:001-01-{id}/24"))
}

fn tai(tac: u32) -> Tai {
    parse(&format!("001-01-{tac}"))
}

fn text(concurrent: bool) -> Warning {
    let content = Some(Bytes::from_static(b"text"));
    Warning { period: 10, broadcasts: 6, coding: Some(15), content, concurrent, ..Warning::default() }
}

fn primary() -> Warning {
    Warning { warning_type: Some([1, 0x80]), ..Warning::default() }
}

/// The first cell of the default network.
struct OneCell(Ran);

impl OneCell {
    fn new() -> Self {
        Self(Ran::new(Layout::default()))
    }

    /// The count that the node reports for the cell, if it reports the cell.
    fn send(&mut self, second: u64, id: WarningId, operation: Operation) -> Option<u16> {
        let area = Some(Area::NrCells(vec![parse("001-01-4096")]));
        let target = Target { node: Some(gnb(1)), area, ..Target::everywhere(Rat::Nr) };
        let mut delivered = self.0.transfer(Duration::from_secs(second), &Served::All, id, &operation, &target);
        let Report::NrCells(cells) = delivered.answers.remove(0).report? else { panic!("not a cell list") };
        Some(cells[0].broadcasts)
    }

    fn write(&mut self, second: u64, id: WarningId, warning: Warning) -> bool {
        self.send(second, id, Operation::Write(warning)).is_some()
    }

    fn air(&self, second: u64) -> Vec<(WarningId, Part)> {
        let cell = self.0.on_air(Duration::from_secs(second)).next().unwrap();
        cell.broadcasts.iter().map(|broadcast| (broadcast.id, broadcast.part)).collect()
    }
}

#[test]
fn a_node_wins_over_tais_and_tais_over_the_rat() {
    let ran = Ran::new(Layout::default());
    let route = |served: &Served, target: Target| Vec::from_iter(ran.route(served, &target));
    let nr = || Target::everywhere(Rat::Nr);
    assert_eq!(route(&Served::All, nr()), [gnb(1), gnb(2), gnb(3)]);
    assert_eq!(route(&Served::All, Target { tais: vec![tai(2)], ..nr() }), [gnb(2)]);
    assert_eq!(route(&Served::All, Target { tais: vec![tai(2)], node: Some(gnb(3)), ..nr() }), [gnb(3)]);
    assert_eq!(route(&Served::All, Target { node: Some(gnb(9)), ..nr() }), []);
    assert_eq!(route(&Served::All, Target::everywhere(Rat::Eutra)), [parse("enb:001-01-4/18")]);
    assert_eq!(route(&Served::from_iter([gnb(1)]), nr()), [gnb(1)]);
}

#[test]
fn a_tai_is_unknown_to_an_amf_that_serves_no_node_in_it() {
    let target = Target { tais: vec![tai(1), tai(3), tai(9)], ..Target::everywhere(Rat::Nr) };
    let served = Served::from_iter([gnb(1), gnb(2)]);
    let delivered = Ran::new(Layout::default()).transfer(Duration::ZERO, &served, A, &Operation::Stop, &target);
    assert_eq!(delivered.unknown_tais, [tai(3), tai(9)]);
    assert_eq!(delivered.answers, [Answer { node: gnb(1), report: None }]);
}

#[test]
fn results_take_the_form_of_the_area_list() {
    let reports = |area| {
        let target = Target { area: Some(area), ..Target::everywhere(Rat::Nr) };
        let write = Operation::Write(text(true));
        let delivered = Ran::new(Layout::default()).transfer(Duration::ZERO, &Served::All, A, &write, &target);
        Vec::from_iter(delivered.answers.into_iter().map(|answer| answer.report))
    };
    let cells =
        |first: u64| (first..first + 3).map(|id| Counted { cell: parse(&format!("001-01-{id}")), broadcasts: 0 });
    let by_tai = Report::NrByTai(vec![Group { key: tai(3), cells: cells(0x3000).collect() }]);
    assert_eq!(reports(Area::Tais(vec![tai(3)])), [None, None, Some(by_tai)]);
    let by_eai = |first| Some(Report::NrByEai(vec![Group { key: Eai([0, 0, 2]), cells: cells(first).collect() }]));
    assert_eq!(reports(Area::Eais(vec![Eai([0, 0, 2])])), [None, by_eai(0x2003), by_eai(0x3000)]);
}

#[test]
fn a_duplicate_is_answered_and_does_not_start_again() {
    let mut cell = OneCell::new();
    cell.write(0, A, text(true));
    cell.write(0, B, text(true));
    assert!(cell.write(25, A, text(true)));
    assert_eq!(cell.air(25), [(A, Part::Text), (B, Part::Text)]);
    assert!(cell.write(25, A, text(false)));
    assert_eq!(cell.air(25), [(A, Part::Text), (B, Part::Text)]);
    assert_eq!(cell.send(35, A, Operation::Stop), Some(4));
    assert_eq!(cell.send(35, A, Operation::Stop), None);
}

#[test]
fn a_text_without_the_concurrent_indicator_replaces_texts_only() {
    let mut cell = OneCell::new();
    cell.write(0, A, Warning { warning_type: Some([1, 0x80]), ..text(true) });
    cell.write(1, B, text(false));
    assert_eq!(cell.air(1), [(A, Part::Primary), (B, Part::Text)]);
}

#[test]
fn a_primary_needs_no_schedule_and_its_secondary_is_no_duplicate() {
    let (mut cell, update) = (OneCell::new(), B);
    assert!(cell.write(0, A, primary()) && cell.write(0, A, text(false)) && cell.write(0, update, primary()));
    assert_eq!(cell.air(0), [(A, Part::Text), (update, Part::Primary)]);
}

#[test]
fn a_text_ends_after_its_broadcasts_and_only_a_concurrent_one_can_be_endless() {
    let mut cell = OneCell::new();
    assert!(!cell.write(0, A, Warning { broadcasts: 0, ..text(false) }));
    assert!(!cell.write(0, A, Warning { period: 0, ..text(true) }));
    assert!(cell.write(0, A, text(true)) && cell.write(0, B, Warning { broadcasts: 0, ..text(true) }));
    assert_eq!((cell.air(59).len(), cell.air(60)), (2, vec![(B, Part::Text)]));
    assert_eq!(cell.send(1_000_000, B, Operation::Stop), Some(65535));
}

#[test]
fn cancel_all_stops_everything_and_counts_nothing() {
    let mut cell = OneCell::new();
    cell.write(0, A, primary());
    cell.write(0, B, text(true));
    assert_eq!(cell.send(30, WarningId { message: 0, serial: 0 }, Operation::StopAll), Some(0));
    assert_eq!(cell.air(30), []);
}

#[test]
fn a_failed_cell_is_silent_until_it_restarts() {
    let mut cell = OneCell::new();
    cell.write(0, A, text(true));
    assert_eq!(cell.0.fail(gnb(1)).unwrap()[0].tais, []);
    assert!(!cell.write(1, B, text(true)) && cell.air(1).is_empty());
    assert_eq!(cell.0.restart(gnb(1)).unwrap()[0].tais, [tai(1)]);
    assert!(cell.write(2, B, text(true)));
}

#[test]
fn a_du_of_512_cells_restarts_in_two_indications_and_spares_its_neighbour() {
    let (mut ran, node) = (Ran::new(Layout::default()), parse("enb:001-01-4/18"));
    ran.transfer(Duration::ZERO, &Served::All, A, &Operation::Write(text(true)), &Target::everywhere(Rat::Eutra));
    let events = ran.restart(Unit { node, du: Some(1) }).unwrap();
    let half = |first: u32| Cells::Eutra((first..first + 256).map(|id| parse(&format!("001-01-{id}"))).collect());
    assert_eq!(Vec::from_iter(events.into_iter().map(|event| event.cells)), [half(4096), half(4352)]);
    assert_eq!(ran.on_air(Duration::ZERO).filter(|cell| !cell.broadcasts.is_empty()).count(), 6);
    assert_eq!(ran.fail(Unit { node, du: Some(3) }).unwrap_err().to_string(), "there is no DU 3 of enb:001-01-4/18");
}

#[test]
fn a_bad_layout_names_the_node_and_the_cause() {
    let node = |id: &str, du: &str| format!("[[node]]\nid = '{id}'\ndu = [{du}]\n");
    let du = |cells: u32| format!("{{ cells = {cells}, tais = ['001-01-1'] }}");
    for (text, cause) in [
        (node("enb:001-01-1/18", &du(513)), "enb:001-01-1/18: DU 1 has 513 cells"),
        (node("enb:001-01-1/20", &du(257)), "leaves room for 256 cells"),
        (node("gnb:001-01-1", &du(1)), "expected gnb:MCC-MNC-ID/BITS"),
        (node("gnb:001-01-1/22", ""), "has no DU"),
        (node("gnb:001-01-1/22", "{ cells = 1, tais = [] }"), "at least one TAI"),
        (node("gnb:001-01-1/22", "{ cells = 1, tai = '001-01-1' }"), "unknown field `tai`"),
        (node("gnb:001-01-1/22", &du(1)).repeat(2), "is listed twice"),
        (node("gnb:001-01-1/22", &du(1)) + &node("gnb:001-01-2/23", &du(1)), "both have the cell"),
    ] {
        let error = Layout::from_toml(&text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

/// What each cell of gNB 1 broadcasts after some requests, each for all its cells or for the first alone.
fn played(mut ran: Ran, requests: &[(WarningId, Operation, bool)]) -> [Vec<WarningId>; 2] {
    for (id, operation, is_for_first) in requests {
        let area = is_for_first.then(|| Area::NrCells(vec![parse("001-01-4096")]));
        let target = Target { node: Some(gnb(1)), area, ..Target::everywhere(Rat::Nr) };
        ran.transfer(Duration::ZERO, &Served::All, *id, operation, &target);
    }
    let cells: Vec<_> = ran.on_air(Duration::ZERO).collect();
    [0, 1].map(|place| cells[place].broadcasts.iter().map(|it| it.id).collect())
}

#[test]
fn the_readings_differ_on_what_is_replaced_and_on_what_is_a_duplicate() {
    let ran = |reading| Ran::new(Layout::default()).with_reading(reading);
    let etws = WarningId { message: 4352, serial: 1 };
    let both = [(A, Operation::Write(text(true)), false), (etws, Operation::Write(text(false)), false)];
    assert_eq!(played(ran(Reading::default()), &both)[0], [etws]);
    assert_eq!(played(ran(Reading { replaces_in_own_block: true, ..Reading::default() }), &both)[0], [A, etws]);

    let enlarged = [true, false].map(|is_for_first| (A, Operation::Write(text(true)), is_for_first));
    assert_eq!(played(ran(Reading::default()), &enlarged), [vec![A], vec![A]]);
    assert_eq!(played(ran(Reading { duplicates_by_node: true, ..Reading::default() }), &enlarged), [vec![A], vec![]]);
}

#[test]
fn a_node_that_is_away_gets_nothing_and_ocudu_keeps_its_last_text_through_a_stop() {
    let ran = |manner| {
        let mut ran = Ran::new(Layout::default());
        ran.set_manner(gnb(1), manner).unwrap();
        ran
    };
    let write = |id| (id, Operation::Write(text(true)), false);
    let requests = [write(A), write(B), (B, Operation::Stop, false)];
    assert_eq!(played(ran(Manner::Standard), &requests)[0], [A]);
    assert_eq!(played(ran(Manner::Away), &requests)[0], []);
    assert_eq!(played(ran(Manner::Ocudu), &requests)[0], [B]);
    assert_eq!(ran(Manner::Ocudu).restart(gnb(1)), Ok(Vec::new()));
}
