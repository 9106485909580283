//! What the simulated CBC can send, and how the simulated AMF and its nodes can misbehave.

use std::rc::Rc;
use std::time::Duration;

use pws_iwf::internals::codec::sbcap::{self, Body, CellIndication, Indication, Message, Request, Response};
use pws_iwf::internals::config::Sbc;
use pws_iwf::internals::model::{Cause, EnbId, GnbId, Plmn};
use pws_iwf::internals::sctp::{Association, Endpoint, Event, Listener, Options, Transport};
use pws_iwf::internals::tools::hex;

use crate::common::process::{GATEWAY, SIM, finish};
use crate::common::rig::{Rig, any_port};
use crate::common::{list, run, write};
use crate::interwork::simulated_cbc::Session;

/// The far end of a session, with nothing behind it.
struct Iwf {
    association: Association,
    _listener: Listener,
}

impl Iwf {
    async fn with_session() -> (Self, Session) {
        let endpoint = Endpoint::new(Transport::Udp, any_port());
        let mut listener = Listener::bind(&endpoint, &Options::of(&Sbc::default()), Rc::new(|_| true)).unwrap();
        let session = Session::start(&["--iwf", &listener.address().to_string()]);
        (Self { association: listener.accept().await.unwrap(), _listener: listener }, session)
    }

    async fn receive(&self) -> (Request, Vec<u8>) {
        let Event::Message(octets) = self.association.receive().await.unwrap() else { panic!() };
        let Body::Message(Message::Request(request)) = sbcap::decode(&octets).body else { panic!() };
        (request, octets)
    }

    /// Gives the octets that a command has sent.
    async fn accept(&self, session: &mut Session, command: &str) -> Vec<u8> {
        let answer = async {
            let (request, octets) = self.receive().await;
            let response = Message::Response(Response {
                procedure: request.operation.procedure(),
                id: request.id,
                cause: Cause::ACCEPTED,
                diagnostics: None,
                unknown_legacy_tais: Vec::new(),
                unknown_tais: Vec::new(),
            });
            self.association.send(&response.encode()).await.unwrap();
            octets
        };
        let (printed, octets) = tokio::join!(session.order(command), answer);
        assert!(printed.ends_with("accepted\n"), "{printed}");
        octets
    }
}

#[test]
fn a_session_reloads_every_warning_after_every_restart_though_its_association_is_full() {
    // Their reloads are more than the association and its reader hold together.
    const GNBS: u32 = 4000;
    run(async {
        let (iwf, mut session) = Iwf::with_session().await;
        let text = "a".repeat(1395);
        for command in ["send --id 4370", "send --etws tsunami", "send --id 4371"] {
            iwf.accept(&mut session, &format!("{command} --text {text}")).await;
        }
        let restart_and_read = async {
            for id in 0..GNBS {
                let restart = CellIndication {
                    eutra_cells: list([0]),
                    enb: EnbId::DUMMY,
                    legacy_tais: list([0]),
                    eais: Vec::new(),
                    nr_cells: list([u64::from(id) << 12]),
                    tais: list([1]),
                    gnb: GnbId::new(Plmn([0x00, 0xf1, 0x10]), id, 24),
                };
                iwf.association.send(&Message::Indication(Indication::Restart(restart)).encode()).await.unwrap();
            }
            for id in 0..GNBS {
                for message in [4370, 4353, 4371] {
                    let (reload, _) = iwf.receive().await;
                    assert_eq!((reload.node, reload.id.message), (format!("gnb:001-01-{id}/24").parse().ok(), message));
                }
            }
        };
        tokio::select! {
            printed = session.until(&["cannot send"]) => panic!("{}", printed.lines().last().unwrap()),
            () = restart_and_read => {}
        }
    });
}

#[test]
fn a_session_sends_raw_octets_shapes_and_a_language() {
    run(async {
        let (iwf, mut session) = Iwf::with_session().await;
        let octets = write(4370, 9).encode();
        assert_eq!(iwf.accept(&mut session, &format!("raw {}", hex(&octets))).await, octets);
        assert!(session.order("raw 0g").await.contains("failed: 'g' is not a hex digit"));

        let shapes = r#"--polygon "-45,0 0,90 45,-90" --circle "0,90 2.5""#;
        let sent = iwf.accept(&mut session, &format!("send --text Üleujutus --language et {shapes}")).await;
        let decoded = finish(GATEWAY, &["decode", "-"], &sent).await.out;
        for line in [
            "\"Üleujutus\" (1 page; language et)",
            "polygon -45.0000,0.0000 0.0000,90.0000 45.0000,-90.0000 -45.0000,0.0000\n",
            "circle 0.0000,90.0000 radius 2.50 km",
        ] {
            assert!(decoded.contains(line), "{decoded}");
        }
    });
}

#[test]
fn an_amf_and_its_nodes_misbehave_when_told_to() {
    run(async {
        let (_amf, url) = super::amf(&[]).await;
        let ran = async |command: &str| {
            let arguments: Vec<_> = ["ran", "--amf", &url].into_iter().chain(command.split(' ')).collect();
            let finished = finish(SIM, &arguments, b"").await;
            assert!(finished.is_success, "{command}");
            finished.out
        };
        let rig = Rig::bare(&super::entry(&url)).await;
        rig.subscribed().await;
        let cbc = rig.cbc().await;

        ran("node gnb:001-01-1/24 away").await;
        ran("node gnb:001-01-2/24 ocudu").await;
        ran("amf delay 300ms").await;
        let sent = std::time::Instant::now();
        assert_eq!(cbc.ask(&write(4370, 1)).await, 0);
        assert!(sent.elapsed() >= Duration::from_millis(300));
        // OCUDU never broadcasts a text with a count of 0.
        assert_eq!(ran("air").await.matches("identifier 4370").count(), 1);

        ran("amf refuse --status 400 --cause 2").await;
        assert_eq!(cbc.ask(&write(4371, 1)).await, 2);
        ran("amf normal").await;
        ran("node gnb:001-01-1/24 normal").await;
        assert_eq!(cbc.ask(&write(4372, 1)).await, 0);
        assert_eq!(ran("air").await.matches("identifier 4372").count(), 2);

        ran("amf silent").await;
        assert_ne!(cbc.ask(&write(4373, 1)).await, 0);
        assert!(!ran("air").await.contains("identifier 4373"));
    });
}
