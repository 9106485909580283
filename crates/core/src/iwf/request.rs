//! A request that has passed interworking, with where it came from and how urgent it is.

use std::rc::Rc;
use std::time::Duration;

use super::cbcs::Cbc;
use crate::codec::namf::transfer::Options;
use crate::interwork::Plan;
use crate::ledger::Ticket;
use crate::model::{Lane, Operation, Procedure, Time};
use crate::timers::EARTHQUAKE_LIFE;

/// Numbers the requests in the order of their arrival.
pub type Seq = u64;

/// The Message Identifiers of ETWS that warn of a tsunami (TS 23.041 9.4.1.2.2).
const TSUNAMIS: [u16; 2] = [4353, 4354];

/// Among independent requests, most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    WarningType,
    Stop,
    /// An identifier of `sbc.urgent`.
    Urgent,
    /// The reload of one of the above. A network's restart brings thousands, which must not keep a new alarm out.
    UrgentReload,
    Write,
    /// A Write that names a node.
    Reload,
}

impl Priority {
    pub fn of(plan: &Plan, urgent: &[u16]) -> Self {
        let Operation::Write(warning) = &plan.operation else { return Self::Stop };
        let (has_type, is_urgent) = (warning.warning_type.is_some(), urgent.contains(&plan.id.message));
        match plan.targets.iter().all(|target| target.node.is_some()) {
            _ if plan.dry_run && !has_type && !is_urgent => Self::Write,
            true if has_type || is_urgent => Self::UrgentReload,
            true => Self::Reload,
            false if has_type => Self::WarningType,
            false if is_urgent => Self::Urgent,
            false => Self::Write,
        }
    }

    pub fn is_reload(self) -> bool {
        matches!(self, Self::UrgentReload | Self::Reload)
    }

    pub fn lane(self) -> Lane {
        if self <= Self::UrgentReload { Lane::Urgent } else { Lane::Bulk }
    }
}

#[derive(Debug)]
pub struct AdmittedRequest {
    pub seq: Seq,
    /// Among all messages from CBCs, refused ones included. The audit record names it by this. 0 for the gateway's own.
    pub number: u64,
    pub arrived: Time,
    /// How long it had lain unread on this host by then.
    pub waited: Duration,
    pub cbc: Rc<Cbc>,
    pub plan: Plan,
    pub priority: Priority,
    /// A test has none.
    pub ticket: Option<Ticket>,
}

impl AdmittedRequest {
    /// A request that the gateway makes by itself. It has no Response, and no line in the audit record.
    pub fn own(seq: Seq, arrived: Time, cbc: &Rc<Cbc>, plan: Plan, priority: Priority, ticket: Option<Ticket>) -> Self {
        Self { seq, number: 0, arrived, waited: Duration::ZERO, cbc: cbc.clone(), plan, priority, ticket }
    }

    pub fn is_own(&self) -> bool {
        self.number == 0
    }

    pub fn procedure(&self) -> Procedure {
        self.plan.operation.procedure()
    }

    /// A Write that is no test.
    pub fn is_write(&self) -> bool {
        self.procedure() == Procedure::WriteReplace && !self.plan.dry_run
    }

    /// A test has none, as it goes to no cell.
    pub fn extents(&self) -> crate::ledger::Extents {
        if self.plan.dry_run { Rc::default() } else { crate::ledger::extents(&self.plan.targets) }
    }

    /// After this it must not be sent. Only an earthquake primary without text has such a time.
    pub fn expiry(&self) -> Time {
        let has_text = self.plan.operation.warning().is_some_and(|warning| warning.content.is_some());
        if has_text { Time::NEVER } else { self.alarm_expiry() }
    }

    /// After this an earthquake's alarm would be a false one, so only its text may go.
    pub fn alarm_expiry(&self) -> Time {
        let warning = self.plan.operation.warning();
        // The first seven bits are the Warning Type value, and 0 is an earthquake (TS 23.041 9.3.24).
        let is_earthquake = warning.and_then(|warning| warning.warning_type).is_some_and(|octets| octets[0] >> 1 == 0);
        if is_earthquake && !TSUNAMIS.contains(&self.plan.id.message) {
            self.arrived + EARTHQUAKE_LIFE.saturating_sub(self.waited)
        } else {
            Time::NEVER
        }
    }

    /// `3gpp-Sbi-Message-Priority`.
    pub fn message_priority(&self) -> u8 {
        match self.plan.operation.warning() {
            Some(warning) if warning.warning_type.is_some() => 0,
            None => 1,
            Some(_) => 2,
        }
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        size_of::<Self>() + 128 * (1 + self.plan.targets.len()) + self.plan.size()
    }

    /// Roughly the memory of its transfers' bodies. A TAI takes some 50 octets in JSON.
    pub fn body_size(&self) -> usize {
        let tais: usize = self.plan.targets.iter().map(|target| target.tais.len()).sum();
        self.plan.size() + 50 * tais + 1024 * self.plan.targets.len()
    }
}

/// What a plan's transfers say beside their NGAP and their target.
pub fn transfer_options(plan: &Plan, nf_id: &str) -> Options {
    let send_ran_response = plan.send_ran_response;
    Options { send_ran_response, omc_id: plan.omc_id.clone(), nf_id: send_ran_response.then(|| nf_id.into()) }
}
