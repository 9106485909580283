//! What an upgrade or a drain relies on: when a new replica is ready, and what an old one still takes.

use pws_iwf::internals::sctp::Transport;

use crate::common::rig::{Cbc, Rig, TestAmf, answer, get};
use crate::common::{pause, run, until, write};

const TWO_CBCS: &str = "[[cbc]]\nname = 'north'\naddresses = ['127.0.0.2']\n\
                        [[cbc]]\nname = 'south'\naddresses = ['127.0.0.3']\n";

/// With an AMF that answers.
async fn start(wait: &str, cbcs: &str) -> (Rig, TestAmf) {
    let amf = TestAmf::alone().await;
    let rig = Rig::bare(&format!("admin.wait_for_cbcs = '{wait}'\n{cbcs}{}", amf.entry("amf"))).await;
    rig.reaches("amf_up", 1).await;
    (rig, amf)
}

async fn readiness(rig: &Rig) -> String {
    get(rig.gateway.admin_address, "/readyz").await.1
}

#[test]
fn a_new_replica_serves_at_once_and_is_ready_when_every_named_cbc_is_back() {
    run(async {
        let (rig, _amf) = start("1h", TWO_CBCS).await;
        let north = rig.cbc_from("127.0.0.2:0").await;
        let stranger = rig.cbc_from("127.0.0.4:0").await;
        assert_eq!((north.ask(&write(4370, 1)).await, stranger.ask(&write(4370, 2)).await), (0, 0));
        assert_eq!(readiness(&rig).await, "waiting for CBCs to connect\n");

        let south = rig.cbc_from("127.0.0.3:0").await;
        rig.reaches("cbc_associations", 3).await;
        assert_eq!(readiness(&rig).await, "ready\n");

        south.0.close().await;
        rig.reaches("cbc_associations", 2).await;
        assert_eq!(readiness(&rig).await, "ready\n");
    });
}

#[test]
fn with_no_named_cbc_any_will_do() {
    run(async {
        let (rig, _amf) = start("1h", "").await;
        assert_eq!(readiness(&rig).await, "waiting for CBCs to connect\n");
        let _cbc = rig.cbc().await;
        rig.reaches("cbc_associations", 1).await;
        assert_eq!(readiness(&rig).await, "ready\n");
    });
}

#[test]
fn the_wait_ends_by_itself() {
    run(async {
        let (rig, _amf) = start("300ms", TWO_CBCS).await;
        while readiness(&rig).await != "ready\n" {
            pause(20).await;
        }
        assert_eq!(rig.metric("cbc_associations"), 0.0);
    });
}

/// One AMF keeps the replica draining, as it refuses a warning until the test lets it go.
async fn a_draining_replica_serves_its_cbc_and_takes_no_other(transport: Transport, settings: &str) {
    let rig = Rig::new(2, &format!("{settings}n50.drain_for = '1h'")).await;
    let (sbc, admin) = (rig.gateway.sbc_address, rig.gateway.admin_address);
    rig.amfs[1].on_transfer(|_, _| answer(429, &[], "{}"));
    let cbc = rig.cbc().await;
    assert_eq!(cbc.ask(&write(4370, 1)).await, 0);

    let meanwhile = async {
        while get(admin, "/readyz").await.1 != "shutting down\n" {
            pause(20).await;
        }
        assert!(Cbc::connect(transport, sbc, "127.0.0.1:0").await.is_err(), "an association was established");
        assert_eq!(cbc.ask(&write(4371, 2)).await, 0);
        until("both warnings", || rig.amfs[0].transfers().len() == 2).await;
        rig.amfs[1].on_transfer(|_, _| Default::default());
    };
    tokio::join!(rig.gateway.shut_down(), meanwhile);
}

#[test]
fn a_draining_replica_takes_no_handshake_over_udp() {
    run(a_draining_replica_serves_its_cbc_and_takes_no_other(Transport::Udp, ""));
}

mod kernel {
    use super::*;

    #[test]
    #[ignore = "needs kernel SCTP"]
    fn a_draining_replica_takes_no_handshake() {
        run(a_draining_replica_serves_its_cbc_and_takes_no_other(Transport::Kernel, crate::kernel::KERNEL));
    }
}
