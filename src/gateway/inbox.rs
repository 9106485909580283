//! The two queues by which inputs reach the driver. Both are bounded: a task waits for room, and so does its peer.

use tokio::sync::mpsc::{Receiver, Sender, channel};

use crate::iwf::Input;

/// Few, so that a CBC that sends without a pause is read no faster than its requests go out.
const URGENT: usize = 32;
const BULK: usize = 256;
/// After so many bulk inputs the sockets get a turn, in case something urgent has come.
const BULK_AT_A_TIME: u32 = 32;

#[derive(Clone)]
pub struct Inputs {
    /// All that CBCs do, the answers to urgent calls, and the operator's signals.
    pub urgent: Sender<Input>,
    /// Notifications, and the answers to other calls.
    pub bulk: Sender<Input>,
}

pub struct Inbox {
    urgent: Receiver<Input>,
    bulk: Receiver<Input>,
    bulk_in_a_row: u32,
}

pub fn open() -> (Inputs, Inbox) {
    let (urgent_sender, urgent) = channel(URGENT);
    let (bulk_sender, bulk) = channel(BULK);
    (Inputs { urgent: urgent_sender, bulk: bulk_sender }, Inbox { urgent, bulk, bulk_in_a_row: 0 })
}

impl Inbox {
    /// Cancel-safe.
    pub async fn next(&mut self) -> Input {
        if self.bulk.is_empty() {
            self.bulk_in_a_row = 0;
        } else if self.bulk_in_a_row >= BULK_AT_A_TIME {
            self.bulk_in_a_row = 0;
            tokio::task::yield_now().await;
        }
        tokio::select! {
            biased;
            Some(input) = self.urgent.recv() => input,
            Some(input) = self.bulk.recv() => {
                self.bulk_in_a_row += 1;
                input
            }
            else => std::future::pending().await,
        }
    }
}
