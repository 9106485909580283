//! What the operator can do: stop warnings with no CBC behind the Stop, and bar them. Nothing here starts a warning.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Iwf;
use super::cbcs::Cbc;
use super::request::Seq;
use crate::codec::sbcap::Request;
use crate::interwork::{Plan, Refusal};
use crate::ledger::{Entry, Ticket, WarningNo};
use crate::model::{Cause, Operation, Rat, Target, Time, WarningId};

/// What the operator's Stop-All echoes. No warning has this identifier.
const STOP_ALL_ID: WarningId = WarningId { message: u16::MAX, serial: 0 };
/// A warning that has been over for less than this can be barred without its serial number.
const LATELY: Duration = Duration::from_secs(3600);
/// Up to so many warnings each get a Stop of their own before a Stop-All, which not every node may know.
const MAX_BEFORE_STOP_ALL: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Choice {
    Warnings {
        message_id: u16,
        serial: Option<u16>,
    },
    /// By the name of its entry, or by its address.
    Cbc(String),
    All,
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Warnings { message_id, serial: None } => write!(f, "identifier {message_id}"),
            Self::Warnings { message_id, serial: Some(serial) } => write!(f, "identifier {message_id} serial {serial}"),
            Self::Cbc(name) => write!(f, "CBC {name}"),
            Self::All => f.write_str("all warnings"),
        }
    }
}

/// A bar never covers a whole identifier: the correction of a false alert, or a true one, may need it next.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Barred {
    Cbc(String),
    Warning(WarningId),
}

#[derive(Debug)]
pub struct Bar {
    pub on: Barred,
    pub since: Time,
    /// The Writes that it has kept off the air.
    pub refused: u64,
    /// The choice that has set it.
    choice: Choice,
}

impl Bar {
    fn is_chosen_by(&self, choice: &Choice) -> bool {
        match (choice, &self.on) {
            (Choice::All, _) => true,
            (Choice::Warnings { message_id, serial }, Barred::Warning(id)) => {
                id.message == *message_id && serial.is_none_or(|serial| serial == id.serial)
            }
            _ => self.choice == *choice,
        }
    }
}

#[derive(Debug, Default)]
pub struct Bars(BTreeMap<Barred, Bar>);

impl Bars {
    /// Those on CBCs come first.
    pub fn all(&self) -> impl Iterator<Item = &Bar> {
        self.0.values()
    }

    /// Those that the choice would lift.
    pub fn chosen_by(&self, choice: &Choice) -> impl Iterator<Item = &Bar> {
        self.all().filter(move |bar| bar.is_chosen_by(choice))
    }

    pub fn cbcs(&self) -> impl Iterator<Item = &str> {
        self.all().map_while(|bar| if let Barred::Cbc(name) = &bar.on { Some(name.as_str()) } else { None })
    }

    /// The name or address under which the CBC is barred.
    pub fn on_cbc(&self, cbc: &Cbc) -> Option<&str> {
        self.cbcs().find(|barred| is_called(barred, cbc))
    }

    fn set(&mut self, now: Time, on: Barred, choice: &Choice) {
        self.0.entry(on.clone()).or_insert(Bar { on, since: now, refused: 0, choice: choice.clone() });
    }

    /// New settings may give a barred CBC another name, or none. Its address then keeps the bar.
    pub(super) fn follow_renaming(&mut self, old: &Cbc, new: &Cbc) {
        let bar = self.on_cbc(old).filter(|_| self.on_cbc(new).is_none());
        if let Some(bar) = bar.and_then(|name| self.0.get(&Barred::Cbc(name.into()))) {
            let (since, choice) = (bar.since, bar.choice.clone());
            self.set(since, Barred::Cbc(new.address.ip().to_string()), &choice);
        }
    }

    /// Why a Write is barred, if it is.
    pub(super) fn refuse(&mut self, cbc: &Cbc, id: WarningId) -> Option<Refusal> {
        let (on, reason) = match self.on_cbc(cbc) {
            Some(name) => (Barred::Cbc(name.into()), "the operator has barred this CBC"),
            None => (Barred::Warning(id), "the operator has stopped and barred this warning"),
        };
        self.0.get_mut(&on)?.refused += 1;
        Some(Refusal::new(Cause::NOT_COMPATIBLE_WITH_STATE, reason))
    }
}

fn is_called(name_or_address: &str, cbc: &Cbc) -> bool {
    cbc.name.as_deref() == Some(name_or_address) || name_or_address.parse() == Ok(cbc.address.ip())
}

/// One of the operator's requests.
#[derive(Debug, Clone)]
pub struct OperatorStop {
    /// A Stop-All has none.
    pub id: Option<WarningId>,
    pub seq: Seq,
    pub ticket: Option<Ticket>,
    /// The warnings that are to end by it.
    pub warnings: Vec<WarningNo>,
}

fn everywhere() -> Vec<Target> {
    [Rat::Nr, Rat::Eutra].map(Target::everywhere).into()
}

impl Iwf {
    pub fn bars(&self) -> &Bars {
        &self.bars
    }

