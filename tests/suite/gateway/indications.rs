use pws_iwf::internals::codec::namf::notify::Notification;
use pws_iwf::internals::codec::ngap;
use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::model::{CellEvent, Cells, Counted, Procedure, Report};
use pws_iwf::internals::sim::ran::Unit;

use crate::common::rig::{Rig, after, restart_of};
use crate::common::{list, parse, run, until, write};

fn completed(cells: u64) -> Notification {
    let report = Report::NrCells(list(0..cells).into_iter().map(|cell| Counted { cell, broadcasts: 0 }).collect());
    Notification::new(
        ngap::Message::Response { procedure: Procedure::WriteReplace, id: write(4370, 1).id, report: Some(report) },
        Vec::new(),
    )
}

fn large_restart(gnb: u64) -> Notification {
    let ngap::Message::Restart(event) = restart_of(gnb).message else { panic!() };
    Notification::new(ngap::Message::Restart(CellEvent { cells: Cells::Nr(list(0..16_384)), ..event }), Vec::new())
}

#[test]
fn an_indication_waits_for_its_response_and_keeps_its_place() {
    run(async {
        let rig = Rig::new(1, "n50.timeout = '30s'").await;
        let (cbc, amf) = (rig.cbc().await, &rig.amfs[0]);
        amf.on_transfer(|_, _| after(500));
        cbc.send(&Request { send_indication: true, tais: list([1]), ..write(4370, 1) }).await;
        until("the transfer", || amf.transfers().len() == 1).await;
        assert_eq!((amf.post(&completed(2)).await, amf.post(&restart_of(9)).await), (204, 204));
        assert_eq!(cbc.response().await.cause.0, 0);
        assert!(
            matches!(cbc.receive().await, Message::Indication(Indication::Result(result)) if result.nr_cells.len() == 2)
        );
        assert_eq!(cbc.restarted().await, 9);
    });
}

#[test]
fn restarts_wait_for_the_next_cbc_and_results_do_not() {
    run(async {
        let rig = Rig::new(1, "").await;
        for notification in [restart_of(1), completed(1), restart_of(2)] {
            rig.amfs[0].post(&notification).await;
        }
        let (first, second) = (rig.cbc().await, rig.cbc().await);
        assert_eq!((first.restarted().await, first.restarted().await, rig.dropped("no_cbc")), (1, 2, 1.0));
        assert!(second.is_silent().await);
    });
}

#[test]
fn a_failure_through_two_amfs_reaches_each_cbc_once_but_a_second_one_is_news() {
    run(async {
        let rig = Rig::new(2, "").await;
        let cbcs = [rig.cbc().await, rig.cbc().await];
        for _ in 0..2 {
            rig.amfs[0].peer.network.fail(Unit { node: parse("enb:001-01-4/18"), du: Some(2) }).unwrap();
        }
        until("the duplicates", || rig.dropped("duplicate_indication") == 2.0).await;
        for cbc in cbcs.iter().cycle().take(4) {
            assert!(
                matches!(cbc.receive().await, Message::Indication(Indication::Failure(failure)) if failure.eutra_cells.len() == 6)
            );
        }
        assert!(cbcs[0].is_silent().await);
    });
}

#[test]
fn results_and_restarts_are_split_for_the_cbc_that_needs_it() {
    run(async {
        let rig = Rig::new(1, "[[cbc]]\nname = 'small'\naddresses = ['127.0.0.2']\nmax_indication_bytes = 1500").await;
        let (large, small) = (rig.cbc().await, rig.cbc_from("127.0.0.2:0").await);
        rig.amfs[0].post(&completed(1000)).await;
        rig.amfs[0].post(&large_restart(1)).await;
        assert!(large.0.receive_octets().await.unwrap().len() > 8000);
        assert!(large.0.receive_octets().await.unwrap().len() > 100_000);
        for _ in 0..60 {
            assert!(small.0.receive_octets().await.unwrap().len() <= 1500);
        }
        assert_eq!((small.restarted().await, rig.metric("cbc_connected{cbc=\"small\"")), (1, 1.0));
    });
}

pub async fn a_cbc_that_stops_reading_is_aborted_and_harms_no_other(settings: &str) {
    let rig = Rig::new(1, settings).await;
    let (_deaf, reader, restart) = (rig.cbc().await, rig.cbc().await, large_restart(7));
    while rig.metric("cbc_associations") == 2.0 {
        rig.amfs[0].post(&restart).await;
        assert_eq!(reader.restarted().await, 7);
    }
    assert_eq!((rig.dropped("slow_cbc"), reader.ask(&write(4370, 1)).await), (1.0, 0));
    // The last 32 MiB wait for it again, and the rest are counted.
    let (lost, held) = (rig.dropped("cbc_gone"), rig.status().await["held_indications"].as_f64().unwrap());
    assert!(lost > 0.0 && held > 200.0, "{lost} lost, {held} held");
}
