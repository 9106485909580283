//! The simulated CBC at work: it sends requests, prints what comes, and reloads its warnings after a restart.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};

use super::active::Active;
use super::connection::Connection;
use super::only_4g::{self, Style};
use super::outbox::{Outbox, Outgoing};
use super::pool::{News, Pool};
use super::{describe, reload};
use crate::codec::sbcap::{self, Body, CellIndication, Indication, Message, Response};
use crate::model::Cause;
use crate::terminal::say;

const ANSWER_WITHIN: Duration = Duration::from_secs(10);
/// Once a gateway is connected or has accepted, the others get this much longer.
const GRACE: Duration = Duration::from_secs(1);
/// How soon a full association is tried again.
const RETRY_AFTER: Duration = Duration::from_millis(2);

pub struct Session {
    pool: Pool,
    names: Vec<String>,
    /// Set if the CBC knows only 4G.
    only_4g: Option<Style>,
    active: Active,
    /// One for each gateway.
    outboxes: Vec<Outbox>,
}

/// What a caller may have to act on. It has been printed.
pub enum Step {
    Connected,
    Message(Box<Message>),
    Rejected,
    Down(String),
}

impl Session {
    /// Fails if no gateway can be reached, unless it is to `persist`.
    pub async fn open(connection: &Connection, only_4g: Option<Style>, persist: bool) -> Result<Self, String> {
        let names = connection.gateways().to_vec();
        let mut untried: BTreeSet<usize> = (0..names.len()).collect();
        let outboxes = names.iter().map(|_| Outbox::default()).collect();
        let mut session = Self { pool: Pool::open(connection), names, only_4g, active: Active::default(), outboxes };
        let mut deadline = None;
        while !untried.is_empty() || deadline.is_none() {
            let Some((gateway, step)) = session.step_until(deadline).await else { break };
            untried.remove(&gateway);
            match step {
                Step::Connected => _ = deadline.get_or_insert(Instant::now() + GRACE),
                Step::Down(fault) if untried.is_empty() && deadline.is_none() && !persist => return Err(fault),
                Step::Down(fault) => session.say_down(gateway, &fault),
                Step::Message(_) | Step::Rejected => {}
            }
        }
        Ok(session)
    }

    pub fn is_pool(&self) -> bool {
        self.names.len() > 1
    }

    /// Ends a line about one of several gateways.
    fn at(&self, gateway: usize) -> String {
        if self.is_pool() { format!(" [{}]", self.names[gateway]) } else { String::new() }
    }

    pub fn say_down(&self, gateway: usize, fault: &str) {
        say(format_args!("no association with {}: {fault}", self.names[gateway]));
    }

    /// Waits for the next thing to happen, and deals with it. `None` at the deadline. Cancel-safe.
    pub async fn step_until(&mut self, deadline: Option<Instant>) -> Option<(usize, Step)> {
        let (gateway, news) = match deadline {
            Some(deadline) => timeout_at(deadline, self.next_news()).await.ok()?,
            None => self.next_news().await,
        };
        let step = match news {
            News::Connected => {
                let peer = self.pool.get(gateway).map(|cbc| cbc.association.peer().to_string());
                say(format_args!("connected to {}", peer.as_ref().unwrap_or(&self.names[gateway])));
                Step::Connected
            }
            News::Message(octets) => self.read(gateway, &octets),
            News::Down(fault) => {
                self.outboxes[gateway].start_over();
                Step::Down(fault)
            }
        };
        Some((gateway, step))
    }

    /// Sends what waits meanwhile. Cancel-safe.
    async fn next_news(&mut self) -> (usize, News) {
        loop {
            let mut is_blocked = false;
            let mut may_read = true;
            for gateway in 0..self.names.len() {
                let has_more = self.send_waiting(gateway);
                is_blocked |= has_more;
                may_read &= !(has_more && self.outboxes[gateway].is_full());
            }
            tokio::select! {
                news = self.pool.next(), if may_read => return news,
                () = sleep(RETRY_AFTER), if is_blocked => {}
            }
        }
    }

