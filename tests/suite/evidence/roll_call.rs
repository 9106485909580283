use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::config::{Config, Loaded};
use pws_iwf::internals::model::{Operation, RanNode};
use pws_iwf::internals::sim::amf::{Conduct, Network};
use pws_iwf::internals::sim::ran::{Layout, Served};
use serde_json::json;

use crate::common::process::{Replica, replica_settings};
use crate::common::rig::{Rig, TestAmf, answer, any_port, entries, loaded, sharing_amfs};
use crate::common::{list, parse, run, stop, until, write};

fn pretend() -> Conduct {
    answer(200, &[], r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#)
}

fn test(tacs: &[u64]) -> Request {
    Request { test: true, tais: list(tacs.iter().copied()), ..write(4370, 1) }
}

#[test]
fn a_test_is_answered_by_the_ran_and_nothing_changes_on_the_air() {
    run(async {
        let rig = Rig::new(2, "sbc.test_flag = 'roll-call'\nn50.timeout = '2s'").await;
        let cbc = rig.cbc().await;
        cbc.ask(&Request { tais: list([1]), ..write(4370, 1) }).await;
        cbc.send(&test(&[1, 2, 909])).await;
        let response = cbc.response().await;
        assert_eq!((response.cause.0, response.id, response.unknown_tais), (0, test(&[]).id, list([909])));
        assert_eq!(cbc.ask(&test(&[909])).await, 4);
        assert_eq!(cbc.ask(&Request { node: Some(parse("gnb:001-01-3/24")), ..test(&[]) }).await, 0);
        assert!(cbc.is_silent().await);
        assert_eq!(rig.amfs[0].cells_on_air(), 3);
        let calls = &rig.amfs[0].transfers()[1..];
        assert!(calls.len() == 3 && calls.iter().all(|it| (it.id.message, &it.operation) == (45055, &Operation::Stop)));

        rig.amfs.iter().for_each(|amf| amf.on_transfer(|_, _| pretend()));
        assert_eq!(cbc.ask(&test(&[1])).await, 10);
        assert_eq!(rig.metric("warnings_total") + rig.metric("stops_total"), 0.0);
    });
}

#[test]
fn its_identifier_is_refused_to_warnings_only_while_it_is_on() {
    run(async {
        for (settings, cause) in [("", 0), ("roll_call.every = '1h'", 2), ("sbc.test_flag = 'roll-call'", 2)] {
            let rig = Rig::new(1, settings).await;
            let cbc = rig.cbc().await;
            assert_eq!([cbc.ask(&write(45055, 1)).await, cbc.ask(&stop(45055, 1)).await], [cause, 0], "{settings}");
        }
    });
    let fault = Loaded::new(Config::from_toml("roll_call.message_id = 4370").unwrap()).unwrap_err();
    assert!(fault.starts_with("roll_call.message_id"), "{fault}");
}

#[test]
fn a_reload_does_not_free_the_identifier_that_the_rounds_still_use() {
    run(async {
        let rig = Rig::new(1, "roll_call.every = '1h'").await;
        let cbc = rig.cbc().await;
        for settings in ["", "roll_call.every = '1h'\nroll_call.message_id = 45000"] {
            rig.gateway.reload(Ok(loaded(&format!("{settings}\n{}", entries(&rig.amfs))))).await;
            assert_eq!([cbc.ask(&write(45055, 1)).await, cbc.ask(&write(45000, 1)).await], [2, 0], "{settings}");
        }
    });
}

#[test]
fn rounds_list_the_nodes_that_answer_and_those_behind_an_amf_that_only_pretends() {
    run(async {
        let (network, mut amfs) = (Network::new(Layout::default()), Vec::new());
        let nodes: Vec<RanNode> = Layout::default().nodes().collect();
        for nodes in [&nodes[..2], &nodes[1..]] {
            let served = Served::from_iter(nodes.iter().copied());
            amfs.push(TestAmf::new_with(&network, any_port(), served, None, &Default::default()).await);
        }
        let rig = Rig::bare(&format!("roll_call.every = '1s'\n{}tais = '001-01-2..3'", entries(&amfs))).await;
        let cbc = rig.cbc().await;
        rig.reaches("roll_call_nodes{state=\"answering\"", 4).await;
        assert!(amfs[1].transfers().iter().all(|call| call.targets[0].tais.len() == 1));

        amfs[0].on_transfer(|_, _| pretend());
        rig.reaches("roll_call_silent_amfs", 1).await;
        rig.reaches("roll_call_nodes{state=\"silent\"", 1).await;
        let status = &rig.status().await["roll_call"];
        assert_eq!(status["answering"], json!(["gnb:001-01-2/24", "gnb:001-01-3/24", "enb:001-01-4/18"]));
        assert_eq!([&status["silent"][0]["node"], &status["silent_amfs"][0]["amf"]], ["gnb:001-01-1/24", "amf-0"]);

        amfs[0].on_transfer(|_, _| Conduct::default());
        rig.reaches("roll_call_nodes{state=\"silent\"", 0).await;
        assert!(cbc.is_silent().await && amfs[0].cells_on_air() == 0);
    });
}

#[test]
fn a_new_inventory_names_its_silent_node_and_a_bad_one_leaves_it_in_use() {
    run(async {
        let amfs = sharing_amfs(1).await;
        let own = "roll_call.every = '1s'\nresults.wait = '300ms'\nnetwork.inventory = 'cells.csv'\n";
        let settings = replica_settings(0, &format!("{own}{}", entries(&amfs)));
        let cells = "NCGI,TAC\n001-01-4096,1\n";
        let replica = Replica::start_under("", &settings, &[("cells.csv", cells)]).await;
        replica.process.line("roll call is complete").await;
        for (row, line) in [("001-01-36864,2", "\"cells\":2"), ("#N/A,2", "line 3: column")] {
            std::fs::write(replica.process.path("cells.csv"), format!("{cells}{row}")).unwrap();
            replica.process.signal("HUP").await;
            replica.process.line(line).await;
        }
        let rounds = || replica.process.log().matches("1 node: gnb:001-01-9/24").count();
        let before = rounds();
        until("a round after the bad file", || rounds() > before).await;
    });
}
