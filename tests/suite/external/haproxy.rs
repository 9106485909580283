//! Debian's HAProxy between the gateway and an AMF, as a load balancer and in the place of an SCP.

use hyper::Method;
use pws_iwf::internals::codec::sbcap::Request;
use tempfile::TempDir;

use crate::common::process::{Process, free_port};
use crate::common::rig::{Rig, TestAmf, after, restart_of};
use crate::common::{pause, run, stop, until, write};

struct Haproxy {
    process: Process,
    port: u16,
    settings: String,
}

impl Haproxy {
    fn start_process(settings: &str, more: &[&str]) -> Process {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("haproxy.cfg"), settings).unwrap();
        Process::start_in(folder, "haproxy", &[&["-db", "-f", "haproxy.cfg"], more].concat())
    }

    fn before(amf: &TestAmf, idle: &str) -> Self {
        let port = free_port();
        let settings = format!(
            "global\n maxconn 100\n nbthread 1\n\
             defaults\n mode http\n retries 0\n timeout connect 5s\n timeout server 30s\n timeout client {idle}\n\
             listen amf\n bind 127.0.0.1:{port} proto h2\n server amf {} proto h2\n",
            amf.address
        );
        Self { process: Self::start_process(&settings, &[]), port, settings }
    }

    /// A new process takes the port, and the old one ends when its requests have.
    async fn reload(&mut self) {
        let new = Self::start_process(&self.settings, &["-sf", &self.process.child.id().unwrap().to_string()]);
        std::mem::replace(&mut self.process, new).child.wait().await.unwrap();
    }

    async fn gateway(&self, is_scp: bool, settings: &str) -> Rig {
        let own = format!("http://127.0.0.1:{}", self.port);
        let (scp, url) =
            if is_scp { (format!("n50.scp = '{own}'"), "http://amf.invalid") } else { (String::new(), &*own) };
        let rig = Rig::bare(&format!("{settings}\n{scp}\n[[amf]]\nname = 'a'\nurl = '{url}'")).await;
        rig.subscribed().await;
        rig
    }
}

/// Once as a load balancer, and once as an SCP, side by side.
fn both_ways(test: impl AsyncFn(bool)) {
    run(async { tokio::join!(test(false), test(true)).0 });
}

#[test]
#[ignore = "needs haproxy"]
fn a_short_idle_time_out_multiplies_no_restart_and_leaves_little_litter() {
    both_ways(async |is_scp| {
        let amf = TestAmf::alone().await;
        let haproxy = Haproxy::before(&amf, "300ms");
        let rig = haproxy.gateway(is_scp, "").await;
        let cbc = rig.cbc().await;
        until("five renewals", || amf.count(Method::POST) >= 12).await;
        pause(100).await;
        amf.peer.notify(&restart_of(1), None);
        assert!(cbc.restarted().await == 1 && cbc.is_silent().await);
        until("the old ones to go", || amf.subscriptions() <= 6).await;
        // Some of these meet a connection as it closes.
        for serial in 0..8 {
            assert_eq!(cbc.ask(&write(4370, serial)).await, 0);
            pause(290 + 3 * u64::from(serial)).await;
        }
        assert_eq!((amf.transfers().len(), rig.metric("amf_up")), (8, 1.0));
    });
}

#[test]
#[ignore = "needs haproxy"]
fn a_reload_loses_and_repeats_nothing() {
    both_ways(async |is_scp| {
        let amf = TestAmf::alone().await;
        let mut haproxy = Haproxy::before(&amf, "1s");
        let rig = haproxy.gateway(is_scp, "n50.timeout = '30s'").await;
        let (cbc, is_reloaded) = (rig.cbc().await, std::cell::Cell::new(false));
        amf.on_transfer(|_, _| after(30));
        let reloads = async {
            for _ in 0..3 {
                pause(100).await;
                haproxy.reload().await;
            }
            is_reloaded.set(true);
        };
        let traffic = async {
            let mut serial = 0;
            while !is_reloaded.get() {
                assert_eq!((cbc.ask(&write(4371, serial)).await, cbc.ask(&stop(4371, serial)).await), (0, 0));
                serial += 1;
            }
            2 * usize::from(serial)
        };
        let (sent, ()) = tokio::join!(traffic, reloads);
        assert_eq!((amf.transfers().len(), amf.cells_on_air()), (sent, 0));
        amf.peer.notify(&restart_of(1), None);
        assert!(cbc.restarted().await == 1 && cbc.is_silent().await);
    });
}

#[test]
#[ignore = "needs haproxy"]
fn a_dead_server_is_down_and_both_replicas_subscribe_again_when_it_is_back() {
    both_ways(async |is_scp| {
        let amf = TestAmf::alone().await;
        let (haproxy, network) = (Haproxy::before(&amf, "60s"), amf.peer.network.clone());
        let settings = "n50.timeout = '1s'";
        let rigs = [haproxy.gateway(is_scp, settings).await, haproxy.gateway(is_scp, settings).await];
        let cbcs = [rigs[0].cbc().await, rigs[1].cbc().await];
        let address = amf.crash().await;
        assert_eq!(cbcs[0].ask(&write(4370, 1)).await, 10);
        assert_eq!(cbcs[1].ask(&Request { test: true, ..write(4370, 1) }).await, 10);
        for rig in &rigs {
            assert!(
                rig.status().await["amfs"][0]["fault"].to_string().contains("HTTP 503") && rig.metric("amf_up") == 0.0
            );
        }
        // Its ids begin at 1 again.
        let amf = TestAmf::at(&network, address).await;
        until("both replicas", || rigs.iter().all(|rig| rig.gateway.is_subscribed())).await;
        pause(500).await;
        amf.peer.notify(&restart_of(1), None);
        for cbc in &cbcs {
            assert!(cbc.restarted().await == 1 && cbc.is_silent().await);
        }
        assert_eq!(amf.transfers(), []);
    });
}
