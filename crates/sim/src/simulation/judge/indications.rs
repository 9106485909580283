//! Each restart and failure that reaches a replica reaches each of its CBCs once, and the last word is right.

use std::collections::{BTreeMap, BTreeSet};

use super::{Breach, Finding, Judge};
use crate::codec::sbcap::Indication;
use crate::model::RanNode;
use crate::simulation::history::{News, Run};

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

impl Judge<'_> {
    /// In 4G terms an indication does not name its node. The lower bound then judges the whole loop.
    pub(super) fn indications_arrive(&self) -> Finding {
        let nodes: BTreeSet<_> = self.history.node_events.iter().map(|event| event.node).collect();
        for (number, run) in self.history.runs.iter().enumerate() {
            for (cbc, &node) in (0..self.scenario.cbcs).flat_map(|cbc| nodes.iter().map(move |node| (cbc, node))) {
                if let Some(fault) = self.fault_in_telling(run, cbc, node).filter(|_| self.scenario.only_4g.is_none()) {
                    let breach = Breach::new("indications", format!("of {node}, run {number} tells CBC {cbc} {fault}"));
                    return Err(Breach { place: self.scenario.cells_of(node).places().next(), ..breach });
                }
            }
            // With no fault, no subscription is ever missing.
            for (index, event) in self.history.node_events.iter().enumerate().filter(|_| self.scenario.is_calm()) {
                if self.scenario.ocudu != Some(event.node) && run.brought(index).next().is_none() {
                    return Err(Breach::new("indications", format!("run {number} never hears of {}", event.node)));
                }
            }
        }
        Ok(())
    }

    fn fault_in_telling(&self, run: &Run, cbc: usize, node: RanNode) -> Option<&'static str> {
        let events = &self.history.node_events;
        let about_node = run.notified.iter().filter_map(|it| match it.news {
            News::NodeEvent(event) if events[event].node == node => Some((event, it.generation)),
            _ => None,
        });
        let notified: Vec<(usize, u64)> = about_node.collect();
        let distinct: BTreeSet<usize> = notified.iter().map(|&(event, _)| event).collect();
        let told = told(run, cbc, node);
        // A report that contradicts the last one of its cell is forwarded at once, even if it is a late copy.
        let is_mixed = distinct.iter().map(|&event| events[event].is_restart).collect::<BTreeSet<_>>().len() > 1;
        let most = if is_mixed { notified.len() } else { distinct.len() };
        // What a dead association missed goes to the newer one with all that followed it.
        if told.len() > most * if run.has_noticed_late { 2 } else { 1 } {
            return Some("too often");
        }
        if !run.cbcs.contains(&cbc) {
            return None;
        }
        // Two alike that come through different subscriptions cannot be told from two copies of one.
        let mut counts = BTreeMap::<(bool, u64), usize>::new();
        for &(event, generation) in &notified {
            *counts.entry((events[event].is_restart, generation)).or_default() += 1;
        }
        if counts.iter().any(|(&(kind, _), &least)| told.iter().filter(|&&own| own == kind).count() < least) {
            return Some("too little");
        }
        // The last word is that of the last report, or of the last event that was reported.
        let (&(last_report, _), &last_event) = notified.last().zip(distinct.last())?;
        let is_right = [last_report, last_event].iter().any(|&event| told.last() == Some(&events[event].is_restart));
        (!is_right).then_some("the wrong last state")
    }
}
