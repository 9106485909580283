//! 100 AMFs keep their connections and answer no transfer, while the CBC goes on sending its longest texts.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use pws_iwf::internals::codec::sbcap::{Message, Request};
use pws_iwf::internals::model::{Cause, Operation};
use pws_iwf::internals::sctp::Transport;
use pws_iwf::internals::sim::cbc::compose;
use pws_iwf::internals::sim::load;
use tokio::time::{interval, sleep, timeout};

use crate::peers::{accepted, amf_that};
use crate::subject::Subject;

const AMFS: usize = 100;
const REQUESTS: u64 = 10_000;
const EVERY: Duration = Duration::from_millis(2);
const GIVE_UP_AFTER: Duration = Duration::from_secs(40);

pub async fn run(transport: Transport) {
    let is_silent = Rc::new(Cell::new(false));
    let mut amfs = Vec::new();
    for _ in 0..AMFS {
        let is_silent = is_silent.clone();
        amfs.push(amf_that(move |_| if is_silent.get() { Duration::from_secs(600) } else { Duration::ZERO }).await);
    }
    let gateway = Subject::gateway(transport, &amfs).await;
    let cbc = gateway.cbc().await;
    let text = compose::text(&"Move to high ground. ".repeat(66), None).unwrap();
    let request = |number| Request { operation: Operation::Write(text.clone()), ..load::request(number, 1) }.encode();
    cbc.send(&request(REQUESTS)).await.unwrap();
    accepted(&cbc).await;
    sleep(Duration::from_secs(1)).await;

    is_silent.set(true);
    let cpu_before = gateway.cpu();
    let send = async {
        let mut beat = interval(EVERY);
        for number in 0..REQUESTS {
            beat.tick().await;
            cbc.send(&request(number)).await.unwrap();
        }
    };
    let receive = async {
        for answered in 0..REQUESTS {
            let message = timeout(GIVE_UP_AFTER, cbc.receive()).await;
            let message = message.unwrap_or_else(|_| panic!("only {answered} of {REQUESTS} requests have a Response"));
            assert!(matches!(message, Ok(Message::Response(ref it)) if it.cause != Cause::ACCEPTED), "{message:?}");
            gateway.check().unwrap();
        }
    };
    tokio::join!(send, receive);
    let (cpu, peak) = (gateway.cpu() - cpu_before, gateway.memory("VmHWM"));
    println!("{AMFS} silent AMFs: all {REQUESTS} requests drew a failure; CPU {cpu:.1?}, peak {peak:.1} MiB");
}
