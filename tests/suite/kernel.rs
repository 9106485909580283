//! Kernel SCTP. These change the firewall and sysctls, so `scripts/test` gives them a network of their own.

use std::rc::Rc;

use pws_iwf::internals::codec::sbcap::Message;
use pws_iwf::internals::config::Sbc;
use pws_iwf::internals::sctp::{Association, Endpoint, Listener, Options, Transport};
use pws_iwf::internals::sim::cbc;

use crate::common::process::finish;
use crate::common::rig::{Cbc, Rig, any_port, get, restart_of, sum};
use crate::common::{parse, pause, run, stop, write};
use crate::sctp::echoes;

pub const KERNEL: &str = "sbc.transport = 'kernel'\nsbc.port = 0\n";

pub async fn shell(command: &str) -> String {
    assert!(
        std::env::var_os("PWS_TEST_OWN_NETWORK").is_some(),
        "run this through scripts/test, which makes a network for it"
    );
    let finished = finish("sh", &["-ec", command], b"").await;
    assert!(finished.is_success, "{command}: {finished:?}");
    finished.out
}

#[test]
#[ignore = "needs kernel SCTP"]
fn messages_in_pieces_stay_apart_over_ipv4_and_ipv6() {
    run(async {
        for address in ["127.0.0.1:0", "[::1]:0"] {
            let options = Options::of(&Sbc::default());
            let mut listener =
                Listener::bind(&Endpoint::new(Transport::Kernel, parse(address)), &options, Rc::new(|_| true)).unwrap();
            let near = Association::connect(&Endpoint::new(Transport::Kernel, listener.address()), &[], &options)
                .await
                .unwrap();
            echoes(&near, &listener.accept().await.unwrap()).await;
        }
    });
}

#[test]
#[ignore = "needs kernel SCTP"]
fn many_cbcs_of_both_families_are_served_and_others_are_aborted() {
    run(async {
        let rig =
            Rig::new(1, &format!("{KERNEL}sbc.listen = ['127.0.0.1', '::1']\nsbc.allow = ['127.0.0.1', '::1']")).await;
        let port = rig.gateway.sbc_address.port();
        let mut cbcs = vec![Cbc::connect(Transport::Kernel, parse(&format!("[::1]:{port}")), "[::1]:0").await.unwrap()];
        for _ in 0..20 {
            cbcs.push(rig.cbc().await);
        }
        // It claims an allowed address, but its handshake comes from another.
        let own = [parse("127.0.0.9:0"), parse("127.0.0.1:0")];
        shell("ip route replace local 127.0.0.1 dev lo table local src 127.0.0.9").await;
        if let Ok(stranger) = cbc::Cbc::connect(&Endpoint::new(Transport::Kernel, rig.gateway.sbc_address), &own).await
        {
            _ = stranger.send(&write(4370, 1).encode()).await;
            assert!(stranger.receive().await.is_err());
        }
        shell("ip route replace local 127.0.0.1 dev lo table local src 127.0.0.1").await;
        rig.reaches("cbc_associations", 21).await;
        rig.amfs[0].post(&restart_of(4)).await;
        for cbc in &cbcs {
            assert_eq!(cbc.restarted().await, 4);
        }
        assert_eq!((rig.dropped("cbc_not_allowed"), rig.amfs[0].transfers()), (1.0, Vec::new()));
    });
}

#[test]
#[ignore = "needs kernel SCTP"]
fn an_oversized_message_is_discarded_and_the_next_is_served() {
    run(async {
        let rig = Rig::new(1, KERNEL).await;
        let cbc = rig.cbc().await;
        cbc.0.send(&vec![0; 3 << 20]).await.unwrap();
        cbc.send(&write(4370, 1)).await;
        assert!(matches!(cbc.receive().await, Message::ErrorIndication(error) if error.cause.unwrap().0 == 8));
        assert_eq!(cbc.response().await.cause.0, 0);
    });
}

#[test]
#[ignore = "needs kernel SCTP"]
fn a_cbc_that_stops_reading_is_aborted_and_harms_no_other() {
    run(crate::gateway::indications::a_cbc_that_stops_reading_is_aborted_and_harms_no_other(KERNEL));
}

#[test]
#[ignore = "needs kernel SCTP"]
fn a_cbc_may_restart_on_the_same_address_and_port() {
    run(async {
        let rig = Rig::new(1, KERNEL).await;
        let cbc = rig.cbc_from("127.0.0.1:29001").await;
        assert_eq!(cbc.ask(&write(4370, 1)).await, 0);
        let since = rig.status().await["cbcs"][0]["since"].clone();
        // With its ABORT lost, it vanishes as in a crash.
        shell("iptables-legacy -A INPUT -p sctp --chunk-types any ABORT -j DROP").await;
        cbc.0.association.abort();
        drop(cbc);
        pause(100).await;
        shell("iptables-legacy -F INPUT").await;
        assert_eq!(rig.metric("cbc_associations"), 1.0);
        let cbc = Cbc::connect(Transport::Kernel, rig.gateway.sbc_address, "127.0.0.1:29001").await.unwrap();
        assert_eq!((cbc.ask(&stop(4370, 1)).await, rig.metric("cbc_associations")), (0, 1.0));
        assert_ne!(rig.status().await["cbcs"][0]["since"], since);
    });
}