    /// The warnings that [`Self::stop_and_bar`] would stop, or why the choice comes to nothing.
    pub fn choose(&self, choice: &Choice) -> Result<Vec<WarningId>, String> {
        if !self.stage.takes_requests() {
            return Err("the gateway is shutting down".into());
        }
        let on_air = self.ledger.on_air(self.now).filter(|entry| self.is_chosen(entry, choice));
        let mut chosen: Vec<_> = on_air.map(|entry| entry.id).collect();
        // So the same command can be given again, after an AMF has refused the Stop.
        let barred = self.bars.chosen_by(choice);
        chosen.extend(barred.filter_map(|bar| if let Barred::Warning(id) = bar.on { Some(id) } else { None }));
        // The CBC may have been quicker to stop it, and may yet send it again.
        if chosen.is_empty() && matches!(choice, Choice::Warnings { .. }) {
            let is_recent = |entry: &&Entry| entry.end(self.now).is_none_or(|(at, _)| self.now - at < LATELY);
            let over = self.ledger.warnings().filter(|entry| self.is_chosen(entry, choice)).filter(is_recent);
            chosen.extend(over.map(|entry| entry.id));
        }
        match choice {
            &Choice::Warnings { message_id, serial: Some(serial) } => {
                chosen.push(WarningId { message: message_id, serial })
            }
            Choice::Warnings { message_id, .. } if chosen.is_empty() => {
                return Err(format!(
                    "this replica knows no warning {message_id} on the air. Add --serial to stop one that it has not seen"
                ));
            }
            Choice::Cbc(name) if chosen.is_empty() => self.check_cbc(name)?,
            _ => {}
        }
        chosen.sort_unstable();
        chosen.dedup();
        Ok(chosen)
    }

    fn is_chosen(&self, entry: &Entry, choice: &Choice) -> bool {
        match choice {
            Choice::Warnings { message_id, serial } => {
                entry.id.message == *message_id && serial.is_none_or(|serial| serial == entry.id.serial)
            }
            Choice::Cbc(name) => entry.cbcs().any(|cbc| match (name.parse::<IpAddr>(), cbc.parse::<SocketAddr>()) {
                (Ok(address), Ok(sender)) => address == sender.ip(),
                (Ok(address), Err(_)) => self.settings.cbc_at(address).0 == Some(cbc),
                (Err(_), _) => name == cbc,
            }),
            Choice::All => true,
        }
    }

    /// A misspelt name must not look like a bar.
    fn check_cbc(&self, name: &str) -> Result<(), String> {
        let named = self.settings.config.cbc.iter().map(|cbc| cbc.name.clone());
        let is_allowed = name.parse::<IpAddr>().is_ok_and(|address| self.settings.allows(address));
        if is_allowed || named.clone().any(|known| known == name) {
            return Ok(());
        }
        let unnamed = self.cbcs.all().filter(|cbc| cbc.name.is_none()).map(|cbc| cbc.address.ip().to_string());
        let known: Vec<_> = named.chain(unnamed).collect();
        Err(format!(
            "there is no CBC {name}. Known are: {}",
            if known.is_empty() { "none".into() } else { known.join(", ") }
        ))
    }

    /// Counts as an input in the calling contract: outputs follow.
    pub fn stop_and_bar(&mut self, now: Time, choice: &Choice) -> Result<Vec<OperatorStop>, String> {
        self.now = now;
        let chosen = self.choose(choice)?;
        if let Choice::Cbc(name) = choice {
            self.bars.set(now, Barred::Cbc(name.clone()), choice);
        }
        let (mut stops, is_all) = (Vec::new(), *choice == Choice::All);
        let has_own_stops = !is_all || chosen.len() <= MAX_BEFORE_STOP_ALL;
        let on_air = self.ledger.on_air(now).filter(|_| !has_own_stops).map(|entry| entry.number).collect();
        for id in chosen {
            self.bars.set(now, Barred::Warning(id), choice);
            if has_own_stops {
                let warnings = self.ledger.warnings_of(id).map(|entry| entry.number).collect();
                stops.push(self.send_stop(Some(id), self.reach_of(id), warnings));
            }
        }
        if is_all {
            stops.push(self.send_stop(None, everywhere(), on_air));
        }
        self.settle();
        Ok(stops)
    }

    pub fn lift(&mut self, choice: &Choice) {
        self.bars.0.retain(|_, bar| !bar.is_chosen_by(choice));
    }

    /// A replica cannot know what went out before it started, or through another. So the Stop names no area: it ends
    /// only this warning anyway. It leaves out a RAT only if the ledger has the warning from its first Write on.
    fn reach_of(&self, id: WarningId) -> Vec<Target> {
        let entries: Vec<_> = self.ledger.warnings_of(id).collect();
        let is_known = !entries.is_empty() && entries.iter().all(|entry| entry.is_whole);
        let went_to = |rat| entries.iter().flat_map(|entry| entry.all_targets()).any(|target| target.rat == rat);
        let known: Vec<_> = everywhere().into_iter().filter(|target| is_known && went_to(target.rat)).collect();
        if known.is_empty() { everywhere() } else { known }
    }

    /// It takes the way of a CBC's Stop. Its results are asked for, and go to no CBC.
    fn send_stop(&mut self, id: Option<WarningId>, targets: Vec<Target>, warnings: Vec<WarningNo>) -> OperatorStop {
        let (named, operation) = id.map_or((STOP_ALL_ID, Operation::StopAll), |id| (id, Operation::Stop));
        let octets = Request::new(named, operation.clone()).encode().into();
        let operator = Rc::new(Cbc::stand_in("operator", &self.settings));
        let request = self.admit_as(operator, octets, Plan::own(named, operation, targets, true));
        OperatorStop { id, seq: request.seq, ticket: request.ticket, warnings }
    }
}
