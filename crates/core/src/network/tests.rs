use std::io::Cursor;

use super::*;
use crate::config::{Config, Network};

fn settings(text: &str) -> Network {
    Config::from_toml(&format!("[network]\n{text}")).unwrap().network
}

fn read(file: impl AsRef<[u8]>, network: &str) -> Result<Inventory, String> {
    Inventory::read(Cursor::new(file.as_ref()), &settings(network)).map_err(|error| error.to_string())
}

/// Each cell with its TAC, and a `?` if it is not expected.
fn brief(inventory: &Inventory) -> String {
    let tac = |it: &PlannedCell| it.tai.map(Tai::tac).or(it.legacy_tai().map(|tai| tai.tac().into())).unwrap_or(0);
    let one = |it: &PlannedCell| format!("{}/{}{}", it.cell, tac(it), if it.is_expected { "" } else { "?" });
    inventory.cells().iter().map(one).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_way_to_write_two_cells_gives_the_same() {
    let plain =
        "Technology,MCC,MNC,eNB/gNB ID,gNB ID Length,Local Cell ID,TAC\nNR,001,01,2,22,1,26\nLTE,001,01,101,,1,71\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{}", plain.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (file, network) in [
        (plain.as_bytes(), ""),
        (&utf16, ""),
        (b"Cells of K\xf6ln, by region and TAC\r\n\r\nRAT;PLMN;Cell ID;TAC\r\n5G;00101;32.769;26\r\n;;;\r\n4G;001/01;25857,0;71\r\nTotal: 2", ""),
        (b"NCGI|ECGI|TAI\n001-01-0x8001||001-01-26\n|ecgi:001-01-25857|71", ""),
        (b"cell,tac (hex)\nncgi:001-01-32769,1A\necgi:001-01-25857,47", ""),
        (b"mcc,mnc,NCI_hex,ECI_hex,tacDec\n1,1,8001,,026\n'001,=\"01\",,6501,071", ""),
        (b"tech,nci,tac\nNR SA,000008001,00001A\nE-UTRAN,0006501,0047", "plmn = '001-01'\ncolumns = { nci_hex = 'NCI' }"),
        (b"gNodeB ID,eNodeB ID,Cell ID,Area Code\n2,,1,26\n,101,25857,71", "plmn = '001-01'\ngnb_id_bits = 22\ncolumns = { tac = 'area code' }"),
        (b"gNB ID,NCI,TAC,Note\n2,32769,26,\"two\nlines\"\n# 4G, from another tool\neNB ID;TAC;Cell ID\n101;71;1", "plmn = '001-01'"),
        (b"radio,mcc,net,tac,cell\nNR,1,1,26,32769\nUMTS,1,1,5,77\nLTE,1,1,71,25857\nNR,1,1,26,32769", ""),
    ] {
        let found = read(file, network).map(|inventory| brief(&inventory));
        let both = "ncgi:001-01-32769/26 ecgi:001-01-25857/71?";
        assert_eq!(found.as_deref(), Ok(both), "{}", String::from_utf8_lossy(file));
    }
}

#[test]
fn a_cell_is_expected_if_it_is_in_service_and_has_an_amf() {
    let rows = [
        "NR,,On air",
        "NR,NSA,Active",
        "NR NSA,,1",
        "5G,SA+NSA,yes",
        "NR,,Planned",
        "LTE,SA,on-air",
        "ng-eNB,,UP",
        "LTE,5GC,Live",
        "NR,TDD,In Betrieb",
    ];
    let rows: Vec<_> = rows.iter().zip(1..).map(|(row, id)| format!("{row},{id},7\n")).collect();
    let inventory =
        read(format!("RAT,Mode,Status,Cell ID,TAC\n{}", rows.concat()), "plmn = '001-01'\nin_service = ['in betrieb']")
            .unwrap();
    let expected: Vec<_> = inventory.expected_in("001-01-7".parse().unwrap()).map(|it| it.line - 1).collect();
    assert_eq!(expected, [1, 4, 9, 7, 8]);
    assert_eq!(inventory.to_string(), "9 cells: 5 expected, 1 not in service, 3 not served through an AMF");
}

#[test]
fn names_nodes_and_positions_are_kept() {
    let file = "Site ID;Site Name;Cell;County;gNB ID;NCI;TAC;Lat;Lon\n\
                7;\"Åby \"\"mast\"\"\";N1;North;2;8193;1;58,666;\"16°10'58.8\"\" W\"\n8;Na;N2;;3;12288;1;;";
    let inventory = read(file, "plmn = '001-01'").unwrap();
    let [first, second] = inventory.cells() else { panic!() };
    let names = |it| [inventory.site(it), inventory.name(it), inventory.region(it)];
    assert_eq!(names(first), [Some("Åby \"mast\""), Some("N1"), Some("North")]);
    assert_eq!(names(second), [Some("Na"), Some("N2"), None]);
    assert_eq!((first.position().unwrap().to_string(), second.position()), ("58.6660,-16.1830".into(), None));
    let node = first.node().unwrap();
    assert_eq!((node.to_string(), inventory.cells_of(node)), ("gnb:001-01-2/24".into(), &[*first][..]));
}

#[test]
fn rows_that_are_left_out_are_counted() {
    let inventory = read(
        "tech,ncgi,tac\n# new\nGSM,,1\nNR,001-01-1,00001A\nNR,001-01-2,\nNR,001-01-2,\nUMTS,,1\n2 cells,,\nEnd",
        "",
    );
    let inventory = inventory.unwrap();
    let remarks = [
        "column \"tac\" is read as hex",
        "line 3 and 1 more: left out, as neither 4G nor 5G",
        "line 2: left out, as a comment",
        "line 8 and 1 more: left out, as it names no cell",
        "line 6: repeats a cell, whose first row counts",
    ];
    assert_eq!(inventory.remarks(), remarks);
    assert!(inventory.doubts()[0].starts_with("line 5: the cell has no TAC"));
}

#[test]
fn what_no_judgement_needs_refuses_no_file() {
    let file = "Site,NCGI,TAC,Lat,Lon,State\nN/A,001-01-1,1,#N/A,#N/A,Up\nNew,,,,,Planned\nNew,001-01-2,TBD,,,Planned";
    let inventory = read(file, "").unwrap();
    let [only] = inventory.cells() else { panic!() };
    assert_eq!((inventory.site(only), only.position()), (None, None));
    assert_eq!(inventory.remarks(), ["line 3 and 1 more: left out, as it is not in service and cannot be read"]);
    assert!(inventory.doubts()[0].starts_with("line 2: the position is a spreadsheet's error"));
}

#[test]
fn what_is_ambiguous_or_wrong_is_named_by_line_and_column() {
    const HEADER: &str =
        "RAT,MCC,MNC,Node ID,gNB ID Length,Local Cell ID,TAC,State,Lat,Lon\nNR,001,01,1,22,0,1,Up,1,1\n";
    for (row, fault) in [
        ("NR,001,01,2,22,0,000064,Up", "line 3: column \"TAC\": \"000064\" could be decimal or hex"),
        ("NR,001,01,2,22,0,12A4,Up", "line 3: column \"TAC\": \"12A4\" is no decimal number"),
        ("NR,001,01,2,22,0,1.000,Up", "line 3: column \"TAC\": \"1.000\" is not plainly"),
        ("NR,001,01,#N/A,22,0,1,Up", "line 3: column \"Node ID\": \"#N/A\""),
        ("#N/A,001,01,2,22,0,1,Up", "line 3: column \"RAT\": \"#N/A\""),
        ("#N/A", "line 3: column \"RAT\": \"#N/A\""),
        ("NR,001,01,4.19E+06,22,0,1,Up", "line 3: column \"Node ID\": \"4.19E+06\" was rounded"),
        ("NR,001,01,2,,0,1,Up", "line 3: column \"Node ID\": \"2\" needs its length"),
        ("NR,001,01,2,32,16,1,Up", "line 3: column \"Local Cell ID\": \"16\" does not fit the 4 bits"),
        ("NR,001,01,2,22,,1,Up", "line 3: column \"Local Cell ID\""),
        ("LTE,001,01,2,,0,65536,Up", "line 3: column \"TAC\": \"65536\" does not fit 16 bits"),
        ("NR,405,25,2,22,0,1,Up", "line 3: column \"MNC\": \"25\" may have lost leading zeros"),
        ("NR,001,01,2,22,0,1,Texas", "line 3: column \"State\": \"Texas\""),
        ("NR,001,01,2,22,0,1", "line 3: column \"State\": \"\""),
        ("NR,001,01,2,22,0,1,Up,139,35", "line 3: column \"Lat\": \"139\" is not degrees"),
        ("NR,001,01,2,22,0,1,Up,58,66,16,18", "line 3: \"16\" stands under no heading"),
        ("NR;001;01;2;22;0;1;Up;1;1", "line 3: its fields are set off by ';'"),
        ("NR,001,01,1,22,0,2,Up", "line 3: ncgi:001-01-16384 is in line 2 too"),
        ("NR,001,01,2,22,0,1,Up,1,\"1\nNR,001,01,3,22,0,1,Up,1,1\"", "line 3: a quote is opened"),
    ] {
        let found = read(format!("{HEADER}{row}"), "").unwrap_err();
        assert!(found.starts_with(fault), "{found}");
    }
    for (file, network, fault) in [
        ("001-01-1,1\nncgi,tac\n001-01-2,1", "", "line 1: a cell comes before the header"),
        ("nci,tac\n1,1", "", "line 2: the cell has no PLMN"),
        ("cgi,tac\n001-01-1,1", "", "line 2: nothing says whether"),
        ("gnb,gnb id length,nci,plmn\n2,22,16384,00101", "", "line 2: column \"nci\": \"16384\" is no cell of node 2"),
        ("title\nsite,tac\na,1", "", "line 2: no column identifies the cell"),
        ("ncgi,tac,tac\n001-01-1,1,2", "", "line 1: two columns"),
        ("ncgi,tac\n001-01-1,1", "columns = { tac = 'TA' }", "line 1: no column has the heading \"TA\""),
        ("ncgi,tac", "", "line 1: no cell"),
        ("PK\u{3}\u{4}", "", "line 1: this is a workbook"),
    ] {
        let found = read(file, network).unwrap_err();
        assert!(found.starts_with(fault), "{found}");
    }
}

#[test]
fn a_planned_cell_stays_small() {
    assert!(size_of::<PlannedCell>() <= 64);
}
