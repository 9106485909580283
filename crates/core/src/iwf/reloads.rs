//! A Write that copies a warning of the ledger and answers a restart is a reload. It goes to the restarted nodes, within
//! the area that the ledger has for the warning.

use std::sync::Arc;

use super::restarts::Restarts;
use crate::aging::Aging;
use crate::interwork::Refusal;
use crate::interwork::area_map::AreaMap;
use crate::interwork::recall::{Answers, By, Claim, Recall, Reload, Restart, Rows};
use crate::ledger::{AtNode, Entry, Kind, Ledger, WarningNo};
use crate::model::{Cause, EnbId, Extent, RanNode, Tai, Target, Time, WarningId};

/// Beyond it the oldest are forgotten, and those nodes may get a reload twice.
const MAX_ANSWERS: usize = 200_000;
/// So many of a tracking area's latest restarts are looked at for one that has all of a Write's TAIs.
const LATEST_RESTARTS: usize = 64;

/// For each warning, the number of the latest restart of a node or in a TAI that a reload has answered.
#[derive(Default)]
pub struct AnsweredRestarts(Aging<(WarningNo, Kind, Answers), u64>);

impl AnsweredRestarts {
    pub fn add(&mut self, warning: WarningNo, kind: Kind, answers: &[(Answers, u64)]) {
        answers.iter().for_each(|&(place, number)| _ = self.0.insert((warning, kind, place), number));
        self.0.truncate(MAX_ANSWERS);
    }

    /// A reload of a text that replaces others is about to give these answers. At the nodes that it newly reaches it
    /// ends the `later` texts, so for those the same restarts are unanswered again.
    pub fn reopen(&mut self, text: WarningNo, answers: &[(Answers, u64)], later: impl Iterator<Item = WarningNo>) {
        for other in later {
            for &(place, _) in answers {
                let before = self.0.get(&(text, Kind::Text, place)).copied().unwrap_or(0);
                if self.0.get(&(other, Kind::Text, place)).is_some_and(|&answered| answered > before) {
                    self.0.insert((other, Kind::Text, place), before);
                }
            }
        }
    }
}

/// What the replica knows at one moment.
pub struct Memory<'a> {
    pub now: Time,
    pub ledger: &'a Ledger,
    pub restarts: &'a Restarts,
    pub answered: &'a AnsweredRestarts,
}

impl Recall for Memory<'_> {
    fn earlier_rows(&self, id: Option<WarningId>, map: &Arc<AreaMap>) -> Vec<&Rows> {
        self.ledger.earlier_rows(id, map)
    }

    fn has_write(&self, id: WarningId) -> bool {
        self.ledger.warnings_of(id).next().is_some()
    }

    fn restart_of(&self, node: RanNode) -> Option<&Restart> {
        self.restarts.of(self.now, node)
    }

    fn restarts_told_as(&self, enb: EnbId) -> Vec<&Restart> {
        self.restarts.told_as(self.now, enb).collect()
    }

    fn has_restart_in_all(&self, tais: &[Tai]) -> bool {
        let mut latest =
            tais.first().into_iter().flat_map(|&tai| self.restarts.in_tai(self.now, tai, 0).take(LATEST_RESTARTS));
        latest.any(|restart| tais.iter().all(|tai| restart.event.tais.binary_search(tai).is_ok()))
    }

    fn reload(&self, claim: &Claim<'_>) -> Option<Result<Reload, Refusal>> {
        let kind = Kind::main_of(claim.warning);
        let known = self.ledger.copied_by(claim.id, claim.warning).filter(|entry| entry.has_had(kind));
        let Some(entry) = known else { return self.crosses_a_stop(claim).then(|| Err(stopped())) };
        let copy = Copy { memory: self, claim, entry, kind, knows_area: self.knows_area(entry, claim) };
        match &claim.by {
            By::Node(restart) => copy.at_named_nodes(&[restart]),
            By::Enb(restarts) => copy.at_named_nodes(restarts),
            By::Cells { restarts, are_all } => copy.by_cells(restarts, *are_all),
            By::Tais(tais) => copy.by_tais(tais),
        }
    }
}

fn stopped() -> Refusal {
    Refusal::new(Cause::NOT_COMPATIBLE_WITH_STATE, "it reloads a warning that has been stopped there")
}