#[test]
#[ignore = "needs kernel SCTP"]
fn traffic_survives_the_loss_of_the_primary_path() {
    run(async {
        shell("for n in 1 2; do for end in 1 2; do ip address add 10.9.$n.$end/32 dev lo; done; done").await;
        // Each end answers from its address on the network of the other.
        shell("for n in 1 2; do for end in 1 2; do ip route replace local 10.9.$n.$end dev lo table local src 10.9.$n.$((3-end)); done; done").await;
        let rig = Rig::new(
            1,
            &format!(
                "{KERNEL}sbc.listen = ['10.9.1.1', '10.9.2.1']\nsbc.allow = '10.9.0.0/16'\nsbc.heartbeat = '200ms'"
            ),
        )
        .await;
        let own = [parse("10.9.1.2:0"), parse("10.9.2.2:0")];
        let cbc =
            Cbc(cbc::Cbc::connect(&Endpoint::new(Transport::Kernel, rig.gateway.sbc_address), &own).await.unwrap());
        let paths_up = async || rig.status().await["cbcs"][0]["paths"].to_string().matches("true").count();
        while paths_up().await < 2 || cbc.0.association.paths().iter().any(|path| !path.up) {
            pause(50).await;
        }
        let paths_down = async || sum(&get(rig.gateway.admin_address, "/metrics").await.1, "cbc_paths_down");
        assert_eq!(paths_down().await, 0.0);
        for serial in 0..100 {
            cbc.send(&write(4370, serial)).await;
            if serial == 50 {
                shell("iptables-legacy -A INPUT -p sctp -d 10.9.1.0/24 -j DROP").await;
            }
        }
        for serial in 0..100 {
            let response = cbc.response().await;
            assert_eq!((response.id.serial, response.cause.0), (serial, 0));
        }
        assert_eq!((paths_up().await, paths_down().await), (1, 1.0));
        shell("iptables-legacy -F INPUT").await;
        while paths_down().await > 0.0 {
            pause(50).await;
        }
    });
}

#[test]
#[ignore = "needs kernel SCTP"]
fn packets_carry_the_dscp() {
    run(async {
        shell("iptables-legacy -A INPUT -p sctp --sport 29002 -m dscp ! --dscp 46 -j DROP").await;
        let rig = Rig::new(1, "sbc.transport = 'kernel'\nsbc.port = 29002\nsbc.dscp = 46").await;
        assert_eq!(rig.cbc().await.ask(&write(4370, 1)).await, 0);
        shell("iptables-legacy -F INPUT").await;
    });
}

#[test]
#[ignore = "needs kernel SCTP"]
fn sctp_in_udp_works_with_linuxs_own_in_both_roles() {
    run(async {
        let options = Options::of(&Sbc::default());
        let udp = |port, udp_port| Endpoint {
            udp_port: Some(udp_port),
            ..Endpoint::new(Transport::Udp, (any_port().ip(), port).into())
        };
        shell("sysctl -w net.sctp.udp_port=9899 net.sctp.encap_port=9900").await;

        let mut ours = Listener::bind(&udp(29003, 9900), &options, Rc::new(|_| true)).unwrap();
        let linux = Association::connect(&Endpoint::new(Transport::Kernel, parse("127.0.0.1:29003")), &[], &options)
            .await
            .unwrap();
        echoes(&linux, &ours.accept().await.unwrap()).await;

        let mut linux =
            Listener::bind(&Endpoint::new(Transport::Kernel, parse("127.0.0.1:29004")), &options, Rc::new(|_| true))
                .unwrap();
        let ours = Association::connect(&udp(29004, 9899), &[any_port()], &options).await.unwrap();
        echoes(&ours, &linux.accept().await.unwrap()).await;
        shell("sysctl -w net.sctp.udp_port=0 net.sctp.encap_port=0").await;
    });
}

#[test]
#[ignore = "needs kernel SCTP"]
fn a_path_that_drops_large_packets_is_noticed_and_a_lower_mtu_mends_it() {
    run(async {
        shell("iptables-legacy -A INPUT -p sctp -m length --length 1001:65535 -j DROP").await;
        for settings in ["sbc.max_retransmissions = 100", "sbc.mtu = 1000"] {
            let rig = Rig::new(1, &format!("{KERNEL}{settings}")).await;
            let cbc = rig.cbc().await;
            rig.amfs[0].post(&crate::gateway::associations::restart_of_many_cells(7)).await;
            if settings.contains("mtu") {
                assert_eq!(cbc.restarted().await, 7);
            } else {
                rig.reaches("sctp_faults_total{kind=\"stuck\"", 1).await;
                cbc.0.association.abort();
            }
        }
        shell("iptables-legacy -F INPUT").await;
    });
}

/// Sends its second argument, in hex, on streams 0 and 1, and prints the first octet of each answer.
const ON_TWO_STREAMS: &str = "
import socket, struct, sys
cbc = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
cbc.connect(('127.0.0.1', int(sys.argv[1])))
for stream in 0, 1:
    try:
        cbc.sendmsg([bytes.fromhex(sys.argv[2])], [(socket.IPPROTO_SCTP, 2, struct.pack('HHIII', stream, 0, 0, 0, 0))])
        print(cbc.recv(1000)[0], end=' ')
    except OSError:
        print('no such stream', end='')
";

#[test]
#[ignore = "needs kernel SCTP"]
fn a_second_stream_is_served_with_a_warning_or_not_offered() {
    run(async {
        let request: String = write(4370, 1).encode().iter().map(|octet| format!("{octet:02x}")).collect();
        for (settings, answers, warnings) in [("", "32 32 ", 1.0), ("sbc.streams = 1", "32 no such stream", 0.0)] {
            let rig = Rig::new(1, &format!("{KERNEL}{settings}")).await;
            let port = rig.gateway.sbc_address.port().to_string();
            let cbc = finish("python3", &["-Sc", ON_TWO_STREAMS, &port, &request], b"").await;
            assert_eq!((&*cbc.out, rig.metric("sctp_faults_total")), (answers, warnings), "{cbc:?}");
        }
    });
}
