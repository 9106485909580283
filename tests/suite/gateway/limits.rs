//! The real process, with little memory and few descriptors.

use pws_iwf::internals::codec::namf::notify::Class;
use pws_iwf::internals::codec::sbcap::Message;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::common::process::{Replica, replica_settings};
use crate::common::rig::{TestAmf, after, get, restart_of};
use crate::common::{primary, run, stop, write};

/// 256 MiB of data, and 256 descriptors.
async fn capped(amf: &TestAmf, settings: &str) -> Replica {
    let replica = Replica::start_under(
        "ulimit -d 262144; ulimit -n 256",
        &replica_settings(0, &format!("{settings}\n{}", amf.entry("amf"))),
        &[],
    )
    .await;
    replica.reaches("subscriptions", 2).await;
    replica
}

#[test]
fn what_is_too_large_is_refused_and_service_goes_on() {
    run(async {
        let amf = TestAmf::alone().await;
        let replica = capped(&amf, "").await;
        let cbc = replica.cbc().await;
        // The last is larger than the receive window, so it passes only if it is discarded as it arrives.
        for (size, cause) in [(2 << 20, 13), ((2 << 20) + 1, 8), (6 << 20, 8)] {
            cbc.0.send(&vec![0; size]).await.unwrap();
            assert!(
                matches!(cbc.receive().await, Message::ErrorIndication(error) if error.cause.unwrap().0 == cause),
                "{size}"
            );
        }
        let (url, body) = (amf.callback(Class::Results), restart_of(1).write("1"));
        for (size, status) in [((4 << 20) + 1, 413), (4 << 20, 204)] {
            let padded = [&body.octets[..], &vec![b' '; size - body.octets.len()]].concat();
            assert_eq!(amf.post_raw(&url, &body.content_type, padded.into()).await, status);
        }
        assert_eq!((cbc.restarted().await, cbc.ask(&write(4370, 1)).await), (1, 0));
    });
}

#[test]
fn primaries_and_stops_pass_ten_thousand_requests_that_wait() {
    run(async {
        let amf = TestAmf::alone().await;
        let replica = capped(&amf, "n50.timeout = '10m'").await;
        amf.on_transfer(|request, _| after(if request.id.message == 4370 { 3_600_000 } else { 0 }));
        let cbc = replica.cbc().await;
        for _ in 0..10_000 {
            cbc.send(&write(4370, 1)).await;
        }
        assert_eq!([cbc.ask(&primary(1)).await, cbc.ask(&stop(4371, 1)).await], [0, 0]);
        assert!(replica.process.memory("VmHWM") < 100);
    });
}

#[test]
fn idle_slow_and_half_open_peers_keep_nobody_out() {
    run(async {
        let amf = TestAmf::alone().await;
        let replica = capped(&amf, "").await;
        let (working, mut tcp, mut idle) = (replica.cbc().await, Vec::new(), Vec::new());
        assert_eq!(working.ask(&write(4370, 1)).await, 0);
        let openings: [&[u8]; 3] = [b"", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"POST / HTTP/1.1\r\nHost: a"];
        for (address, opening) in [replica.n50, replica.admin].iter().cycle().zip(openings.iter().cycle()).take(400) {
            tcp.push(TcpStream::connect(address).await.unwrap());
            _ = tcp.last_mut().unwrap().write_all(opening).await;
        }
        for _ in 0..100 {
            idle.push(replica.cbc().await);
        }
        let newcomer = replica.cbc().await;
        assert_eq!((newcomer.ask(&write(4370, 2)).await, working.ask(&write(4370, 3)).await), (0, 0));
        assert_eq!(
            (amf.post(&restart_of(1)).await, working.restarted().await, get(replica.admin, "/readyz").await.0),
            (204, 1, 200)
        );
        let descriptors =
            std::fs::read_dir(format!("/proc/{}/fd", replica.process.child.id().unwrap())).unwrap().count();
        assert!(descriptors < 128 && replica.process.memory("VmHWM") < 100, "{descriptors}");
    });
}
