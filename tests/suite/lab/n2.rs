//! `pws-sim amf --n2` between the gateway and two gNBs. asn1tools made the fixed octets from the ASN.1 of TS 38.413.

use std::net::SocketAddr;

use pws_iwf::internals::codec::ngap;
use pws_iwf::internals::codec::sbcap::{Indication, Message, Request};
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::tools::hex;

use crate::common::process::Process;
use crate::common::rig::{Cbc, Rig, restart_of};
use crate::common::{list, parse, run, unhex, write};

/// gNB 411: TAC 7 in two PLMNs with two slices, and TAC 8.
const SETUP: &str = "0015004a000004001b00080000f1100000066c0052400501006c61620066002901000000071000f110000100088080abcdef\
                     0013400100001010abcdef000000080000f110000000080015400140";
pub const SETUP_RESPONSE: &str = "201500440000040001000903007077732d73696d0060000f010000f110010040001340010100400056\
                                  4001ff005000181000f110000100088080abcdef0013400100001010abcdef";
/// gNB 412, in TAC 9.
const OTHER_SETUP: &str = "00150025000003001b00080000f110000006700066000d00000000090000f110000000080015400140";
const OTHER_SETUP_RESPONSE: &str =
    "2015002d0000040001000903007077732d73696d00600008000000f11001004000564001ff005000080000f11000000008";
const SETUP_WITHOUT_TAIS: &str = "00150014000002001b00080000f110000006700015400140";
pub const SETUP_FAILURE: &str = "40150008000001000f400162";
const UPDATE_TO_TAC_10: &str = "002300140000010066000d000000000a0000f11000000008";
pub const UPDATE_ACKNOWLEDGE: &str = "20230003000000";
pub const UPDATE_FAILURE: &str = "40230008000001000f400166";
const RESET: &str = "0014000d000002000f4001860058000100";
pub const RESET_ACKNOWLEDGE: &str = "20140003000000";
pub const TRANSFER_SYNTAX_ERROR: &str = "00094008000001000f400160";
const WRONG_STATE: &str = "00094008000001000f400166";
const INITIAL_UE_MESSAGE: &str = "000f4003000000";
/// As OCUDU answers a Write of 4370/1: with no cells.
const WRITE_RESPONSE: &str = "2033000f000002002300021112005f00020001";

/// An association, which is all that a CBC is too.
struct Gnb(Cbc);

impl Gnb {
    async fn connect(n2: SocketAddr) -> Self {
        Self(Cbc::connect(Transport::Udp, n2, "127.0.0.1:0").await.unwrap())
    }

    async fn send(&self, message: &str) {
        self.0.0.send(&unhex(message)).await.unwrap();
    }

    async fn receive(&self) -> String {
        hex(&self.0.0.receive_octets().await.unwrap())
    }

    async fn ask(&self, message: &str) -> String {
        self.send(message).await;
        self.receive().await
    }
}

async fn amf() -> (Process, String, SocketAddr) {
    let (process, url) = super::amf(&["--n2", "127.0.0.1:0", "--n2-transport", "udp"]).await;
    let n2 = parse(process.line("no UE is served").await.split(' ').nth(1).unwrap());
    (process, url, n2)
}

#[test]
fn a_node_is_managed_and_no_ue_is_served() {
    run(async {
        let (process, _, n2) = amf().await;
        let gnb = Gnb::connect(n2).await;
        for (message, answer) in [
            (WRITE_RESPONSE, WRONG_STATE),
            (UPDATE_TO_TAC_10, UPDATE_FAILURE),
            (SETUP_WITHOUT_TAIS, SETUP_FAILURE),
            (&SETUP[..40], TRANSFER_SYNTAX_ERROR),
            (SETUP, SETUP_RESPONSE),
            (UPDATE_TO_TAC_10, UPDATE_ACKNOWLEDGE),
        ] {
            assert_eq!(gnb.ask(message).await, answer, "{message}");
        }
        // Neither of these has an answer.
        gnb.send(INITIAL_UE_MESSAGE).await;
        gnb.send(TRANSFER_SYNTAX_ERROR).await;
        assert_eq!(gnb.ask(RESET).await, RESET_ACKNOWLEDGE);
        process.line("serves no UE").await;
        assert!(process.line("is set up").await.contains("001-01-7,310-410-7,001-01-8"));
    });
}

#[test]
fn warnings_go_to_the_nodes_that_a_transfer_picks_and_their_answers_come_back() {
    run(async {
        let (process, url, n2) = amf().await;
        let (first, second) = (Gnb::connect(n2).await, Gnb::connect(n2).await);
        assert_eq!([first.ask(SETUP).await, second.ask(OTHER_SETUP).await], [SETUP_RESPONSE, OTHER_SETUP_RESPONSE]);
        let rig = Rig::bare(&super::entry(&url)).await;
        rig.subscribed().await;
        let cbc = rig.cbc().await;
        let ngap = |request: &Request| hex(&ngap::encode_request(request.id, &request.operation, None));

        let by_tai = Request { tais: list([8, 99]), send_indication: true, ..write(4370, 1) };
        cbc.send(&by_tai).await;
        assert_eq!(cbc.response().await.unknown_tais, list([99]));
        assert_eq!(first.receive().await, ngap(&by_tai));
        first.send(WRITE_RESPONSE).await;
        let Message::Indication(Indication::Result(result)) = cbc.receive().await else { panic!() };
        assert_eq!(result.empty_nodes, [parse("gnb:001-01-411/22")]);

        let by_node = Request { node: Some(parse("gnb:001-01-412/22")), ..write(4371, 1) };
        assert_eq!((cbc.ask(&by_node).await, second.receive().await), (0, ngap(&by_node)));
        assert_eq!(second.ask(UPDATE_TO_TAC_10).await, UPDATE_ACKNOWLEDGE);
        let (in_new_tai, everywhere) = (Request { tais: list([10]), ..write(4372, 1) }, write(4373, 1));
        assert_eq!([cbc.ask(&in_new_tai).await, cbc.ask(&everywhere).await], [0, 0]);
        assert_eq!([second.receive().await, second.receive().await], [ngap(&in_new_tai), ngap(&everywhere)]);
        assert_eq!(first.receive().await, ngap(&everywhere));

        first.send(&hex(&restart_of(7).message.encode())).await;
        assert_eq!(cbc.restarted().await, 7);
        first.0.0.close().await;
        process.line("has left N2").await;
        assert_eq!(cbc.ask(&Request { tais: list([8]), ..write(4374, 1) }).await, 4);
    });
}