impl Memory<'_> {
    /// Whether the ledger has all of a warning's area where a Write claims to reload it.
    fn knows_area(&self, entry: &Entry, claim: &Claim<'_>) -> bool {
        // If the first known Write was a reload, it named all that the warning has in the restart that it answered.
        let was_answered = |restart: &Restart| restart.first_at < entry.began;
        let is_later = |restart: &Restart| restart.at >= entry.began;
        let latest = |tai: Tai| self.restarts.in_tai(self.now, tai, 0).take(LATEST_RESTARTS);
        match &claim.by {
            _ if entry.is_whole => true,
            // A CBC that names a node in one reload does so in all.
            By::Node(_) | By::Enb(_) => !entry.began_at_node,
            By::Cells { restarts, .. } => {
                !restarts.is_empty() && restarts.iter().all(|restart| was_answered(restart) && is_later(restart))
            }
            By::Tais(tais) => tais.first().is_some_and(|&first| {
                let has_all = |it: &&Restart| tais.iter().all(|tai| it.event.tais.binary_search(tai).is_ok());
                let is_of_first_write = |it: &&Restart| {
                    let own = entry.targets().next().into_iter().flat_map(|target| &target.tais);
                    own.into_iter().all(|tai| it.event.tais.binary_search(tai).is_ok())
                };
                latest(first).filter(has_all).any(is_later)
                    && latest(first).filter(has_all).filter(is_of_first_write).any(was_answered)
            }),
        }
    }

    /// This replica has seen no Write of the warning, but its Stop has come since the restart.
    fn crosses_a_stop(&self, claim: &Claim<'_>) -> bool {
        let is_stopped = |restart: &Restart| {
            let stops = self.ledger.stops_of(claim.id).take(1).filter(|stop| !stop.is_all && stop.began >= restart.at);
            let stops: Vec<&Extent> = stops.flat_map(|stop| stop.extents.iter().map(|extent| &**extent)).collect();
            let node =
                Extent::from(Target { node: Some(restart.event.node), ..Target::everywhere(restart.event.node.rat()) });
            node.lies_within(stops, &restart.event.tais)
        };
        match &claim.by {
            _ if self.has_write(claim.id) => false,
            By::Node(restart) => is_stopped(restart),
            By::Enb(restarts) => !restarts.is_empty() && restarts.iter().all(|restart| is_stopped(restart)),
            By::Cells { .. } | By::Tais(_) => false,
        }
    }
}

/// A Write, and the warning that it copies.
struct Copy<'a> {
    memory: &'a Memory<'a>,
    claim: &'a Claim<'a>,
    entry: &'a Entry,
    kind: Kind,
    knows_area: bool,
}

