//! The simulated CBC at work: it sends requests, prints what comes, and reloads its warnings after a restart.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::connection::Connection;
use super::only_4g::{self, Style};
use super::pool::{News, Pool};
use super::{describe, reload};
use crate::codec::sbcap::{self, Body, CellIndication, Indication, Message, Request};
use crate::model::{Cause, Operation};
use crate::terminal::say;

const ANSWER_WITHIN: Duration = Duration::from_secs(10);
/// Once a gateway is connected or has accepted, the others get this much longer.
const GRACE: Duration = Duration::from_secs(1);

pub struct Session {
    pool: Pool,
    names: Vec<String>,
    /// Set if the CBC knows only 4G.
    only_4g: Option<Style>,
    /// The Writes that were accepted, and have not been stopped.
    active: Vec<Request>,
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
        let mut session = Self { pool: Pool::open(connection), names, only_4g, active: Vec::new() };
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
            Some(deadline) => timeout_at(deadline, self.pool.next()).await.ok()?,
            None => self.pool.next().await,
        };
        let step = match news {
            News::Connected => {
                let peer = self.pool.get(gateway).map(|cbc| cbc.association.peer().to_string());
                say(format_args!("connected to {}", peer.as_ref().unwrap_or(&self.names[gateway])));
                Step::Connected
            }
            News::Message(octets) => self.read(gateway, &octets),
            News::Down(fault) => Step::Down(fault),
        };
        Some((gateway, step))
    }

    fn read(&self, gateway: usize, octets: &[u8]) -> Step {
        let rejection = self.only_4g.and_then(|_| only_4g::rejection(octets));
        let (None, Body::Message(message)) = (rejection, sbcap::decode(octets).body) else {
            let why = rejection.unwrap_or("it cannot be read");
            say(format_args!("< a message of {} octets is rejected: {why}{}", octets.len(), self.at(gateway)));
            return Step::Rejected;
        };
        say(format_args!("< {}{}", describe::message(&message), self.at(gateway)));
        if let Message::Indication(Indication::Restart(restart)) = &message {
            self.reload(gateway, restart);
        }
        Step::Message(message.into())
    }

    /// A reload goes to the gateway that reported the restart.
    fn reload(&self, gateway: usize, restart: &CellIndication) {
        for warning in &self.active {
            let reload = match self.only_4g {
                Some(style) => only_4g::reload(warning, restart, style),
                None => reload::reload(warning, restart),
            };
            if let Some(reload) = reload {
                self.send(gateway, &reload);
            }
        }
    }

    /// False if the gateway cannot take it now.
    fn send(&self, gateway: usize, request: &Request) -> bool {
        let Some(cbc) = self.pool.get(gateway) else { return false };
        let sent = cbc.association.try_send(&request.encode());
        match &sent {
            Ok(()) => say(format_args!("> {}{}", describe::request(request), self.at(gateway))),
            Err(error) => say(format_args!("cannot send to {}: {error}", self.names[gateway])),
        }
        sent.is_ok()
    }

    /// Sends a request to every gateway that is up. One acceptance is enough.
    pub async fn ask(&mut self, request: &Request) -> Result<(), String> {
        if self.only_4g.is_some() && only_4g::has_5gs_ie(request) {
            return Err(
                "--only-4g: name the area with --lte-tai, --lte-area-tai or --lte-cell, and set no --test".into()
            );
        }
        // A restart that comes before the Response must find the list as the request leaves it.
        let before = self.active.clone();
        self.note(request);
        let outcome = self.exchange(request).await;
        if outcome.is_err() {
            self.active = before;
        }
        outcome
    }

    async fn exchange(&mut self, request: &Request) -> Result<(), String> {
        let mut silent = BTreeSet::new();
        for gateway in 0..self.names.len() {
            let is_sent = self.send(gateway, request);
            silent.extend(is_sent.then_some(gateway));
        }
        let mut deadline = Instant::now() + ANSWER_WITHIN;
        let mut outcome = Err("no association is up".to_owned());
        while !silent.is_empty() {
            let Some((gateway, step)) = self.step_until(Some(deadline)).await else {
                return outcome.map_err(|_| "no Response came within 10 s".into());
            };
            let answer = match step {
                Step::Message(message) => answer_in(&message, request),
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

    fn note(&mut self, request: &Request) {
        match &request.operation {
            Operation::Write(_) if request.test => {}
            Operation::Write(new) => {
                let is_text = new.content.is_some();
                self.active.retain(|old| !is_text || new.concurrent && old.id.message != request.id.message);
                self.active.extend(is_text.then(|| request.clone()));
            }
            Operation::Stop => self.active.retain(|old| old.id != request.id),
            Operation::StopAll => self.active.clear(),
        }
    }

    pub async fn close(self) {
        self.pool.close().await;
    }
}

/// The outcome of a request, if this message is its answer.
fn answer_in(message: &Message, request: &Request) -> Option<Result<(), String>> {
    let is_accepted = match message {
        Message::Response(it) if (it.procedure, it.id) == (request.operation.procedure(), request.id) => {
            it.cause == Cause::ACCEPTED
        }
        Message::ErrorIndication(_) => false,
        _ => return None,
    };
    Some(if is_accepted { Ok(()) } else { Err("the request was refused".into()) })
}
