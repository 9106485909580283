//! tshark, and `decode`, on a capture of real traffic.

use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::model::{Area, RanNode};

use crate::common::process::{GATEWAY, Process, finish};
use crate::common::rig::Rig;
use crate::common::{list, parse, pause, primary, run, stop, write};
use crate::kernel::shell;

#[test]
#[ignore = "needs kernel SCTP, tcpdump and tshark"]
fn tshark_finds_nothing_malformed_and_decode_finds_the_same_messages() {
    run(async {
        let mut tcpdump = Process::start("tcpdump", &["-Z", "root", "-i", "lo", "-U", "-B", "16384", "-w", "all.pcap"]);
        tcpdump.line("listening").await;
        let rig = Rig::new(1, "sbc.transport = 'kernel'").await;
        let (cbc, network) = (rig.cbc().await, &rig.amfs[0].peer.network);
        let areas = [
            Area::NrCells(list(4096..7000)),
            Area::Tais(list([2])),
            Area::EutraCells(list([4096])),
            Area::Eais(vec![pws_iwf::internals::model::Eai([0, 0, 2])]),
        ];
        let mut requests =
            vec![Request { tais: list([1, 99]), ..primary(1) }, Request { legacy_tais: list([1]), ..write(4370, 1) }];
        for area in areas {
            let select_nr = !matches!(area, Area::EutraCells(_));
            requests.extend([write(4370, 2), stop(4370, 2)].map(|it| Request {
                area: Some(area.clone()),
                select_nr,
                send_indication: true,
                ..it
            }));
        }
        // One at a time, as a Write is not sent once its Stop has come.
        for request in &requests {
            cbc.send(request).await;
            while !matches!(cbc.receive().await, Message::Response(_)) {}
        }
        cbc.0.send(&[0, 99, 0, 1, 0]).await.unwrap();
        for node in ["gnb:001-01-1/24", "enb:001-01-4/18"].map(parse::<RanNode>) {
            network.fail(node.into()).and(network.restart(node.into())).unwrap();
        }
        // The second node's restart is the last thing to come.
        for _ in 0..2 {
            while !matches!(cbc.receive().await, Message::Indication(Indication::Restart(_))) {}
        }
        pause(2000).await;
        tcpdump.signal("INT").await;
        tcpdump.child.wait().await.unwrap();

        let (pcap, ports) = (
            tcpdump.path("all.pcap").display().to_string(),
            [rig.amfs[0].address.port(), rig.gateway.callback_address.port()],
        );
        let tshark = format!(
            "tshark -r {pcap} -o sctp.reassembly:TRUE -d tcp.port=={},http2 -d tcp.port=={},http2",
            ports[0], ports[1]
        );
        let fields =
            shell(&format!("{tshark} -T fields -e sbc-ap.procedureCode -e ngap.procedureCode -e _ws.malformed")).await;
        let column = |index: usize| -> Vec<_> {
            fields
                .lines()
                .flat_map(|line| line.split('\t').nth(index).unwrap().split(','))
                .filter(|it| !it.is_empty())
                .collect()
        };
        assert_eq!(column(2), [""; 0]);
        assert!(["0", "1", "2", "3", "4", "5", "6"].iter().all(|code| column(0).contains(code)), "{fields}");
        assert!(["32", "33", "34", "51"].iter().all(|code| column(1).contains(code)), "{fields}");

        shell(&format!("{tshark} -F pcapng -w {pcap}ng")).await;
        for file in [pcap.clone(), pcap + "ng"] {
            let decoded = finish(GATEWAY, &["decode", &file], b"").await.out;
            // tshark also counts the procedure code that the Error Indication quotes. The long list is in a Write and
            // a Stop, on SBc and on N50.
            assert_eq!(
                (decoded.matches("SBc-AP ").count() + 1, decoded.matches("list of 2904").count()),
                (column(0).len(), 4)
            );
        }
    });
}