impl Copy<'_> {
    /// A restart from before the warning has taken nothing from it. Its first known Write may have answered one, though.
    fn may_answer(&self, restart: &Restart) -> bool {
        restart.at >= self.entry.began || !self.knows_area
    }

    fn answered(&self, place: Answers) -> u64 {
        self.memory.answered.0.get(&(self.entry.number, self.kind, place)).copied().unwrap_or(0)
    }

    fn names_no_more(&self) -> bool {
        self.claim.named.iter().all(|named| self.entry.has_named(named))
    }

    fn stands(&self) -> bool {
        self.entry.is_promised() && self.entry.is_wanted() && self.entry.stands(self.kind, self.memory.now)
    }

    fn at_named_nodes(&self, restarts: &[&Restart]) -> Option<Result<Reload, Refusal>> {
        // A CBC may send a warning just before it reads of an earlier restart, and then reloads it by its eNB.
        let has_crossed = matches!(self.claim.by, By::Enb(_))
            && !self.entry.began_at_node
            && self.entry.is_wanted()
            && !restarts.iter().any(|restart| self.may_answer(restart));
        let later: Vec<&Restart> = restarts.iter().copied().filter(|it| has_crossed || self.may_answer(it)).collect();
        match self.to_unanswered(&later) {
            Ok(reload) => Some(Ok(reload)),
            Err(_)
                if !restarts.is_empty()
                    && restarts.iter().any(|it| self.at(it).0.is_stopped && self.at(it).0.writes.is_empty()) =>
            {
                Some(Err(stopped()))
            }
            Err(_) if restarts.iter().any(|restart| self.was_queued_for_earlier(restart)) => Some(Err(stopped())),
            Err(refusal) => (!later.is_empty() && self.knows_area).then_some(Err(refusal)),
        }
    }

    /// The restart took an earlier warning of this text, which has been stopped since and sent again elsewhere.
    fn was_queued_for_earlier(&self, restart: &Restart) -> bool {
        let is_stopped_there = |entry| {
            let (at_node, _) =
                Copy { entry, knows_area: self.memory.knows_area(entry, self.claim), ..*self }.at(restart);
            at_node.is_stopped && at_node.writes.is_empty()
        };
        let mut earlier = self.memory.ledger.copied_before(self.claim.id, self.claim.warning);
        restart.at < self.entry.began && self.at(restart).0.writes.is_empty() && earlier.any(is_stopped_there)
    }

    fn by_cells(&self, restarts: &[&Restart], are_all: bool) -> Option<Result<Reload, Refusal>> {
        let later: Vec<&Restart> = restarts.iter().copied().filter(|restart| self.may_answer(restart)).collect();
        let (is_within, are_all) =
            (!later.is_empty() && self.names_no_more(), are_all && later.len() == restarts.len());
        if later.is_empty() || !(are_all || is_within && self.stands()) {
            return None;
        }
        match self.to_unanswered(&later) {
            Ok(reload) => Some(Ok(Reload { is_clipped: !is_within && self.knows_area, ..reload })),
            Err(refusal) if refusal.cause == Cause::NOT_COMPATIBLE_WITH_STATE => {
                // The cells of a restart from before the Stop name its node. A CBC that means it names the whole area.
                let was_queued = later.iter().all(|restart| Some(restart.at) <= self.entry.last_stopped());
                let is_all_of_it =
                    || self.entry.targets().all(|own| Extent::new(own).lies_within(self.claim.named, &[]));
                (are_all && was_queued && !is_all_of_it()).then_some(Err(refusal))
            }
            Err(refusal) => (!is_within && self.knows_area).then_some(Err(refusal)),
        }
    }

    /// It may answer many restarts, and a CBC may send one for all or one for each.
    fn by_tais(&self, tais: &[Tai]) -> Option<Result<Reload, Refusal>> {
        let Memory { now, restarts, .. } = *self.memory;
        let latest = |tai: Tai| restarts.in_tai(now, tai, 0).next().filter(|restart| self.may_answer(restart));
        let last = tais.iter().filter_map(|&tai| latest(tai)).max_by_key(|restart| restart.number)?;
        let is_within = self.names_no_more();
        let names_only_restarts = || self.knows_area && tais.iter().all(|&tai| latest(tai).is_some());
        if !self.stands() || !is_within && !names_only_restarts() {
            return None;
        }
        let unanswered = tais.iter().flat_map(|&tai| restarts.in_tai(now, tai, self.answered(Answers::Tai(tai))));
        let mut unanswered: Vec<&Restart> = unanswered.filter(|restart| restart.at >= self.entry.began).collect();
        unanswered.sort_by_key(|restart| restart.number);
        unanswered.dedup_by_key(|restart| restart.number);
        match self.to(&unanswered, false).or_else(|_| self.to(&[last], false)) {
            Ok(reload) => {
                let answers = tais.iter().map(|&tai| (Answers::Tai(tai), last.number)).collect();
                Some(Ok(Reload { answers, is_clipped: !is_within, ..reload }))
            }
            Err(refusal) => (!is_within).then_some(Err(refusal)),
        }
    }

    /// To those of several nodes that no reload has served yet. A copy that follows costs one node.
    fn to_unanswered(&self, restarts: &[&Restart]) -> Result<Reload, Refusal> {
        if restarts.len() <= 1 {
            return self.to(restarts, false);
        }
        let is_open = |restart: &&Restart| self.answered(Answers::Node(restart.event.node)) < restart.number;
        let unanswered: Vec<&Restart> = restarts.iter().copied().filter(is_open).collect();
        self.to(&unanswered, true).or_else(|refusal| {
            let one = restarts.iter().rev().find_map(|restart| self.to(&[restart], false).ok());
            one.ok_or(refusal)
        })
    }

    /// With `marks_nodes`, it notes each node that thereby has all of the warning.
    fn to(&self, restarts: &[&Restart], marks_nodes: bool) -> Result<Reload, Refusal> {
        let (mut reload, mut is_stopped) = (Reload::default(), false);
        for restart in restarts {
            let (at_node, is_all) = self.at(restart);
            is_stopped |= at_node.is_stopped;
            if !at_node.writes.is_empty() {
                reload.targets.extend(at_node.writes.into_iter().map(Target::from));
                reload.stops.extend(at_node.stops.into_iter().map(Target::from));
                reload
                    .answers
                    .extend((marks_nodes && is_all).then_some((Answers::Node(restart.event.node), restart.number)));
            }
        }
        match reload.targets.is_empty() {
            false => Ok(reload),
            true if is_stopped => Err(stopped()),
            true => Err(Refusal::new(Cause::TRACKING_AREA_NOT_VALID, "the reload names no part of its warning's area")),
        }
    }

    /// What a node gets, and whether that is all that the warning has for it.
    fn at(&self, restart: &Restart) -> (AtNode, bool) {
        let mut is_stopped = false;
        if !self.knows_area {
            let as_named = self.entry.unless_stopped(self.kind, self.claim.alone, &restart.event);
            if !as_named.writes.is_empty() {
                return (as_named, false);
            }
            is_stopped = as_named.is_stopped;
        }
        let mut at_node = self.entry.at_restart(self.kind, &restart.event);
        let all = std::mem::take(&mut at_node.writes);
        let named: Vec<_> = self.claim.named.iter().filter(|named| named.rat == restart.event.node.rat()).collect();
        for write in &all {
            // A 4G CBC cannot name the cells that the map leaves out, so it gets them with the rest.
            let is_limited = write.area.is_some() || matches!(self.claim.by, By::Node(_));
            let parts = named.iter().filter(|_| is_limited).map(|named| write.narrowed_to(named.area.as_ref()));
            let parts: Vec<Option<Extent>> = parts.collect();
            if parts.is_empty() || parts.iter().any(|part| part.as_ref() == Some(write)) {
                at_node.writes.push(write.clone());
            } else {
                at_node.writes.extend(parts.into_iter().flatten());
            }
        }
        at_node.is_stopped |= is_stopped;
        let is_all = at_node.writes == all;
        (at_node, is_all)
    }
}
