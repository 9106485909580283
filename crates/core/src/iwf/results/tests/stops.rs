use super::*;

const ALL: WarningId = WarningId { message: 0, serial: 0 };

#[test]
fn a_stop_misses_the_cells_that_neither_confirm_it_nor_are_known_to_be_quiet() {
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, everywhere());
    bench.results.on_cells_lost(&[AnyCell::Nr(nr(3, 0))]);
    bench.send(ID, Operation::Stop, everywhere());
    bench.hear(cells(&[nr(1, 0)]));
    bench.hear(empty(2));
    assert_eq!(bench.verdict(), "partial 1; 1 cell: ncgi:001-01-65536");
    bench.send(ID, Operation::Stop, everywhere());
    bench.hear(cells(&[nr(4, 0)]));
    assert_eq!(bench.verdict(), "stopped 2");
}

#[test]
fn a_stop_of_part_of_the_area_misses_nothing_outside_it() {
    let in_tais = |tacs: &[u32]| Target { tais: tacs.iter().copied().map(tai).collect(), ..everywhere() };
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, in_tais(&[1, 2]));
    bench.send(ID, Operation::Stop, in_tais(&[1]));
    bench.hear(cells(&[nr(1, 0)]));
    assert_eq!(bench.verdict(), "stopped 1");
    bench.send(ID, Operation::Stop, within(Area::NrCells(vec![nr(2, 0)])));
    assert_eq!(bench.verdict(), "partial 1; 1 cell: ncgi:001-01-32768");
    bench.send(ID, Operation::Stop, in_tais(&[2]));
    bench.hear(cells(&[nr(2, 0), nr(3, 0)]));
    assert_eq!(bench.verdict(), "partial 3; 1 cell: ncgi:001-01-65536");
}

#[test]
fn a_stop_all_is_held_against_every_warning_on_the_air() {
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, everywhere());
    bench.send(OTHER, text("b"), everywhere());
    bench.hear(cells(&[nr(5, 0)]));
    bench.verdict();
    bench.send(ALL, Operation::StopAll, everywhere());
    bench.hear(cells(&[nr(1, 0), nr(2, 0), nr(3, 0)]));
    assert_eq!(bench.verdict(), "partial 3; 2 cells: ncgi:001-01-65536, ncgi:001-01-81920");
}

#[test]
fn a_stop_of_some_areas_misses_the_cells_that_confirmed_the_warning_under_them() {
    fn groups<K>(keys: [K; 2]) -> Vec<Group<K, NrCell>> {
        let counted = |node| Counted { cell: nr(node, 0), broadcasts: 0 };
        let [first, second] = keys;
        vec![Group { key: first, cells: vec![counted(3)] }, Group { key: second, cells: vec![counted(1), counted(2)] }]
    }
    let (tais, eais) = ([1, 2].map(tai), [1, 2].map(|number| Eai::new(number).unwrap()));
    let by_tai = || (Area::Tais(tais.into()), Report::NrByTai(groups(tais)));
    let by_eai = || (Area::Eais(eais.into()), Report::NrByEai(groups(eais)));
    let missed = "partial 1; 1 cell: ncgi:001-01-32768";
    for ((area, report), stop, verdict) in [
        (by_tai(), within(Area::Tais(vec![tai(2)])), missed),
        (by_tai(), Target { tais: vec![tai(2)], ..everywhere() }, missed),
        (by_tai(), Target { tais: vec![tai(9)], ..within(Area::Tais(vec![tai(2)])) }, "stopped 1"),
        (by_tai(), Target { tais: vec![tai(2)], ..Target::everywhere(Rat::Eutra) }, "stopped 1"),
        (by_eai(), within(Area::Eais(vec![eais[1]])), missed),
    ] {
        let mut bench = Bench::new();
        bench.send(ID, text("a"), within(area));
        bench.hear(RanAnswer::new(Some(&report), &[]));
        assert_eq!(bench.verdict(), "on_air 3");
        bench.send(ID, Operation::Stop, stop.clone());
        bench.hear(cells(&[nr(1, 0)]));
        assert_eq!(bench.verdict(), verdict, "{stop}");
    }
}

#[test]
fn a_named_cell_must_confirm_the_stop_of_a_warning_that_had_no_results() {
    let named = || within(Area::NrCells(vec![nr(1, 0), nr(2, 0), nr(3, 0)]));
    for (write, stop) in [(Some(named()), everywhere()), (Some(everywhere()), named()), (None, named())] {
        let mut bench = Bench::new();
        if let Some(target) = write {
            bench.send(ID, text("a"), target);
            assert_eq!(bench.verdict(), "unknown 0");
        }
        bench.send(ID, Operation::Stop, stop);
        assert_eq!(bench.verdict(), "unknown 0");
        bench.hear(cells(&[nr(1, 0)]));
        bench.hear(empty(3));
        assert_eq!(bench.verdict(), "partial 1; 1 cell: ncgi:001-01-32768");
    }
}

#[test]
fn a_stop_all_is_held_against_a_warning_until_no_cell_is_left() {
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, everywhere());
    bench.send_with(ID, Operation::Stop, everywhere(), true, &[at("a", Uptake::Missing)]);
    assert_eq!(bench.pass(WAIT), [], "it is refused");
    for serial in [1, 2] {
        bench.send(WarningId { serial, ..ALL }, Operation::StopAll, everywhere());
        bench.hear(RanAnswer::new(None, &[1, 2, 3].map(gnb)));
        assert_eq!(bench.verdict(), "partial 0; 1 cell: ncgi:001-01-65536");
    }
    bench.hear(cells(&[nr(4, 0)]));
    assert_eq!(bench.verdict(), "stopped 1");
    bench.send(ALL, Operation::StopAll, everywhere());
    bench.hear(empty(1));
    assert_eq!(bench.verdict(), "stopped 0");
}

#[test]
fn a_reload_after_the_stop_undoes_it_and_a_late_result_does_not() {
    let mut bench = Bench::new();
    on_air_in_four_nodes(&mut bench, ID, everywhere());
    bench.send(ID, Operation::Stop, everywhere());
    bench.hear(cells(&[nr(1, 0), nr(2, 0), nr(3, 0)]));
    bench.hear(empty(4));
    bench.results.on_result(bench.now, (Procedure::WriteReplace, ID), &cells(&[nr(2, 0)]));
    assert_eq!(bench.verdict(), "stopped 3");
    for node in [1, 4] {
        bench.send(ID, text("a"), Target { node: Some(gnb(node)), ..everywhere() });
        bench.hear(cells(&[nr(node, 0)]));
    }
    assert_eq!(bench.verdict(), "partial 3; 2 cells: ncgi:001-01-16384, ncgi:001-01-65536");
    bench.send(ID, Operation::Stop, everywhere());
    bench.hear(cells(&[nr(1, 0)]));
    bench.hear(empty(4));
    assert_eq!(bench.verdict(), "stopped 3");
}
