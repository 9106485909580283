//! The area map as people save it.

use pws_iwf::internals::interwork::area_map::AreaMap;
use pws_iwf::internals::model::{LegacyTai, Plmn, Tai};

use crate::common::{list, parse};

const PLAIN: &str = "from,to\ntai:001-01-7,tai:001-01-70\necgi:001-01-4660,ncgi:001-01-74565\n";

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_map() {
    let expected = AreaMap::new(
        vec![(parse("001-01-7"), parse("001-01-70"))],
        vec![(parse("001-01-4660"), parse("001-01-74565"))],
    );
    let texts = [
        PLAIN.into(),
        PLAIN.trim_end().into(),
        format!("\u{feff}{PLAIN}"),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.replace(',', ";"),
        PLAIN.replace(',', "\t"),
        PLAIN.replace(',', " ,\u{a0}").replace(':', ": "),
        PLAIN.to_uppercase().replace("4660", "0X1234"),
        PLAIN.replace('\n', "\n\n,\n"),
        format!("# tai:001-01-1,tai:001-01-2\n{PLAIN} # a 5\" mast\n#tai:001-01-1,tai:001-01-2\n\"# a, b\",\n"),
        PLAIN.replace("-70", "-70 # coast, north"),
        "#,from,to\n# coast\n#1,tai:001-01-7,tai:001-01-70\n#2,ecgi:001-01-4660,ncgi:001-01-74565".into(),
        PLAIN.replace("-7,", "-7..7,"),
        PLAIN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect(),
        format!("sep=,\nAreas; from 4G to 5G,,\n\n{PLAIN}"),
        format!("{PLAIN}\u{feff}{PLAIN}\u{1a}"),
        "site;To;note;From\n\"a;\"\"b\"\"\";tai:001-01-70;\"two\nlines\";tai:001-01-7\n5\" mast;ncgi:001-01-74565;;ecgi:001-01-4660;;".into(),
    ];
    let marked = format!("\u{feff}Zürich\n{PLAIN}");
    let encoded = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(PLAIN, u16::to_le_bytes),
        utf16(PLAIN, u16::to_be_bytes),
        [b"Z\xfcrich \x96 areas\n", PLAIN.trim_end().as_bytes(), b"\xa0"].concat(),
    ];
    for octets in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(AreaMap::read(&octets[..]).as_ref(), Ok(&expected), "{:?}", String::from_utf8_lossy(&octets));
    }
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line() {
    let row = |row: &str| format!("{PLAIN}\r\n{row}\ntai:001-01-8,tai:001-01-80\n");
    for (text, line, cause) in [
        (row("tai:001-01-65536,tai:001-01-1"), 5, "does not fit 16 bits"),
        (row("tai:1-1-7,tai:001-01-1"), 5, "MCC must have 3 digits"),
        (row("tai:001-01-1,tai:001-01-1F"), 5, "decimal, or hex after 0x"),
        (row("tai:001-01-1,ncgi:001-01-1"), 5, "a `tai:` maps to a `tai:`"),
        (row("ncgi:001-01-1,ecgi:001-01-1"), 5, "must begin with"),
        (row("#N/A,ncgi:001-01-1"), 5, "a spreadsheet's error"),
        (row("#REF!,#REF!"), 5, "a spreadsheet's error"),
        (row("tai:001-01-1,#NV"), 5, "a spreadsheet's error"),
        (row("#ΔΥ,ncgi:001-01-1"), 5, "must begin with"),
        ("site,from,to\n#N/A,#N/A,tai:001-01-1".into(), 2, "a spreadsheet's error"),
        (row("tai:001-01-5..7,none"), 5, "line 2 give the same `from` a twin and `none`"),
        (row("tai:001-01-1,"), 5, "`to` is empty"),
        (row(",tai:001-01-1"), 5, "`from` is empty"),
        (row("tai:001-01-1;tai:001-01-2"), 5, "not set off by ','"),
        (row("tai:001-01-1,tai:001-01-2,tai:001-01-3"), 5, "a row of its own"),
        (row("tai:001-01-1,tai:001-01-2,\"open"), 5, "quote"),
        (format!("tai:001-01-1,tai:001-01-2\n{PLAIN}"), 1, "before the header"),
        (row("tai:001-01-1..5,tai:001-01-11..16"), 5, "equal length"),
        (row("tai:001-01-1..5,tai:001-01-11"), 5, "equal length"),
        (row("tai:001-01-1-5,tai:001-01-11-15"), 5, "two dots"),
        (row("tai:001-01-1..5,tai:001-01-0xb – 0xf"), 5, "two dots"),
        (row("ecgi:001-01-1…5,ncgi:001-01-11…15"), 5, "two dots"),
        (row("tai:001-01-1...5,tai:001-01-11...15"), 5, "two dots"),
        (row("tai:001-01-5..1,tai:001-01-15..11"), 5, "backwards"),
        (row("tai:001-01-65530..65536,tai:001-01-0..6"), 5, "does not fit 16 bits"),
        (row("tai:001-01-*,tai:001-01-1"), 5, "in both"),
        (row("tai:001-01-1..2,tai:001-01-1..2,tai:001-01-3..4"), 5, "a row of its own"),
        (row("tai:001-01-*,tai:001-01-*"), 5, "overlaps line 2"),
        (row("tai:001-01-8..9,tai:001-01-1..2"), 6, "overlaps line 5"),
        (row("tai:001-01-20..30,tai:001-01-20..30\ntai:001-01-30..40,tai:001-01-50..60"), 6, "overlaps line 5"),
        (format!("tai:001-01-*,tai:001-01-*\n{PLAIN}"), 1, "before the header"),
        ("from,to,to\n".into(), 1, "two columns"),
        ("title\nfrom,to\n\n".into(), 2, "no row"),
        (String::new(), 1, "header"),
        ("x".repeat(100_000), 1, "longer than"),
    ] {
        let error = AreaMap::read(text.as_bytes()).unwrap_err();
        assert!(error.line == line && error.cause.contains(cause), "{error}, and not line {line}: {cause}");
    }
}

