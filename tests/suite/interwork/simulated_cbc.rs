//! `pws-sim cbc` with a pool of gateways, and as a CBC that knows only 4G.

use std::process::Stdio;

use pws_iwf::internals::sim::cbc::only_4g::rejection;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

use crate::common::process::{Replica, SIM, replica_settings};
use crate::common::rig::TestAmf;
use crate::common::{run, unhex};

/// `pws-sim cbc session`.
pub struct Session {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Session {
    pub fn start(arguments: &[&str]) -> Self {
        let mut command = Command::new(SIM);
        command.args(["cbc", "--transport", "udp", "session"]).args(arguments);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        Self { lines: BufReader::new(child.stdout.take().unwrap()).lines(), child }
    }

    /// What it prints, up to the first line that begins in one of these ways.
    pub async fn until(&mut self, beginnings: &[&str]) -> String {
        let mut printed = String::new();
        loop {
            let line = self.lines.next_line().await.unwrap().expect(&printed);
            printed += &format!("{line}\n");
            if beginnings.iter().any(|beginning| line.starts_with(beginning)) {
                return printed;
            }
        }
    }

    pub async fn order(&mut self, line: &str) -> String {
        self.child.stdin.as_mut().unwrap().write_all(format!("{line}\n").as_bytes()).await.unwrap();
        self.until(&["accepted", "failed"]).await
    }
}

#[test]
fn each_request_goes_to_every_gateway_that_is_up_and_one_that_returns_is_used_again() {
    run(async {
        let amf = TestAmf::alone().await;
        let settings = |port| replica_settings(port, &amf.entry("amf"));
        let (mut first, second) = (Replica::start(&settings(0), 1).await, Replica::start(&settings(0), 1).await);
        let mut cbc = Session::start(&["--iwf", &format!("{},{}", first.sbc, second.sbc)]);
        let acceptances = |printed: String| (printed.matches("cause 0").count(), printed.ends_with("accepted\n"));
        assert_eq!(acceptances(cbc.order("send --text \"Leave the coast\" --tai 001-01-2").await), (2, true));

        first.process.signal("TERM").await;
        first.process.child.wait().await.unwrap();
        cbc.until(&["no association"]).await;
        assert_eq!((acceptances(cbc.order("stop").await), amf.cells_on_air()), ((1, true), 0));

        let _again = Replica::start(&settings(first.sbc.port()), 1).await;
        cbc.until(&["connected"]).await;
        assert_eq!(acceptances(cbc.order("stop --all").await), (2, true));
        assert!(cbc.order("sing").await.contains("failed: "));
    });
}

#[test]
fn a_4g_cbc_rejects_extensions_and_long_messages() {
    let indication = |preamble: &str| unhex(&format!("0003400f{preamble}0002000500021112000b00020001"));
    assert_eq!([rejection(&indication("00")), rejection(&indication("40"))], [None, Some("it has protocolExtensions")]);
    let long = |length: usize, preamble: u8| [&[0, 3, 0x40, 0x85, 0xd7, preamble][..], &vec![0; length - 6]].concat();
    assert_eq!(
        [long(1500, 0), long(1500, 0x40), long(1501, 0)].map(|it| rejection(&it).is_some()),
        [false, true, true]
    );
}
