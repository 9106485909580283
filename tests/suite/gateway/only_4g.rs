//! A CBC that knows only 4G, beside one that knows 5G.

use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::model::{LegacyArea, Operation, RanNode};
use pws_iwf::internals::sim::cbc::only_4g::{self, Style};
use tempfile::NamedTempFile;

use crate::common::rig::{Cbc, Rig, entries, loaded};
use crate::common::{list, parse, run, until, write};
use crate::interwork::told::read;

const OLD: &str = "127.0.0.2:0";
const TAIS: &str = "tai:001-01-7..9,tai:001-01-1..3\n";
/// eNB 9 is gNB 1 and half of gNB 2. eNB 10 is the other half.
const CELLS: &str = "ecgi:001-01-0x901..0x903,ncgi:001-01-0x1000..0x1002\n\
    ecgi:001-01-0x904..0x906,ncgi:001-01-0x2000..0x2002\necgi:001-01-0xa01..0xa03,ncgi:001-01-0x2003..0x2005\n";

fn map(rows: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("from,to\n{rows}")).unwrap();
    file
}

fn settings(map: &NamedTempFile, limits: &str) -> String {
    let path = map.path().display();
    let legacy = format!("{{ areas = 'translate', rats = ['NR'], indications = '4g', area_map = '{path}' }}");
    format!(
        "[[cbc]]\nname = 'old'\naddresses = '127.0.0.2'\nmax_indication_bytes = 1500\nlegacy = {legacy}\n{limits}\n"
    )
}

fn everywhere() -> Request {
    Request { select_nr: false, ..write(4370, 1) }
}

fn by_tai() -> Request {
    Request { legacy_tais: list([8]), ..everywhere() }
}

fn on_air(rig: &Rig) -> Vec<String> {
    let network = &rig.amfs[0].peer.network;
    let ran = network.ran.borrow();
    ran.on_air(network.now()).filter(|it| !it.broadcasts.is_empty()).map(|it| it.cell.id.to_string()).collect()
}

async fn hear_in_4g(cbc: &Cbc) -> Message {
    let octets = cbc.0.receive_octets().await.unwrap();
    assert_eq!(only_4g::rejection(&octets), None);
    read(&octets)
}

#[test]
fn after_a_restart_the_reload_restores_the_warning_and_no_more() {
    let by_cell = Request { legacy_area: Some(LegacyArea::Cells(list([0x901, 0x904, 0xa02]))), ..everywhere() };
    let both = format!("{TAIS}{CELLS}");
    for (rows, warning, enbs, cells) in
        [(CELLS, &by_cell, 2, 3), (&both, &by_cell, 2, 3), (&both, &by_tai(), 2, 6), (TAIS, &by_tai(), 1, 6)]
    {
        for style in [Style::Overlap, Style::RestartedAtEnb, Style::Enb] {
            run(async {
                let map = map(rows);
                let rig = Rig::new(2, &settings(&map, "")).await;
                let (old, new) = (rig.cbc_from(OLD).await, rig.cbc().await);
                assert_eq!(old.ask(warning).await, 0);
                until("the warning", || rig.amfs.iter().all(|amf| amf.transfers().len() == 1)).await;
                let before = on_air(&rig);
                assert_eq!(before.len(), cells);

                rig.amfs[0].peer.network.restart(parse::<RanNode>("gnb:001-01-2/24").into()).unwrap();
                assert_eq!(new.restarted().await, 2);
                assert_ne!(on_air(&rig), before);
                let mut reloads = Vec::new();
                for _ in 0..enbs {
                    let Message::Indication(Indication::Restart(restart)) = hear_in_4g(&old).await else { panic!() };
                    reloads.extend(only_4g::reload(warning, &restart, style));
                }
                for reload in &reloads {
                    assert_eq!(old.ask(reload).await, 0);
                }
                assert_eq!(on_air(&rig), before, "{style:?} with {rows}");
            });
        }
    }
}

#[test]
fn each_cbc_hears_a_result_in_its_own_terms_and_what_is_left_out_is_counted() {
    run(async {
        let map = map(&format!("{TAIS}ecgi:001-01-0x904,ncgi:001-01-0x2000"));
        let rig = Rig::new(1, &settings(&map, "")).await;
        let (old, new) = (rig.cbc_from(OLD).await, rig.cbc().await);
        assert_eq!(old.ask(&Request { send_indication: true, ..by_tai() }).await, 0);
        let Message::Indication(Indication::Result(in_4g)) = hear_in_4g(&old).await else { panic!() };
        let Message::Indication(Indication::Result(in_5gs)) = new.receive().await else { panic!() };
        assert_eq!(in_4g.eutra_cells.iter().map(|it| it.cell).collect::<Vec<_>>(), list([0x904]));
        assert_eq!((in_5gs.nr_by_tai[0].cells.len(), rig.dropped("unsaid_in_4g")), (6, 5.0));
    });
}

#[test]
fn a_reload_of_the_settings_changes_limits_and_map_and_a_stop_still_reaches_its_write() {
    run(async {
        let (first, second) = (map(TAIS), map("tai:001-01-8,tai:001-01-3"));
        let rig = Rig::new(1, &settings(&first, "")).await;
        let old = rig.cbc_from(OLD).await;
        assert_eq!((old.ask(&by_tai()).await, on_air(&rig).len()), (0, 6));

        let limits = "message_ids = [4370]\nnationwide = false\nstop_all = false";
        rig.gateway.reload(Ok(loaded(&format!("{}{}", settings(&second, limits), entries(&rig.amfs))))).await;
        let other_id = Request { id: write(4371, 1).id, ..by_tai() };
        let stop_all = Request { operation: Operation::StopAll, ..by_tai() };
        assert_eq!((old.ask(&other_id).await, old.ask(&everywhere()).await, old.ask(&stop_all).await), (2, 14, 14));
        let refused = rig.metric("cbc_requests_total{cbc=\"old\",result=\"refused\"");
        assert_eq!((refused, rig.amfs[0].transfers().len()), (3.0, 1));

        assert_eq!((old.ask(&Request { operation: Operation::Stop, ..by_tai() }).await, on_air(&rig).len()), (0, 0));
    });
}