fn map(rows: &str) -> AreaMap {
    AreaMap::read(format!("from,to\n{rows}").as_bytes()).unwrap()
}

#[test]
fn a_wildcard_keeps_the_number_and_a_range_the_distance() {
    let map = map(
        "tai:001-01-*,tai:001-01-*\ntai:001-02-1..500,tai:001-01-7001..7500\necgi:001-01-0x900..0x9ff,ncgi:001-01-0x4000..0x40ff",
    );
    let forward = |from| map.tais(parse(from)).collect::<Vec<_>>();
    assert_eq!(["001-01-0", "001-01-65535", "001-02-500"].map(forward), [list([0]), list([65_535]), list([7500])]);
    assert_eq!(["001-02-0", "001-02-501", "001-001-1"].map(forward), [[], [], []]);
    let backward = |to| map.tais_into(parse(to)).map(|tai| tai.to_string()).collect::<Vec<_>>();
    assert_eq!(
        (backward("001-01-7002"), backward("001-01-65536").len()),
        (vec!["001-01-7002".into(), "001-02-2".into()], 0)
    );
    assert_eq!(map.cells_into(parse("001-01-0x4005")).collect::<Vec<_>>(), list([0x905]));
    assert_eq!(map.pairs(), 65_536 + 500 + 256);
}

#[test]
fn an_overlap_that_leaves_no_doubt_loads() {
    for (rows, to) in [
        ("tai:001-01-1..9,tai:001-01-11..19\ntai:001-01-5..20,tai:001-01-15..30", vec![17]),
        ("tai:001-01-1..9,tai:001-01-11..19\ntai:001-01-1..9,tai:001-01-21..29", vec![17, 27]),
        ("tai:001-01-*,tai:001-01-*\ntai:001-01-7,tai:001-01-7\ntai:001-01-7,tai:001-01-70", vec![7, 70]),
    ] {
        assert_eq!(map(rows).tais(parse("001-01-7")).collect::<Vec<_>>(), list(to), "{rows}");
    }
}

