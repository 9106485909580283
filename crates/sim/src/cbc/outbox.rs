//! What the simulated CBC has yet to send to one gateway. A full association makes it wait, and loses nothing.

use std::collections::VecDeque;

use super::describe;
use crate::codec::sbcap::{CellIndication, Request};

/// A million cells' restarts. With more, the CBC reads no further until it has caught up.
const MAX_RESTARTED_ENTRIES: usize = 4 << 20;

#[derive(Clone)]
pub enum Outgoing {
    Request(Box<Request>),
    Raw(Vec<u8>),
}

impl Outgoing {
    pub fn octets(&self) -> Vec<u8> {
        match self {
            Self::Request(request) => request.encode(),
            Self::Raw(octets) => octets.clone(),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Request(request) => describe::request(request),
            Self::Raw(octets) => format!("{} octets", octets.len()),
        }
    }
}

/// A restart's reloads are made only when their turn comes. So a command passes the backlog, and no reload follows
/// its warning's Stop.
#[derive(Default)]
pub struct Outbox {
    ready: VecDeque<Outgoing>,
    /// The restart whose reloads are in `ready`.
    in_hand: Option<CellIndication>,
    restarts: VecDeque<CellIndication>,
    entries: usize,
}

fn entries(restart: &CellIndication) -> usize {
    restart.eutra_cells.len() + restart.nr_cells.len() + restart.legacy_tais.len() + restart.tais.len()
}

impl Outbox {
    pub fn command(&mut self, outgoing: Outgoing) {
        self.ready.push_back(outgoing);
    }

    pub fn restarted(&mut self, restart: CellIndication) {
        self.entries += entries(&restart);
        self.restarts.push_back(restart);
    }

    pub fn is_full(&self) -> bool {
        self.entries > MAX_RESTARTED_ENTRIES
    }

    /// The message that is to go next. It stays until [`Self::pop`].
    pub fn peek(&mut self, reloads: impl Fn(&CellIndication) -> Vec<Request>) -> Option<&Outgoing> {
        while self.ready.is_empty() {
            self.in_hand = self.restarts.pop_front();
            let restart = self.in_hand.as_ref()?;
            self.entries -= entries(restart);
            self.ready.extend(reloads(restart).into_iter().map(|reload| Outgoing::Request(reload.into())));
        }
        self.ready.front()
    }

    pub fn pop(&mut self) {
        self.ready.pop_front();
    }

    /// The association has ended. Its commands have failed, and its restarts wait for the next one.
    pub fn start_over(&mut self) {
        self.ready.clear();
        if let Some(restart) = self.in_hand.take() {
            self.entries += entries(&restart);
            self.restarts.push_front(restart);
        }
    }
}
