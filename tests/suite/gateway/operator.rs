//! `pws-iwf status` and `pws-iwf stop`, as programs against a running gateway.

use std::os::unix::fs::PermissionsExt;

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use pws_iwf::internals::sim::amf::Conduct;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::common::process::{Finished, GATEWAY, Replica, finish, replica_settings};
use crate::common::rig::{Rig, TestAmf, answer, entries, get, loaded, sum};
use crate::common::{list, pause, run, stop, until, write};

const TWO_CBCS: &str =
    "[[cbc]]\nname = 'north'\naddresses = '127.0.0.1'\n[[cbc]]\nname = 'south'\naddresses = '127.0.0.2'";

/// A gateway with a socket and a record.
struct Desk {
    rig: Rig,
    folder: TempDir,
}

impl Desk {
    async fn new(amfs: usize, settings: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let [socket, record] = ["socket", "record"].map(|name| folder.path().join(name));
        let own = format!("admin.socket = {socket:?}\naudit.path = {record:?}\nresults.ask = 'always'");
        Self { rig: Rig::new(amfs, &format!("{own}\nresults.wait = '300ms'\n{settings}")).await, folder }
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().into()
    }

    async fn answering(&self, command: &str, input: &str) -> Finished {
        let socket = self.path("socket");
        let arguments: Vec<_> = command.split(' ').chain(["--socket", &socket]).collect();
        finish(GATEWAY, &arguments, input.as_bytes()).await
    }

    async fn succeeds(&self, command: &str) -> String {
        let finished = self.answering(command, "").await;
        assert!(finished.is_success, "{finished:?}");
        finished.out
    }

    async fn shows(&self, text: &str) {
        while !self.succeeds("status").await.contains(text) {
            pause(50).await;
        }
    }

    /// The identifiers on the air in the simulated RAN.
    fn on_air(&self) -> Vec<u16> {
        let network = &self.rig.amfs[0].peer.network;
        let ran = network.ran.borrow();
        let mut ids: Vec<_> = ran.on_air(network.now()).flat_map(|it| it.broadcasts).map(|it| it.id.message).collect();
        ids.sort_unstable();
        ids.dedup();
        ids
    }
}

