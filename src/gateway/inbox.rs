//! The two queues by which inputs reach the driver. Both are bounded: a task waits for room, and so does its peer.

use std::time::Duration;

use tokio::sync::mpsc::{Receiver, Sender, channel};

use crate::iwf::Input;
use crate::model::Time;

/// Few, so that the driver gets on with what it has read before more is.
const URGENT: usize = 32;
const BULK: usize = 256;
/// While bulk inputs wait, the sockets are looked at this often. An alarm waits for it at each step of its way.
const TURN: Duration = Duration::from_micros(500);

#[derive(Clone)]
pub struct Inputs {
    /// All that CBCs do, the answers to urgent calls, and the operator's signals.
    pub urgent: Sender<Input>,
    /// Notifications, and the answers to reloads and other calls.
    pub bulk: Sender<Input>,
}

pub struct Inbox {
    urgent: Receiver<Input>,
    bulk: Receiver<Input>,
    turn_ends: Option<Time>,
}

pub fn open() -> (Inputs, Inbox) {
    let (urgent_sender, urgent) = channel(URGENT);
    let (bulk_sender, bulk) = channel(BULK);
    (Inputs { urgent: urgent_sender, bulk: bulk_sender }, Inbox { urgent, bulk, turn_ends: None })
}

impl Inbox {
    /// An input that waits already.
    pub fn take(&mut self) -> Option<Input> {
        self.urgent.try_recv().or_else(|_| self.bulk.try_recv()).ok()
    }

    /// `now` is the time of the last input. Cancel-safe.
    pub async fn next(&mut self, now: Time) -> Input {
        match self.turn_ends {
            _ if self.bulk.is_empty() => self.turn_ends = None,
            None => self.turn_ends = Some(now + TURN),
            Some(end) if end <= now => {
                self.turn_ends = None;
                tokio::task::yield_now().await;
            }
            Some(_) => {}
        }
        tokio::select! {
            biased;
            Some(input) = self.urgent.recv() => input,
            Some(input) = self.bulk.recv() => input,
            else => std::future::pending().await,
        }
    }
}
