//! Stages each incident of `docs/incidents.md`, and runs its commands as they are written.

use std::path::Path;

use pws_iwf::internals::codec::sbcap::Request;
use pws_iwf::internals::model::Operation;
use pws_iwf::internals::sim::amf::Network;
use pws_iwf::internals::sim::cbc::compose;
use pws_iwf::internals::sim::ran::Layout;
use tempfile::TempDir;

use crate::common::process::{GATEWAY, Replica, finish, replica_settings};
use crate::common::rig::{Cbc, TestAmf, any_port, get};
use crate::common::{list, pause, run, stop, write};

const MANUAL: &str = include_str!("../../docs/incidents.md");

/// Two AMFs that share no node, a gateway, and its CBC.
struct Scene {
    folder: TempDir,
    amfs: Vec<TestAmf>,
    replica: Replica,
    cbc: Cbc,
}

async fn start(folder: &Path) -> (Replica, Cbc) {
    let replica = Replica::start(&std::fs::read_to_string(folder.join("pws-iwf.toml")).unwrap(), 2).await;
    let cbc = replica.cbc().await;
    replica.reaches("cbc_associations", 1).await;
    (replica, cbc)
}

/// Times, ports and counts differ from run to run.
fn without_numbers(line: &str) -> String {
    line.split(|c: char| c.is_ascii_digit() || c == ' ').collect()
}

impl Scene {
    async fn new() -> Self {
        let (folder, network) = (TempDir::new().unwrap(), Network::new(Layout::default()));
        let (nodes, mut amfs): (Vec<_>, _) = (Layout::default().nodes().collect(), Vec::new());
        let [socket, record] = ["socket", "audit.jsonl"].map(|name| folder.path().join(name));
        let mut settings = format!(
            "admin.socket = {socket:?}\naudit.path = {record:?}\nresults.ask = 'always'\nresults.wait = '300ms'\n\
             n50.redeliver_for = '3s'\n[[cbc]]\nname = 'national'\naddresses = '127.0.0.1'\n"
        );
        for (name, own, tais) in [("north", &nodes[..1], "1"), ("south", &nodes[1..], "2..3")] {
            let served = own.iter().copied().collect();
            let amf = TestAmf::new_with(&network, any_port(), served, None, &Default::default()).await;
            settings += &format!("{}tais = ['001-01-{tais}']\n", amf.entry(name));
            amfs.push(amf);
        }
        std::fs::write(folder.path().join("pws-iwf.toml"), replica_settings(0, &settings)).unwrap();
        let (replica, cbc) = start(folder.path()).await;
        Self { folder, amfs, replica, cbc }
    }

    async fn warn(&self, message_id: u16, text: &str) {
        let operation = Operation::Write(compose::text(text, None).unwrap());
        assert_eq!(self.cbc.ask(&Request { operation, tais: list([1, 2]), ..write(message_id, 1) }).await, 0);
        self.recorded("\"event\":\"verdict\"").await;
    }

    async fn recorded(&self, text: &str) {
        while !std::fs::read_to_string(self.folder.path().join("audit.jsonl")).unwrap().contains(text) {
            pause(20).await;
        }
    }

    /// Every line shown for `status` and `stop` must be printed. Other commands must end as shown.
    async fn follow(&self, heading: &str) {
        let section = MANUAL.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
        let blocks = section.split("```console").skip(1).map(|block| block.split("```").next().unwrap());
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
        let (folder, programs) = (self.folder.path().display(), Path::new(GATEWAY).parent().unwrap().display());
        for step in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
            let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
            let script =
                format!("cd {folder}; export PATH={programs}:$PATH PWS_IWF_SOCKET=socket; exec 2>&1; {command}");
            let finished = finish("bash", &["-o", "pipefail", "-c", &script], b"y\n").await;
            let printed = finished.out.replace(&format!("{} ", host.trim()), "iwf-1 ").replace("[y/N]", "[y/N] y");
            assert_eq!(finished.is_success, !shown.contains("\npws-iwf: "), "{command}\n{printed}");
            let is_exact = command.starts_with("pws-iwf st");
            let lines: Vec<_> = printed.lines().map(without_numbers).collect();
            for line in shown.lines().filter(|line| is_exact && *line != "...") {
                assert!(lines.contains(&without_numbers(line)), "{command} does not print {line:?}:\n{printed}");
            }
            assert_eq!(shown.trim().is_empty(), printed.is_empty(), "{command}");
        }
    }
}

#[test]
fn a_false_alert() {
    run(async {
        let scene = Scene::new().await;
        scene.warn(4370, "Missile threat. Seek shelter. This is not a drill.").await;
        scene.follow("A false alert").await;
        assert_eq!(scene.amfs[0].cells_on_air(), 0);
    });
}

#[test]
fn the_cbc_is_dead() {
    run(async {
        let scene = Scene::new().await;
        scene.warn(4371, "Evacuate the valley now.").await;
        scene.cbc.0.association.abort();
        scene.replica.reaches("cbc_associations", 0).await;
        scene.recorded("cbc_gone").await;
        scene.follow("The CBC is dead").await;
        assert_eq!(scene.amfs[0].cells_on_air(), 0);
    });
}

#[test]
fn a_warning_did_not_reach_a_region() {
    run(async {
        let mut scene = Scene::new().await;
        scene.amfs.pop().unwrap().crash().await;
        scene.warn(4371, "Tsunami warning. Leave the coast now.").await;
        while !get(scene.replica.admin, "/metrics").await.1.contains("amf_missed") {
            pause(50).await;
        }
        scene.follow("A warning did not reach a region").await;
    });
}

#[test]
fn a_replica_was_killed_during_a_warning() {
    run(async {
        let mut scene = Scene::new().await;
        scene.warn(4371, "Evacuate the valley now.").await;
        scene.replica.process.child.kill().await.unwrap();
        (scene.replica, scene.cbc) = start(scene.folder.path()).await;
        scene.follow("A replica was killed").await;
        assert_eq!(scene.amfs[0].cells_on_air(), 0);
    });
}

#[test]
fn the_regulator_asks_for_the_record() {
    run(async {
        let mut scene = Scene::new().await;
        scene.warn(4371, "Tsunami warning. Leave the coast now.").await;
        scene.cbc.ask(&Request { tais: list([1, 2]), ..stop(4371, 1) }).await;
        scene.recorded("\"verdict\":\"stopped\"").await;
        let network = scene.amfs[0].peer.network.clone();
        let address = scene.amfs.pop().unwrap().crash().await;
        scene.recorded("amf_down").await;
        scene.amfs.push(TestAmf::at(&network, address).await);
        scene.replica.reaches("amf_up", 2).await;
        pause(100).await;
        scene.follow("The regulator").await;
        assert!(scene.folder.path().join("report.html").exists());
    });
}