    fn read(&mut self, gateway: usize, octets: &[u8]) -> Step {
        let rejection = self.only_4g.and_then(|_| only_4g::rejection(octets));
        let (None, Body::Message(message)) = (rejection, sbcap::decode(octets).body) else {
            let why = rejection.unwrap_or("it cannot be read");
            say(format_args!("< a message of {} octets is rejected: {why}{}", octets.len(), self.at(gateway)));
            return Step::Rejected;
        };
        say(format_args!("< {}{}", describe::message(&message), self.at(gateway)));
        if let Message::Indication(Indication::Restart(restart)) = &message {
            // A reload goes to the gateway that reported the restart.
            self.outboxes[gateway].restarted(restart.clone());
        }
        Step::Message(message.into())
    }

    /// True if the association is up, and has no room for the rest.
    fn send_waiting(&mut self, gateway: usize) -> bool {
        let Some(cbc) = self.pool.get(gateway) else { return false };
        let at = self.at(gateway);
        let reloads = |restart: &CellIndication| {
            let reload = |warning| match self.only_4g {
                Some(style) => only_4g::reload(warning, restart, style),
                None => reload::reload(warning, restart),
            };
            self.active.at(Instant::now()).filter_map(reload).collect()
        };
        let outbox = &mut self.outboxes[gateway];
        while let Some(outgoing) = outbox.peek(reloads) {
            match cbc.association.try_send(&outgoing.octets()) {
                Ok(()) => say(format_args!("> {}{at}", outgoing.describe())),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return true,
                Err(error) => {
                    say(format_args!("cannot send to {}: {error}", self.names[gateway]));
                    outbox.pop();
                    return true;
                }
            }
            outbox.pop();
        }
        false
    }

    /// Sends a message to every gateway that is up. One acceptance is enough.
    pub async fn ask(&mut self, outgoing: &Outgoing) -> Result<(), String> {
        // A restart that comes before the Response must find the list as the request leaves it.
        let before = self.active.clone();
        if let Outgoing::Request(request) = outgoing {
            if self.only_4g.is_some() && only_4g::has_5gs_ie(request) {
                return Err(
                    "--only-4g: name the area with --lte-tai, --lte-area-tai or --lte-cell, and set no --test".into()
                );
            }
            self.active.note(request, Instant::now());
        }
        let outcome = self.exchange(outgoing).await;
        if outcome.is_err() {
            self.active = before;
        }
        outcome
    }

    async fn exchange(&mut self, outgoing: &Outgoing) -> Result<(), String> {
        let mut silent: BTreeSet<usize> = (0..self.names.len()).filter(|&it| self.pool.get(it).is_some()).collect();
        for &gateway in &silent {
            self.outboxes[gateway].command(outgoing.clone());
        }
        let mut deadline = Instant::now() + ANSWER_WITHIN;
        let mut outcome = Err("no association is up".to_owned());
        while !silent.is_empty() {
            let Some((gateway, step)) = self.step_until(Some(deadline)).await else {
                return outcome.map_err(|_| "no Response came within 10 s".into());
            };
            let answer = match step {
                Step::Message(message) => answer_in(&message, outgoing),
                Step::Down(fault) => {
                    self.say_down(gateway, &fault);
                    Some(Err(fault))
                }
                Step::Connected | Step::Rejected => None,
            };
            if let Some(answer) = answer {
                silent.remove(&gateway);
                outcome = outcome.or(answer);
            }
            if outcome.is_ok() {
                deadline = deadline.min(Instant::now() + GRACE);
            }
        }
        outcome
    }

    pub async fn close(self) {
        self.pool.close().await;
    }
}

/// The outcome of what was sent, if this message is its answer. Raw octets are answered by any Response.
fn answer_in(message: &Message, outgoing: &Outgoing) -> Option<Result<(), String>> {
    let answers = |response: &Response| match outgoing {
        Outgoing::Request(request) => (response.procedure, response.id) == (request.operation.procedure(), request.id),
        Outgoing::Raw(_) => true,
    };
    let is_accepted = match message {
        Message::Response(response) if answers(response) => response.cause == Cause::ACCEPTED,
        Message::ErrorIndication(_) => false,
        _ => return None,
    };
    Some(if is_accepted { Ok(()) } else { Err("the request was refused".into()) })
}
