//! A request that has passed interworking, with where it came from.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::codec::namf::multipart::Body;
use crate::codec::namf::transfer::{self, Options};
use crate::interwork::Plan;
use crate::model::Operation;

/// How urgent a request is, most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// An ETWS primary notification without content.
    Primary,
    Stop,
    Write,
}

/// A CBC's association.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Origin {
    pub association: u64,
    /// For logs: the CBC's name, if it has one, and its address.
    pub name: Rc<str>,
}

#[derive(Debug)]
pub struct Errand {
    pub plan: Plan,
    pub origin: Origin,
    pub priority: Priority,
    /// One for each target. A body is made when it is first sent, so a long queue costs little.
    bodies: Box<[OnceCell<Body>]>,
}

impl Errand {
    pub fn new(plan: Plan, origin: Origin) -> Self {
        let priority = match &plan.operation {
            _ if plan.dry_run => Priority::Write,
            Operation::Write(warning) if warning.is_bare_primary() => Priority::Primary,
            Operation::Write(_) => Priority::Write,
            Operation::Stop | Operation::StopAll => Priority::Stop,
        };
        Self { bodies: plan.targets.iter().map(|_| OnceCell::new()).collect(), plan, origin, priority }
    }

    /// The body of one target's transfer. A test has none.
    pub fn body(&self, target: usize, nf_id: &str) -> Option<&Body> {
        let plan = &self.plan;
        let write = || transfer::write_request(plan.id, &plan.operation, &plan.targets[target], &self.options(nf_id));
        (!plan.dry_run).then(|| self.bodies[target].get_or_init(write))
    }

    pub fn options(&self, nf_id: &str) -> Options {
        let Plan { send_ran_response, ref omc_id, .. } = self.plan;
        Options { send_ran_response, omc_id: omc_id.clone(), nf_id: send_ran_response.then(|| nf_id.into()) }
    }

    /// Roughly the memory that it holds, bodies included. A TAI takes some 50 octets in JSON.
    pub(super) fn size(&self) -> usize {
        let tais: usize = self.plan.targets.iter().map(|target| target.tais.len()).sum();
        2 * self.plan.size() + 50 * tais + 1024 * self.plan.targets.len()
    }
}