/// Each drawn map is set against its rows written out one by one.
#[test]
fn look_ups_and_ambiguity_agree_with_the_rows_written_out() {
    let (plmn, mut loaded): (Plmn, _) = (parse("001-01"), 0);
    for seed in 0..3000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut draw = |_| (rng.u16(0..30), [1, 1, 2, 5, 9, 20][rng.usize(..6)], [0, 0, 0, 3, 100][rng.usize(..5)]);
        let rows: Vec<(u16, u16, u16)> = (0..2 + seed % 5).map(&mut draw).collect();
        let spell = |first: u16, length: u16| format!("tai:001-01-{first}..{}", first + length - 1);
        let text: String =
            rows.iter().map(|&(at, n, by)| format!("{},{}\n", spell(at, n), spell(at + by, n))).collect();

        let says = |at, n, by| rows.contains(&(at, n, by));
        let is_clear = rows.iter().all(|&(at, n, by)| {
            let overlapping = rows.iter().filter(|other| other.0 < at + n && at < other.0 + other.1);
            let mut not_around = overlapping.filter(|other| !(other.0 <= at && at + n <= other.0 + other.1));
            not_around.all(|other| says(other.0, other.1, by))
        });
        let read = AreaMap::read(format!("from,to\n{text}").as_bytes());
        let repeats = |one: &(u16, u16, u16), other: &(u16, u16, u16)| {
            rows.iter().filter(|row| (row.0, row.1) == (other.0, other.1)).all(|row| says(one.0, one.1, row.2))
        };
        let contradicts = rows.iter().any(|one| {
            let mut overlapping = rows.iter().filter(|other| other.0 < one.0 + one.1 && one.0 < other.0 + other.1);
            overlapping.any(|other| !repeats(one, other) && !repeats(other, one))
        });
        assert!(if read.is_ok() { !contradicts } else { !is_clear }, "{text}");
        let Ok(map) = read else { continue };
        loaded += 1;

        let pairs = rows.iter().flat_map(|&(at, n, by)| (at..at + n).map(move |from| (from, from + by)));
        let pairs: std::collections::BTreeSet<_> = pairs.collect();
        assert_eq!(map.pairs(), pairs.len());
        for number in 0..150 {
            let forward = map.tais(LegacyTai::new(plmn, number).unwrap()).map(|to| to.tac() as u16);
            assert!(forward.eq(pairs.iter().filter(|pair| pair.0 == number).map(|pair| pair.1)), "{text}");
            let backward = map.tais_into(Tai::new(plmn, number.into()).unwrap()).map(LegacyTai::tac);
            assert!(backward.eq(pairs.iter().filter(|pair| pair.1 == number).map(|pair| pair.0)), "{text}");
        }
    }
    assert!(loaded > 500);
}

#[test]
fn a_number_with_leading_zeros_is_decimal_and_draws_a_doubt() {
    let map = map("tai:001-01-0007,tai:001-01-0x0064\n# note\ntai:001-01-8,tai:001-01-000064");
    assert_eq!(map.tais(parse("001-01-8")).collect::<Vec<_>>(), list([64]));
    let doubts: Vec<_> = map.doubts().maybe_hex.iter().map(|doubt| (doubt.line, &doubt.spelling[..])).collect();
    assert_eq!(doubts, [(4, "tai:001-01-000064")]);
}

#[test]
fn none_says_that_there_is_no_twin() {
    let map = AreaMap::read(format!("{PLAIN}tai:001-01-8..9,None\necgi:001-02-*,none").as_bytes()).unwrap();
    let tais = [7, 8, 9, 10].map(|tac| map.tai_has_no_twin(parse(&format!("001-01-{tac}"))));
    assert_eq!((tais, map.tais(parse("001-01-8")).count(), map.pairs()), ([false, true, true, false], 0, 2));
    assert_eq!(["001-02-5", "001-01-5"].map(|cell| map.cell_has_no_twin(parse(cell))), [true, false]);
}
