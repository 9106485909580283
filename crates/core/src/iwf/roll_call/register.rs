//! The nodes that have answered a roll call, and those that no longer do.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use super::RoundReport;
use crate::model::{RanNode, Time};

/// Further nodes are not followed. It takes some 12 MiB.
const MAX_NODES: usize = 250_000;

#[derive(Debug, Default)]
pub struct Register {
    last_answers: BTreeMap<RanNode, Time>,
    /// Those of `last_answers` that missed the last round, and have not answered since.
    silent: BTreeSet<RanNode>,
    silent_amfs: Vec<(Rc<str>, &'static str)>,
    last_round: Option<Time>,
}

impl Register {
    pub fn answering(&self) -> impl Iterator<Item = RanNode> {
        self.last_answers.keys().copied().filter(|node| !self.silent.contains(node))
    }

    pub fn answering_count(&self) -> usize {
        self.last_answers.len() - self.silent.len()
    }

    /// Each with the time of its last answer.
    pub fn silent(&self) -> impl ExactSizeIterator<Item = (RanNode, Time)> {
        self.silent.iter().map(|node| (*node, self.last_answers[node]))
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
                self.silent.remove(node);
            }
        }
        has_news
    }

    /// The cost grows with the nodes.
    pub(super) fn close_round(
        &mut self,
        now: Time,
        began: Time,
        forget_after: Duration,
        silent_amfs: Vec<(Rc<str>, &'static str)>,
    ) -> RoundReport {
        let absent = self.last_answers.iter().filter(|(_, last)| **last < began).map(|(node, _)| *node);
        let is_gone = |node: &RanNode| self.silent.contains(node) && now - self.last_answers[node] >= forget_after;
        let (forgotten_nodes, silent_nodes): (Vec<_>, Vec<_>) = absent.partition(is_gone);
        for node in &forgotten_nodes {
            self.last_answers.remove(node);
        }
        self.silent = silent_nodes.iter().copied().collect();
        self.silent_amfs.clone_from(&silent_amfs);
        self.last_round = Some(now);
        RoundReport { nodes_answered: self.answering_count(), silent_nodes, forgotten_nodes, silent_amfs }
    }
}
