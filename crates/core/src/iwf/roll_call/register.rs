//! The nodes that have answered a roll call, and those that should and do not.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::{LIST_EVERY, RoundReport, expected};
use crate::model::{RanNode, Time};
use crate::network::Inventory;

/// Further nodes are not followed. It takes some 12 MiB.
const MAX_NODES: usize = 250_000;

#[derive(Debug, Default)]
pub struct Register {
    last_answers: BTreeMap<RanNode, Time>,
    /// Those of `last_answers` and of the inventory that missed the last round, and have not answered since.
    silent: BTreeSet<RanNode>,
    /// When a round last listed each of `last_answers`.
    listed: BTreeMap<RanNode, Time>,
    /// How many of `last_answers` are not silent.
    answering: usize,
    pub(super) inventory: Option<Arc<Inventory>>,
    silent_amfs: Vec<(Rc<str>, &'static str)>,
    last_round: Option<Time>,
}

impl Register {
    pub fn answering(&self) -> impl Iterator<Item = RanNode> {
        self.last_answers.keys().copied().filter(|node| !self.silent.contains(node))
    }

    pub fn answering_count(&self) -> usize {
        self.answering
    }

    /// Each with the time of its last answer. One that only the inventory knows has none.
    pub fn silent(&self) -> impl ExactSizeIterator<Item = (RanNode, Option<Time>)> {
        self.silent.iter().map(|node| (*node, self.last_answers.get(node).copied()))
    }

    /// The AMFs through which no node answered in the last round, each with why that may be.
    pub fn silent_amfs(&self) -> &[(Rc<str>, &'static str)] {
        &self.silent_amfs
    }

    /// When the last round ended.
    pub fn last_round(&self) -> Option<Time> {
        self.last_round
    }

    /// True if one of the nodes had not answered from `since` on.
    pub(super) fn mark_answered(&mut self, now: Time, nodes: &[RanNode], since: Time) -> bool {
        let mut has_news = false;
        for node in nodes {
            if self.last_answers.len() < MAX_NODES || self.last_answers.contains_key(node) {
                let earlier = self.last_answers.insert(*node, now);
                has_news |= earlier.is_none_or(|earlier| earlier < since);
                self.answering += usize::from(self.silent.remove(node) || earlier.is_none());
            }
        }
        has_news
    }

    /// The cost grows with the nodes, and with the inventory.
    pub(super) fn close_round(
        &mut self,
        now: Time,
        began: Time,
        forget_after: Duration,
        silent_amfs: Vec<(Rc<str>, &'static str)>,
    ) -> RoundReport {
        let absent = self.last_answers.iter().filter(|(_, last)| **last < began).map(|(node, _)| *node);
        let is_expected = |node: &RanNode| self.inventory.as_ref().is_some_and(|it| expected::has_cell(it, *node));
        let is_gone = |node: &RanNode| {
            self.silent.contains(node) && now - self.last_answers[node] >= forget_after && !is_expected(node)
        };
        let (forgotten_nodes, silent_nodes): (Vec<_>, Vec<_>) = absent.partition(is_gone);
        for node in &forgotten_nodes {
            self.last_answers.remove(node);
        }
        self.listed.retain(|_, listed| now - *listed < LIST_EVERY);
        let answered = self.last_answers.iter().filter(|(_, last)| **last >= began).map(|(node, _)| *node);
        let listed_nodes: Vec<_> = answered.filter(|node| !self.listed.contains_key(node)).collect();
        self.listed.extend(listed_nodes.iter().map(|node| (*node, now)));
        self.answering = self.last_answers.len() - silent_nodes.len();
        let never_heard = |inventory| expected::beyond(inventory, self.last_answers.keys().copied());
        self.silent = self.inventory.as_deref().map(never_heard).unwrap_or_default();
        self.silent.extend(silent_nodes);
        let silent_nodes = self.silent.iter().copied().collect();
        self.silent_amfs.clone_from(&silent_amfs);
        self.last_round = Some(now);
        RoundReport { nodes_answered: self.answering_count(), listed_nodes, silent_nodes, forgotten_nodes, silent_amfs }
    }
}
