//! What goes wrong between a CBC and the gateway below SBc-AP.

use std::net::SocketAddr;
use std::time::Duration;

use pws_iwf::internals::codec::namf::notify::Notification;
use pws_iwf::internals::codec::ngap;
use pws_iwf::internals::model::{CellEvent, Cells};
use pws_iwf::internals::sctp::udp::packet::{Chunk, DATA, Packet};
use pws_iwf::internals::sctp::{Endpoint, Transport};
use pws_iwf::internals::sim::cbc;
use tokio::net::UdpSocket;
use tokio::task::spawn_local;

use crate::common::process::{Replica, replica_settings};
use crate::common::rig::{Cbc, TestAmf, any_port, restart_of};
use crate::common::{list, run, stop, write};

/// A CBC whose packets are changed by `up`, and that gets none over `longest` octets.
async fn behind_path(gateway: SocketAddr, longest: usize, up: impl Fn(&[u8]) -> Vec<u8> + 'static) -> Cbc {
    let (near, far) = (UdpSocket::bind(any_port()).await.unwrap(), UdpSocket::bind(any_port()).await.unwrap());
    let entry = near.local_addr().unwrap();
    spawn_local(async move {
        let (mut sent, mut received, mut cbc) = ([0; 2048], [0; 2048], None);
        loop {
            tokio::select! {
                Ok((size, from)) = near.recv_from(&mut sent) => {
                    cbc = Some(from);
                    _ = far.send_to(&up(&sent[..size]), gateway).await;
                }
                Ok(size) = far.recv(&mut received) => if size <= longest {
                    _ = near.send_to(&received[..size], cbc.unwrap()).await;
                },
            }
        }
    });
    let endpoint =
        Endpoint { port: gateway.port(), udp_port: Some(entry.port()), ..Endpoint::new(Transport::Udp, entry) };
    Cbc(cbc::Cbc::connect(&endpoint, &[any_port()]).await.unwrap())
}

pub fn restart_of_many_cells(gnb: u64) -> Notification {
    let ngap::Message::Restart(event) = restart_of(gnb).message else { panic!() };
    Notification::new(ngap::Message::Restart(CellEvent { cells: Cells::Nr(list(0..500)), ..event }), Vec::new())
}

/// Each message goes as the first of a stream of its own.
fn over_many_streams(octets: &[u8]) -> Vec<u8> {
    let packet = Packet::read(octets).unwrap();
    let mut values: Vec<Vec<u8>> = packet.chunks().map(|chunk| chunk.value.into()).collect();
    for (_, value) in packet.chunks().zip(&mut values).filter(|(chunk, _)| chunk.kind == DATA) {
        value[4..8].rotate_left(2);
    }
    packet.with(packet.chunks().zip(&values).map(|(chunk, value)| Chunk { value, ..chunk }))
}

#[test]
fn a_cbc_on_several_streams_is_served_and_draws_one_warning() {
    run(async {
        let amf = TestAmf::alone().await;
        let replica = Replica::start(&replica_settings(0, &amf.entry("a")), 1).await;
        let cbc = behind_path(replica.sbc, usize::MAX, over_many_streams).await;
        for request in [write(4370, 1), stop(4370, 1), write(4370, 2)] {
            assert_eq!(cbc.ask(&request).await, 0);
        }
        replica.process.line("sbc.streams").await;
        replica.reaches("sctp_faults_total", 1).await;
    });
}

#[test]
fn a_path_that_drops_large_packets_is_noticed_and_a_lower_mtu_mends_it() {
    run(async {
        for settings in ["sbc.max_retransmissions = 100", "sbc.mtu = 800"] {
            let amf = TestAmf::alone().await;
            let replica = Replica::start(&replica_settings(0, &format!("{settings}\n{}", amf.entry("a"))), 1).await;
            let cbc = behind_path(replica.sbc, 800 - 28, |octets| octets.into()).await;
            replica.reaches("cbc_associations", 1).await;
            amf.post(&restart_of_many_cells(7)).await;
            if settings.contains("mtu") {
                assert_eq!(cbc.restarted().await, 7);
            } else {
                replica.process.line("sbc.mtu").await;
                assert!(tokio::time::timeout(Duration::ZERO, cbc.receive()).await.is_err());
                // The gateway still reads.
                cbc.send(&write(4370, 1)).await;
                replica.reaches("transfers_total", 1).await;
            }
        }
    });
}
