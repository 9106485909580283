//! What the operator can do: stop warnings with no CBC behind the Stop, and bar them. Nothing here starts a warning.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;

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

/// One target for each RAT, with every node that these picked. It lists no cells, so it is small, and also ends a
/// warning at a node that passed over the Warning Area List.
fn nodes_of<'a>(targets: impl Iterator<Item = &'a Target> + Clone) -> Vec<Target> {
    let of_rat = |rat: Rat| {
        let own = targets.clone().filter(|target| target.rat == rat);
        let first = own.clone().next()?;
        Some(if first.node.is_some() && own.clone().all(|target| target.node == first.node) {
            Target { node: first.node, ..Target::everywhere(rat) }
        } else if own.clone().all(|target| !target.tais.is_empty()) {
            let tais: BTreeSet<_> = own.flat_map(|target| target.tais.iter().copied()).collect();
            Target { tais: tais.into_iter().collect(), ..Target::everywhere(rat) }
        } else {
            Target::everywhere(rat)
        })
    };
    [Rat::Nr, Rat::Eutra].into_iter().filter_map(of_rat).collect()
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
            Choice::Cbc(name) => match (name.parse::<IpAddr>(), entry.cbc.parse::<SocketAddr>()) {
                (Ok(address), Ok(sender)) => address == sender.ip(),
                (Ok(address), Err(_)) => self.settings.cbc_at(address).0 == Some(&entry.cbc),
                (Err(_), _) => **name == *entry.cbc,
            },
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

    /// Everywhere, unless the ledger has the warning from its first Write on.
    fn reach_of(&self, id: WarningId) -> Vec<Target> {
        let entries: Vec<_> = self.ledger.warnings_of(id).collect();
        let targets: Vec<_> = entries.iter().flat_map(|entry| entry.all_targets()).collect();
        let is_known = !targets.is_empty() && entries.iter().all(|entry| entry.is_whole);
        if is_known { nodes_of(targets.into_iter()) } else { everywhere() }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Area;

    #[test]
    fn a_stop_picks_every_node_that_a_write_did_and_lists_no_cell() {
        let tais = |tacs: &[u32]| tacs.iter().map(|tac| format!("001-01-{tac}").parse().unwrap()).collect();
        let in_tais = |tacs| Target { tais: tais(tacs), ..Target::everywhere(Rat::Nr) };
        let at = |node: &str| Target { node: node.parse().ok(), ..Target::everywhere(Rat::Nr) };
        let cells = Some(Area::NrCells(vec!["001-01-4096".parse().unwrap()]));
        let (first, second, eutra) = (at("gnb:001-01-1/24"), at("gnb:001-01-2/24"), Target::everywhere(Rat::Eutra));
        for (writes, stop) in [
            (vec![Target { area: cells.clone(), ..in_tais(&[2]) }, in_tais(&[1, 2])], vec![in_tais(&[1, 2])]),
            (vec![Target { area: cells, ..first.clone() }, eutra.clone()], vec![first.clone(), eutra]),
            (vec![first.clone(), second], vec![Target::everywhere(Rat::Nr)]),
            (vec![in_tais(&[1]), first], vec![Target::everywhere(Rat::Nr)]),
        ] {
            assert_eq!(nodes_of(writes.iter()), stop);
        }
    }
}
