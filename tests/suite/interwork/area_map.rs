//! The area map as people save it.

use pws_iwf::internals::interwork::area_map::AreaMap;

use crate::common::parse;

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
        (row("tai:001-01-1,"), 5, "`to` is empty"),
        (row(",tai:001-01-1"), 5, "`from` is empty"),
        (row("tai:001-01-1;tai:001-01-2"), 5, "not set off by ','"),
        (row("tai:001-01-1,tai:001-01-2,tai:001-01-3"), 5, "a row of its own"),
        (row("tai:001-01-1,tai:001-01-2,\"open"), 5, "quote"),
        (format!("tai:001-01-1,tai:001-01-2\n{PLAIN}"), 1, "before the header"),
        ("from,to,to\n".into(), 1, "two columns"),
        ("title\nfrom,to\n\n".into(), 2, "no row"),
        (String::new(), 1, "header"),
        ("x".repeat(100_000), 1, "longer than"),
    ] {
        let error = AreaMap::read(text.as_bytes()).unwrap_err();
        assert!(error.line == line && error.cause.contains(cause), "{error}, and not line {line}: {cause}");
    }
}
