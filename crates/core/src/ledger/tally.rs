//! What the AMFs and the nodes have answered to one warning or one Stop, and when its verdict is due.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use super::{Findings, Request};
use crate::model::{RanNode, Rat, Time, Verdict};
use crate::timers::MOST_RESULT_WAITS;

/// How a request stands at one AMF, for one RAT.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AtAmf {
    pub amf: Rc<str>,
    pub rat: Rat,
    pub standing: Uptake,
    /// The AMF may have passed it on without saying so.
    pub is_uncertain: bool,
}

/// From the worst to the best. The best that was ever heard counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Uptake {
    Missing,
    /// The AMF says that it could not pass it on to every node.
    AcceptedInPart,
    /// The AMF says that it serves none of the area.
    NotConcerned,
    Accepted,
}

impl AtAmf {
    pub fn has_accepted(&self) -> bool {
        matches!(self.standing, Uptake::Accepted | Uptake::AcceptedInPart)
    }

    fn is_gap(&self) -> bool {
        self.standing <= Uptake::AcceptedInPart
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    /// A request has come, and nothing has been heard of it.
    #[default]
    Sent,
    Gathering {
        since: Time,
        due: Time,
    },
    Judged,
}

/// The AMFs that lack one request and every copy of it.
#[derive(Debug)]
struct Gaps {
    is_taken: bool,
    amfs: Vec<(Rc<str>, Rat)>,
}

#[derive(Debug, Default)]
pub struct Tally {
    pub first_result: Option<Time>,
    /// By the order of the request.
    gaps: BTreeMap<u64, Gaps>,
    pub accepted_by: BTreeSet<Rc<str>>,
    /// An AMF may have passed it on without saying so.
    pub is_uncertain: bool,
    /// Notifications, copies through several AMFs included.
    pub results: u64,
    pub empty_nodes: BTreeSet<RanNode>,
    /// A result was left out for lack of memory, so what has not confirmed may have.
    pub is_incomplete: bool,
    /// The AMFs were asked for results.
    pub is_asked: bool,
    /// False if only the gateway asked for them.
    pub is_for_cbcs: bool,
    /// The AMFs' outcomes are still to come. A verdict before them could not miss an AMF.
    awaits_amfs: bool,
    phase: Phase,
    /// When its timer is set to go off. That may be before it is due, and it is then set again.
    pub timer: Option<Time>,
    /// The verdict and its totals, as last given.
    told: Option<(Verdict, [usize; 3])>,
}

impl Tally {
    pub fn add_request(&mut self, request: &Request<'_>) {
        // Results do not say which request they answer, so a CBC's wish holds until they have ceased.
        self.is_for_cbcs = request.cbc_asks || !request.asks || self.is_still_for_cbcs();
        self.is_asked |= request.asks;
        self.awaits_amfs |= !request.is_reload;
        if self.phase == Phase::Judged && (request.asks || !request.is_reload) {
            self.phase = Phase::Sent;
        }
    }

    pub fn is_still_for_cbcs(&self) -> bool {
        self.is_for_cbcs && !self.is_judged()
    }

    pub fn is_judged(&self) -> bool {
        self.phase == Phase::Judged
    }

    /// With `order`, they tell which AMFs have the request of that order. An AMF has it only with all its transfers.
    pub fn add_outcomes(&mut self, order: Option<u64>, outcomes: &[AtAmf]) {
        let accepting = outcomes.iter().filter(|outcome| outcome.has_accepted());
        self.accepted_by.extend(accepting.clone().map(|outcome| outcome.amf.clone()));
        self.awaits_amfs = false;
        self.is_uncertain |= outcomes.iter().any(|outcome| outcome.is_uncertain);
        let Some(order) = order else { return };
        let lacking = || outcomes.iter().filter(|it| it.is_gap()).map(|it| (it.amf.clone(), it.rat)).collect();
        let gaps = self.gaps.entry(order).or_insert_with(|| Gaps { is_taken: false, amfs: lacking() });
        gaps.is_taken |= accepting.count() > 0;
        gaps.amfs.retain(|(amf, rat)| {
            let mut own = outcomes.iter().filter(|it| it.amf == *amf && it.rat == *rat).peekable();
            own.peek().is_none() || own.any(AtAmf::is_gap)
        });
    }

    /// Sorted. A request that no AMF took counts only if there is no other.
    pub fn missing_amfs(&self) -> Vec<Rc<str>> {
        let counted = self.gaps.values().filter(|gaps| gaps.is_taken || self.accepted_by.is_empty());
        let names: BTreeSet<_> = counted.flat_map(|gaps| &gaps.amfs).map(|(amf, _)| amf.clone()).collect();
        names.into_iter().collect()
    }

    /// Something has been heard. Gives the time at which the verdict is now due.
    pub fn restart_wait(&mut self, now: Time, wait: Duration) -> Time {
        let since = if let Phase::Gathering { since, .. } = self.phase { since } else { now };
        let latest = since + wait * MOST_RESULT_WAITS;
        let due = if self.awaits_amfs { latest } else { latest.min(now + wait) };
        self.phase = Phase::Gathering { since, due };
        due
    }

    pub fn due(&self) -> Option<Time> {
        if let Phase::Gathering { due, .. } = self.phase { Some(due) } else { None }
    }

    pub fn close(&mut self) {
        self.phase = Phase::Judged;
    }

    /// Gives the verdict that these findings revise, and whether they differ from the last.
    pub fn tell(&mut self, findings: &Findings) -> (Option<Verdict>, bool) {
        let totals = (findings.verdict, [findings.cells, findings.missing.count(), findings.outside.len()]);
        let earlier = self.told.replace(totals);
        (earlier.map(|(verdict, _)| verdict), earlier != Some(totals))
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        96 * self.gaps.len() + 32 * (self.accepted_by.len() + self.empty_nodes.len())
    }
}
