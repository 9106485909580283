//! The CBC in a national restart. It has no window, never sends a request again, and puts an alarm before its backlog.

use std::cell::RefCell;
use std::collections::{HashSet, VecDeque};
use std::time::Duration;

use pws_iwf::internals::codec::sbcap::{CellIndication, Indication, Message};
use pws_iwf::internals::model::{Cause, NrCell};
use pws_iwf::internals::sim::cbc::{Cbc, describe};
use tokio::sync::Notify;
use tokio::task::coop::consume_budget;
use tokio::time::{Instant, timeout_at};

use super::form::{Form, Plot};
use crate::warnings::EARTHQUAKE;

const PRIMARY_EVERY: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Tally {
    pub restarts: u32,
    pub reloads: u32,
    /// Of reloads. Refusals are among them.
    pub responses: u32,
    /// Of reloads and of primaries.
    pub refused: u32,
    pub first_refusal: Option<String>,
    /// When each primary was sent. Its serial number is its index.
    pub primaries: Vec<Instant>,
    /// Each cell that a result has named, with the Message Identifier.
    pub confirmed: HashSet<(u16, NrCell)>,
    /// The restarts that are not reloaded yet, and when each may be.
    owed: VecDeque<(Instant, CellIndication)>,
}

impl Tally {
    /// The CBC has nothing more to send or to wait for.
    pub fn is_idle(&self, gnbs: u32) -> bool {
        self.restarts >= gnbs && self.owed.is_empty() && self.responses == self.reloads
    }

    /// Grows whenever anything but a primary happens.
    pub fn progress(&self) -> usize {
        (self.restarts + self.reloads + self.responses) as usize + self.confirmed.len()
    }
}

/// It ends only with the association, and says why.
pub async fn act(cbc: &Cbc, plot: &Plot, tally: &RefCell<Tally>) -> String {
    let has_news = Notify::new();
    let ended = tokio::select! {
        ended = listen(cbc, plot, tally, &has_news) => ended,
        ended = speak(cbc, plot, tally, &has_news) => ended,
    };
    ended.unwrap_err()
}

async fn listen(cbc: &Cbc, plot: &Plot, tally: &RefCell<Tally>, has_news: &Notify) -> Result<(), String> {
    loop {
        let message = cbc.receive().await?;
        let mut tally = tally.borrow_mut();
        match message {
            Message::Indication(Indication::Restart(restart)) => {
                tally.restarts += 1;
                tally.owed.push_back((Instant::now() + plot.lateness(), restart));
                has_news.notify_one();
            }
            Message::Indication(Indication::Result(result)) => {
                tally.confirmed.extend(result.nr_cells.iter().map(|counted| (result.id.message, counted.cell)));
            }
            Message::Response(ref response) => {
                tally.responses += u32::from(response.id.message != EARTHQUAKE);
                if response.cause != Cause::ACCEPTED {
                    tally.refused += 1;
                    tally.first_refusal.get_or_insert_with(|| describe::message(&message));
                }
            }
            other => return Err(format!("the CBC got {}", describe::message(&other))),
        }
    }
}

async fn speak(cbc: &Cbc, plot: &Plot, tally: &RefCell<Tally>, has_news: &Notify) -> Result<(), String> {
    let mut next_primary = Instant::now() + PRIMARY_EVERY;
    loop {
        let now = Instant::now();
        let is_saving = plot.form == Form::SavedUp && tally.borrow().restarts < plot.gnbs;
        let next_reload = tally.borrow().owed.front().map(|owed| owed.0).filter(|_| !is_saving);
        if next_primary <= now {
            next_primary = now + PRIMARY_EVERY;
            let primary = plot.primary(tally.borrow().primaries.len() as u16);
            tally.borrow_mut().primaries.push(now);
            cbc.send(&primary.encode()).await?;
        } else if next_reload.is_some_and(|due| due <= now) {
            let reloads = plot.reloads(&tally.borrow_mut().owed.pop_front().unwrap().1);
            tally.borrow_mut().reloads += reloads.len() as u32;
            for reload in reloads {
                cbc.send(&reload.encode()).await?;
                consume_budget().await;
            }
        } else {
            _ = timeout_at(next_reload.map_or(next_primary, |due| due.min(next_primary)), has_news.notified()).await;
        }
    }
}