#[test]
fn a_false_alert_is_shown_stopped_barred_and_recorded_with_no_cbc_connected() {
    run(async {
        let desk = Desk::new(2, "").await;
        let cbc = desk.rig.cbc().await;
        assert_eq!(
            [cbc.ask(&Request { tais: list([1]), ..write(4370, 1) }).await, cbc.ask(&write(4371, 1)).await],
            [0, 0]
        );
        desk.shows("3 broadcasting").await;
        cbc.0.close().await;
        desk.shows("no CBC is connected").await;

        for input in ["", "no\n"] {
            let declined = desk.answering("stop --message-id 4370", input).await;
            assert!(!declined.is_success && declined.out.contains("> Move to high ground"), "{declined:?}");
            assert!(declined.err.contains("nothing is changed") && desk.on_air() == [4370, 4371]);
        }
        let stopped = desk.answering("stop --message-id 4370", "y\n").await;
        assert!(
            stopped.is_success && stopped.out.contains("2 of 2 AMFs accepted, and 3 cells confirmed"),
            "{stopped:?}"
        );
        assert_eq!(desk.on_air(), [4371]);
        assert_eq!(
            desk.rig.amfs[0].transfers().last().unwrap().targets[0].tais,
            [],
            "it may also have gone where this replica has not seen"
        );
        assert_eq!((desk.rig.dropped("cbc_gone"), desk.rig.dropped("no_cbc")), (0.0, 0.0));

        let cbc = desk.rig.cbc().await;
        assert_eq!(
            [cbc.ask(&write(4370, 1)).await, cbc.ask(&write(4370, 2)).await],
            [15, 0],
            "a correction gets through"
        );
        desk.shows("4370 serial 1: barred").await;
        let metrics = get(desk.rig.gateway.admin_address, "/metrics").await.1;
        assert_eq!(
            ["barred_warnings", "active_warnings", "request_faults"].map(|it| sum(&metrics, it)),
            [1.0, 2.0, 0.0]
        );
        assert!(desk.succeeds("stop --lift --message-id 4370 --yes").await.contains("1 Write refused"));
        assert_eq!(desk.rig.status().await["bars"], json!([]));

        let record = desk.path("record");
        desk.rig.gateway.shut_down().await;
        let report = finish(GATEWAY, &["report", &record, "--json", "--message-id", "4370"], b"").await;
        let first: Value = serde_json::from_str(report.out.lines().next().unwrap()).unwrap();
        assert_eq!([&first["serial"], &first["stop_verdict"]], [&json!(1), &json!("stopped")], "{first}");
        let record = std::fs::read_to_string(record).unwrap();
        assert_eq!(record.matches(r#""kind":"operator""#).count(), 2);
        assert!(record.contains(r#""cbc":"operator","procedure":"stop","message_id":4370,"serial":1"#), "{record}");
    });
}

#[test]
fn a_bar_on_one_cbc_stops_its_warnings_and_leaves_the_other_alone() {
    run(async {
        let desk = Desk::new(1, TWO_CBCS).await;
        let (north, south) = (desk.rig.cbc().await, desk.rig.cbc_from("127.0.0.2:0").await);
        assert_eq!([north.ask(&write(4370, 1)).await, south.ask(&write(4371, 1)).await], [0, 0]);
        let misspelt = desk.answering("stop --cbc nroth --yes", "").await;
        assert!(!misspelt.is_success && misspelt.err.contains("Known are: north, south"), "{misspelt:?}");
        desk.succeeds("stop --cbc north --yes").await;
        assert_eq!(desk.on_air(), [4371]);
        assert_eq!([north.ask(&write(4372, 1)).await, north.ask(&stop(4370, 1)).await], [15, 0]);
        assert_eq!([south.ask(&write(4370, 1)).await, south.ask(&write(4372, 1)).await], [15, 0]);
        desk.shows("the operator has barred CBC north").await;
        assert_eq!(sum(&get(desk.rig.gateway.admin_address, "/metrics").await.1, "cbc_barred{cbc=\"north\""), 1.0);
        desk.succeeds("stop --cbc north --lift --yes").await;
        assert_eq!([north.ask(&write(4373, 1)).await, north.ask(&write(4370, 1)).await], [0, 0]);
    });
}

#[test]
fn a_warning_is_stopped_with_any_cbc_that_sent_it_and_a_new_name_keeps_the_bar() {
    run(async {
        let desk = Desk::new(1, TWO_CBCS).await;
        let (north, south) = (desk.rig.cbc().await, desk.rig.cbc_from("127.0.0.2:0").await);
        north.ask(&Request { tais: list([1]), ..write(4370, 1) }).await;
        south.ask(&Request { tais: list([2]), ..write(4370, 1) }).await;
        assert!(desk.succeeds("stop --cbc south --yes").await.contains("north and south"));
        assert!(desk.on_air().is_empty());
        let renamed = format!("{}\n{}", TWO_CBCS.replace("south", "east"), entries(&desk.rig.amfs));
        desk.rig.gateway.reload(Ok(loaded(&renamed))).await;
        assert_eq!(south.ask(&write(4371, 1)).await, 15);
        desk.succeeds("stop --lift --cbc south --yes").await;
        assert_eq!(south.ask(&write(4371, 1)).await, 0);
    });
}

#[test]
fn a_warning_that_the_cbc_has_just_stopped_can_still_be_barred() {
    run(async {
        let desk = Desk::new(1, "").await;
        let cbc = desk.rig.cbc().await;
        assert_eq!([cbc.ask(&write(4370, 1)).await, cbc.ask(&stop(4370, 1)).await], [0, 0]);
        desk.shows("On the air: nothing").await;
        desk.succeeds("stop --message-id 4370 --yes").await;
        assert_eq!(cbc.ask(&write(4370, 1)).await, 15);
        assert!(desk.succeeds("stop --lift --message-id 4399 --yes").await.contains("Still barred:\n  4370"));
    });
}

#[test]
fn a_replica_that_has_forgotten_a_warning_stops_it_by_its_numbers_or_with_all() {
    run(async {
        let before = Rig::new(1, "").await;
        let cbc = before.cbc().await;
        for message_id in [4370, 4371, 4372] {
            cbc.ask(&write(message_id, 7)).await;
        }
        let Rig { gateway, amfs, .. } = before;
        drop(gateway);
        let mut desk = Desk::new(0, &amfs[0].entry("amf")).await;
        desk.rig.amfs = amfs;
        let unknown = desk.answering("stop --message-id 4370 --yes", "").await;
        assert!(!unknown.is_success && unknown.err.contains("Add --serial"), "{unknown:?}");
        assert!(
            desk.succeeds("stop --message-id 0x1112 --serial 7 --yes").await.contains("does not know that warning")
        );
        assert_eq!(desk.on_air(), [4371, 4372]);
        desk.succeeds("stop --all --yes").await;
        assert!(desk.on_air().is_empty());
        assert_eq!(desk.rig.cbc().await.ask(&write(4352, 1)).await, 0, "a new warning still gets through");
    });
}

#[test]
fn stop_fails_while_an_amf_or_a_cell_has_not_confirmed_and_can_be_given_again() {
    run(async {
        let desk = Desk::new(2, "").await;
        desk.rig.cbc().await.ask(&Request { tais: list([1]), ..write(4370, 1) }).await;
        desk.shows("3 broadcasting").await;
        desk.rig.amfs[0].on_transfer(|_, _| answer(200, &[], r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#));
        desk.rig.amfs[1].on_transfer(|_, _| answer(503, &[], r#"{"status":503,"cause":"NF_CONGESTION"}"#));
        let failed = desk.answering("stop --message-id 4370 --yes --wait 1s", "").await;
        for text in
            ["NOT STOPPED", "1 of 2 AMFs accepted", "waiting for amf-1", "3 cells not confirmed: ncgi:001-01-4096"]
        {
            assert!(!failed.is_success && failed.out.contains(text), "{text}: {failed:?}");
        }
        assert_eq!(desk.rig.status().await["active"][0]["state"], "stopped");
        desk.rig.amfs.iter().for_each(|amf| amf.on_transfer(|_, _| Conduct::default()));
        desk.succeeds("stop --message-id 4370 --yes --wait 50s").await;
        assert!(desk.on_air().is_empty() && desk.rig.status().await["active"] == json!([]));
    });
}

#[test]
fn stop_fails_if_an_amf_that_took_the_warning_is_no_longer_served() {
    run(async {
        let desk = Desk::new(2, "").await;
        let accepts_in_silence = |_: &_, _| answer(200, &[], r#"{"result":"N2_INFO_TRANSFER_INITIATED"}"#);
        desk.rig.amfs.iter().for_each(|amf| amf.on_transfer(accepts_in_silence));
        desk.rig.cbc().await.ask(&write(4370, 1)).await;
        desk.rig.reaches("warnings_total", 1).await;
        desk.rig.gateway.reload(Ok(loaded(&entries(&desk.rig.amfs[..1])))).await;
        desk.shows("1 of 1 working").await;
        let failed = desk.answering("stop --message-id 4370 --yes", "").await;
        assert!(!failed.is_success && failed.out.contains("amf-1: it took the warning"), "{failed:?}");
    });
}

#[test]
fn a_cbc_in_rehearsal_neither_starts_nor_stops_anything() {
    run(async {
        let desk = Desk::new(1, &format!("{TWO_CBCS}\ntest_only = true")).await;
        let drill = desk.rig.cbc_from("127.0.0.2:0").await;
        desk.shows("every connected CBC is for tests only").await;
        let north = desk.rig.cbc().await;
        north.ask(&write(4370, 1)).await;
        for request in [write(4371, 1), stop(4370, 1), Request { operation: Operation::StopAll, ..stop(4370, 1) }] {
            assert_eq!(drill.ask(&request).await, 0);
        }
        assert_eq!((desk.rig.amfs[0].transfers().len(), desk.on_air()), (1, vec![4370]));
        let record = desk.path("record");
        desk.rig.gateway.shut_down().await;
        let report = finish(GATEWAY, &["report", &record, "--json"], b"").await.out;
        let rows: Vec<Value> = report.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let [only] = &rows[..] else { panic!("{report}") };
        assert!(
            only["message_id"] == 4370 && matches!(only["stop_verdict"].as_str(), None | Some("refused")),
            "{only}"
        );
    });
}

#[test]
fn the_socket_is_for_its_owner_and_only_a_stale_one_is_replaced() {
    run(async {
        let (amf, folder) = (TestAmf::alone().await, TempDir::new().unwrap());
        let (socket, file) = (folder.path().join("socket"), folder.path().join("gateway.toml"));
        let settings = replica_settings(0, &format!("admin.socket = {socket:?}\n{}", amf.entry("amf")));
        std::fs::write(&file, &settings).unwrap();
        let with_file =
            async |command: &str| finish(GATEWAY, &[command, "--config", file.to_str().unwrap()], b"").await;
        std::fs::write(&socket, "notes").unwrap();
        assert!(with_file("run").await.err.contains("is no socket"));
        std::fs::remove_file(&socket).unwrap();

        let mut first = Replica::start_under("umask 0", &settings, &[]).await;
        assert_eq!(socket.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert!(with_file("run").await.err.contains("another process listens there"));
        first.process.child.kill().await.unwrap();
        assert!(socket.exists() && with_file("status").await.err.contains("is the gateway running"));

        let mut second = Replica::start(&settings, 1).await;
        let mut stream = tokio::net::UnixStream::connect(&socket).await.unwrap();
        stream.write_all(b"{\"write\":{}}\n").await.unwrap();
        let mut reply = String::new();
        stream.read_to_string(&mut reply).await.unwrap();
        assert!(reply.contains("cannot read the command"), "{reply}");
        std::fs::write(&file, format!("misspelt = 1\nlegacy.area_map = 'gone.csv'\n{settings}")).unwrap();
        assert!(with_file("status").await.out.contains("no CBC is connected"), "bad settings keep nobody out");
        second.process.signal("TERM").await;
        second.process.child.wait().await.unwrap();
        until("the socket to be removed", || !socket.exists()).await;
    });
}

#[test]
fn the_variable_gives_a_socket_and_a_bad_one_does_not_stop_the_start() {
    run(async {
        let amf = TestAmf::alone().await;
        let settings = replica_settings(0, &amf.entry("amf"));
        let replica = Replica::start_under("export PWS_IWF_SOCKET=$PWD/socket", &settings, &[]).await;
        let variable = format!("PWS_IWF_SOCKET={}", replica.process.path("socket").display());
        let status = finish("env", &[&variable, GATEWAY, "status", "--json"], b"").await;
        assert_eq!(serde_json::from_str::<Value>(&status.out).unwrap()["health"]["level"], "down");
        let without = Replica::start_under("export PWS_IWF_SOCKET=$PWD/no/such/folder", &settings, &[]).await;
        without.process.line("there is no socket").await;
    });
}
