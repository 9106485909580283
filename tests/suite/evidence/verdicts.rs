//! The gateway's own verdicts, between simulated peers.

use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::model::{Area, Operation, RanNode};
use pws_iwf::internals::sim::amf::Network;
use pws_iwf::internals::sim::ran::{Layout, Served};
use serde_json::{Value, json};

use crate::common::process::{Replica, replica_settings};
use crate::common::rig::{Rig, TestAmf, answer, any_port, entries, get, sharing_amfs, sum};
use crate::common::{list, parse, pause, run, stop, write};

const ALWAYS: &str = "results.ask = 'always'\nresults.wait = '300ms'";

/// The newest request on the status page, once it has this verdict.
async fn judged(rig: &Rig, verdict: &str) -> Value {
    loop {
        let warning = rig.status().await["warnings"][0].clone();
        if warning["verdict"] == verdict {
            return json!([warning["cells_confirmed"], warning["missing"]]);
        }
        pause(20).await;
    }
}

fn gnb(id: u32) -> RanNode {
    parse(&format!("gnb:001-01-{id}/24"))
}

#[test]
fn three_amfs_make_one_verdict_and_the_cbc_hears_only_what_it_asked_for() {
    run(async {
        let rig = Rig::new(3, ALWAYS).await;
        let cbc = rig.cbc().await;
        assert_eq!(cbc.ask(&write(4370, 1)).await, 0);
        assert_eq!(judged(&rig, "on_air").await, json!([12, []]));
        assert_eq!(rig.status().await["warnings"][0]["text"], "Move to high ground");
        assert!(cbc.is_silent().await);

        assert_eq!(cbc.ask(&Request { send_indication: true, ..stop(4370, 1) }).await, 0);
        for _ in 0..3 * 3 {
            assert!(matches!(cbc.receive().await, Message::Indication(Indication::Result(_))));
        }
        assert_eq!(judged(&rig, "stopped").await, json!([12, []]));
        assert_eq!(rig.metric("warnings_total{verdict=\"on_air\""), 1.0);
        assert_eq!(rig.metric("stops_total{verdict=\"stopped\""), 1.0);
    });
}

#[test]
fn by_default_no_amf_is_asked_and_the_verdict_is_unknown() {
    run(async {
        let rig = Rig::new(1, "results.wait = '50ms'").await;
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0);
        assert_eq!(judged(&rig, "unknown").await, json!([0, []]));
        assert!(!rig.amfs[0].transfers()[0].options.send_ran_response);
        assert_eq!(rig.metric("warnings_total"), 1.0);
    });
}

#[test]
fn what_is_missing_is_named_and_a_reload_makes_up_for_it() {
    run(async {
        let rig = Rig::new(2, ALWAYS).await;
        let (cbc, network) = (rig.cbc().await, &rig.amfs[0].peer.network);
        network.ran.borrow_mut().fail(gnb(3)).unwrap();
        let warning = Request { area: Some(Area::NrCells(list([1 << 12, 3 << 12]))), ..write(4370, 1) };
        cbc.ask(&warning).await;
        assert_eq!(judged(&rig, "partial").await, json!([1, ["1 cell: ncgi:001-01-12288", "1 node: gnb:001-01-3/24"]]));

        network.restart(gnb(3).into()).unwrap();
        cbc.restarted().await;
        cbc.ask(&Request { node: Some(gnb(3)), ..warning }).await;
        assert_eq!(judged(&rig, "on_air").await, json!([2, []]));

        rig.amfs[1].on_transfer(|_, _| answer(403, &[], "{}"));
        cbc.ask(&Request { tais: list([1, 909]), ..write(4371, 1) }).await;
        assert_eq!(judged(&rig, "partial").await, json!([3, ["1 unknown TAI: 001-01-909", "1 AMF: amf-1"]]));
        assert_eq!(rig.metric("unknown_tais_total"), 1.0);
    });
}

#[test]
fn a_stop_that_a_node_never_answers_leaves_its_cells_named() {
    run(async {
        let network = Network::new(Layout::default());
        let mut amfs = Vec::new();
        for nodes in [vec![gnb(1)], vec![gnb(2), gnb(3)]] {
            amfs.push(
                TestAmf::new_with(&network, any_port(), Served::from_iter(nodes), None, &Default::default()).await,
            );
        }
        let rig = Rig::bare(&format!("{ALWAYS}\n{}", entries(&amfs))).await;
        rig.subscribed().await;
        let cbc = rig.cbc().await;
        cbc.ask(&write(4370, 1)).await;
        judged(&rig, "on_air").await;
        amfs[0].on_transfer(|_, _| answer(200, &[], r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#));
        cbc.ask(&stop(4370, 1)).await;
        let left = "3 cells: ncgi:001-01-4096, ncgi:001-01-4097, ncgi:001-01-4098";
        assert_eq!(judged(&rig, "partial").await, json!([9, [left]]));
        assert_eq!(rig.metric("stops_total{verdict=\"partial\""), 1.0);
    });
}

#[test]
fn the_log_has_one_verdict_and_no_single_result_and_warns_of_a_void_schedule() {
    run(async {
        let amfs = sharing_amfs(2).await;
        let replica = Replica::start(&replica_settings(0, &format!("{ALWAYS}\n{}", entries(&amfs))), 2).await;
        let (cbc, mut void) = (replica.cbc().await, write(4371, 1));
        cbc.ask(&write(4370, 1)).await;
        let line: Value = serde_json::from_str(&replica.process.line("\"on_air\"").await).unwrap();
        assert_eq!(json!([line["level"], line["cells"], line["results"]]), json!(["INFO", 12, 6]));
        let log = replica.process.log();
        assert!(!log.contains("delivered") && !log.contains("\"indication"), "{log}");

        let Operation::Write(warning) = &mut void.operation else { unreachable!() };
        (warning.period, warning.broadcasts) = (0, 5);
        assert_eq!(cbc.ask(&void).await, 0);
        assert!(replica.process.line("nodes shall not broadcast").await.contains("WARN"));
        assert!(replica.process.line("\"nowhere\"").await.contains("WARN"));
        replica.reaches("void_schedules_total", 1).await;
    });
}

#[test]
fn a_low_share_and_failed_cells_are_counted() {
    run(async {
        let inventory = concat!(env!("CARGO_MANIFEST_DIR"), "/src/demo/cells.csv");
        let rig = Rig::new(2, &format!("{ALWAYS}\nresults.min_share = 0.7\nnetwork.inventory = '{inventory}'")).await;
        let (cbc, network) = (rig.cbc().await, &rig.amfs[0].peer.network);
        let metric = async |series| sum(&get(rig.gateway.admin_address, "/metrics").await.1, series);
        // Of twelve cells, nine confirm and then six.
        for (serial, node, low) in [(1, 1, 0.0), (2, 3, 1.0)] {
            network.fail(gnb(node).into()).unwrap();
            cbc.receive().await;
            cbc.ask(&write(4370, serial)).await;
            rig.reaches("warnings_total{verdict=\"partial\"", serial.into()).await;
            assert_eq!(metric("warning_faults_total{fault=\"low_share\"").await, low);
        }
        assert_eq!([metric("failed_cells").await, metric("expected_cells").await], [6.0, 12.0]);
        network.restart(gnb(3).into()).unwrap();
        cbc.restarted().await;
        assert_eq!(metric("failed_cells").await, 3.0);
    });
}
