//! No restart is lost between CBCs.

use std::net::SocketAddr;

use pws_iwf::internals::sctp::{Endpoint, Transport};
use pws_iwf::internals::sim::cbc;
use tokio::net::UdpSocket;
use tokio::task::{JoinHandle, spawn_local};

use crate::common::rig::{Cbc, Rig, any_port, restart_of};
use crate::common::{run, until};

const NAMED: &str =
    "[[cbc]]\nname = 'north'\naddresses = '127.0.0.2'\n[[cbc]]\nname = 'south'\naddresses = '127.0.0.3'\n";
/// A dead association is given up in about two seconds.
const IMPATIENT: &str = "sbc.rto_initial = '300ms'\nsbc.rto_max = '400ms'\nsbc.max_retransmissions = 4\n";

/// A CBC at 127.0.0.2 behind a cable. Aborting the task cuts it, and the gateway hears nothing of that.
async fn behind_cable(rig: &Rig) -> (Cbc, JoinHandle<()>) {
    let near = UdpSocket::bind(any_port()).await.unwrap();
    let far = UdpSocket::bind("127.0.0.2:0").await.unwrap();
    let (entry, gateway) = (near.local_addr().unwrap(), rig.gateway.sbc_address);
    let cable = spawn_local(async move {
        let (mut up, mut down, mut cbc) = ([0; 2048], [0; 2048], None::<SocketAddr>);
        loop {
            tokio::select! {
                Ok((size, from)) = near.recv_from(&mut up) => {
                    cbc = Some(from);
                    _ = far.send_to(&up[..size], gateway).await;
                }
                Ok(size) = far.recv(&mut down) => drop(near.send_to(&down[..size], cbc.unwrap()).await),
            }
        }
    });
    let endpoint =
        Endpoint { port: gateway.port(), udp_port: Some(entry.port()), ..Endpoint::new(Transport::Udp, entry) };
    let cbc = cbc::Cbc::connect(&endpoint, &[any_port()]).await.unwrap();
    rig.reaches("cbc_associations", 1).await;
    (Cbc(cbc), cable)
}

#[test]
fn restarts_wait_for_a_named_cbc_while_another_is_connected() {
    run(async {
        let rig = Rig::new(1, NAMED).await;
        let north = rig.cbc_from("127.0.0.2:0").await;
        for gnb in 1..=300 {
            rig.amfs[0].post(&restart_of(gnb)).await;
            assert_eq!(north.restarted().await, gnb as u32);
        }
        assert_eq!(rig.status().await["held_indications"], 300);

        let (stranger, south) = (rig.cbc().await, rig.cbc_from("127.0.0.3:0").await);
        rig.amfs[0].post(&restart_of(301)).await;
        for gnb in 1..=301 {
            assert_eq!(south.restarted().await, gnb);
        }
        assert_eq!((north.restarted().await, stranger.restarted().await), (301, 301));
        assert!(north.is_silent().await && south.is_silent().await);
        assert_eq!((rig.dropped("no_cbc"), rig.metric("indications_total")), (0.0, 301.0));
    });
}

#[test]
fn what_a_named_cbc_never_came_for_is_counted() {
    run(async {
        let rig = Rig::new(1, &format!("sbc.hold_for = '200ms'\n{NAMED}")).await;
        let north = rig.cbc_from("127.0.0.2:0").await;
        rig.amfs[0].post(&restart_of(1)).await;
        assert_eq!(north.restarted().await, 1);
        until("the expiry", || rig.dropped("no_cbc") == 1.0).await;
        assert!(rig.cbc_from("127.0.0.3:0").await.is_silent().await);
    });
}

#[test]
fn a_restart_sent_to_a_dead_host_reaches_the_cbc_when_it_is_back() {
    for (entries, is_back_early) in [("", false), ("", true), (NAMED, false), (NAMED, true)] {
        run(async {
            let rig = Rig::new(1, &format!("{IMPATIENT}{entries}")).await;
            let (_dead, cable) = behind_cable(&rig).await;
            cable.abort();
            rig.amfs[0].post(&restart_of(7)).await;
            if !is_back_early {
                rig.reaches("cbc_associations", 0).await;
            }
            let back = Cbc::connect(Transport::Udp, rig.gateway.sbc_address, "127.0.0.2:0").await.unwrap();
            assert_eq!(back.restarted().await, 7);
            assert_eq!((rig.dropped("cbc_gone"), rig.dropped("no_cbc")), (0.0, 0.0));
        });
    }
}

#[test]
fn what_a_cbc_acknowledged_before_it_left_is_not_sent_again() {
    run(async {
        let rig = Rig::new(1, NAMED).await;
        let north = rig.cbc_from("127.0.0.2:0").await;
        rig.amfs[0].post(&restart_of(1)).await;
        assert_eq!(north.restarted().await, 1);
        north.0.close().await;
        rig.reaches("cbc_associations", 0).await;
        assert!(rig.cbc_from("127.0.0.2:0").await.is_silent().await);
        assert_eq!(rig.dropped("cbc_gone"), 0.0);
    });
}
