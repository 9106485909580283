//! Each restart and failure that reaches a replica reaches each of its CBCs once, or is counted as lost.

use std::collections::{BTreeMap, BTreeSet};

use super::{Finding, Oracle, ensure};
use crate::codec::sbcap::Indication;
use crate::iwf::event::{Event, IndicationStep};
use crate::model::{RanNode, Time};
use crate::simulation::history::Run;

/// What a CBC was told of a node, in order. True is a restart.
fn told(run: &Run, cbc: usize, node: RanNode) -> Vec<bool> {
    let about_node = |(own, indication): &(usize, Indication)| {
        let (cells, is_restart) = match indication {
            Indication::Restart(cells) => (cells, true),
            Indication::Failure(cells) => (cells, false),
            Indication::Result(_) => return None,
        };
        (*own == cbc && cells.gnb.map_or(RanNode::NgEnb(cells.enb), RanNode::Gnb) == node).then_some(is_restart)
    };
    run.told.iter().filter_map(about_node).collect()
}

impl Oracle<'_> {
    pub(super) fn indications_arrive(&self) -> Finding {
        for (number, run) in self.history.runs.iter().enumerate() {
            for cbc in 0..self.scenario.cbcs {
                for node in self.scenario.layout.nodes() {
                    let finding = self.is_told_once(run, cbc, node);
                    finding.map_err(|fault| format!("indications: of {node}, run {number} tells CBC {cbc} {fault}"))?;
                }
            }
        }
        if self.scenario.is_calm() { self.all_are_notified() } else { Ok(()) }
    }

    fn is_told_once(&self, run: &Run, cbc: usize, node: RanNode) -> Finding {
        let events = &self.history.node_events;
        let notified: Vec<_> = run.notified.iter().filter(|it| events[it.event].node == node).collect();
        let distinct: BTreeSet<usize> = notified.iter().map(|it| it.event).collect();
        let told = told(run, cbc, node);
        // A restart that follows a failure looks like a copy of the one before it. In doubt it is told again.
        let kinds: BTreeSet<bool> = distinct.iter().map(|&event| events[event].is_restart).collect();
        // What a dead association missed goes to the newer one with all that followed it, to keep the last state right.
        let most = if run.has_noticed_late { 2 * distinct.len() } else { distinct.len() };
        ensure(kinds.len() > 1 || told.len() <= most, || format!("{} times", told.len()))?;

        let is_loss = |(_, event): &(Time, Event)| matches!(event, Event::Indication(IndicationStep::Lost { .. }));
        if !run.cbcs.contains(&cbc) || run.events.iter().any(is_loss) {
            return Ok(());
        }
        // Two alike that come through different subscriptions cannot be told from two copies of one.
        for is_restart in kinds {
            let mut counts = BTreeMap::<u64, usize>::new();
            for it in notified.iter().filter(|it| events[it.event].is_restart == is_restart) {
                *counts.entry(it.generation).or_default() += 1;
            }
            let count = told.iter().filter(|&&kind| kind == is_restart).count();
            ensure(counts.into_values().all(|least| least <= count), || "too little".into())?;
        }
        let last = notified.last().map(|it| it.event).filter(|last| distinct.last() == Some(last));
        let Some(last) = last else { return Ok(()) };
        // A late copy is taken for news if its subscription never brings what followed it.
        let has_caught_up = |generation: u64| notified.iter().any(|it| (it.event, it.generation) == (last, generation));
        let mut since_last = notified.iter().skip_while(|it| it.event != last);
        let is_misled = since_last.any(|it| !has_caught_up(it.generation));
        ensure(is_misled || told.last() == Some(&events[last].is_restart), || "the wrong last state".into())
    }

    /// A node has restarted more than once, and at some run no one subscription has brought it all.
    pub(super) fn has_restarts_like_copies(&self, node: RanNode) -> bool {
        let events = &self.history.node_events;
        let is_own = |event: usize| events[event].node == node && events[event].is_restart;
        let restarts = (0..events.len()).filter(|&event| is_own(event)).count();
        self.history.runs.iter().any(|run| {
            let brought = |generation: u64| {
                run.notified.iter().filter(|it| it.generation == generation && is_own(it.event)).count()
            };
            run.notified.iter().all(|it| brought(it.generation) < restarts)
        })
    }

    /// With no fault, no subscription is ever missing.
    fn all_are_notified(&self) -> Finding {
        for (number, run) in self.history.runs.iter().enumerate() {
            for (index, event) in self.history.node_events.iter().enumerate() {
                ensure(run.notified.iter().any(|it| it.event == index), || {
                    format!("indications: run {number} never hears of {} at {:?}", event.node, event.at)
                })?;
            }
        }
        Ok(())
    }
}
