//! Two requests depend on each other only if they may meet in a cell, and their order there matters.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::model::{Area, Operation, RanNode, Rat, Target, WarningId};

/// The cells of one RAT that a request may reach, as far as that can be told without a map of the network.
#[derive(Debug, PartialEq, Eq)]
pub struct Reach {
    pub rat: Rat,
    pub node: Option<RanNode>,
    /// Sorted. `None` unless the request lists cells.
    pub cells: Option<Box<[u64]>>,
}

impl Reach {
    /// Of all the targets in one RAT. `None` if there is none.
    pub fn of(targets: &[Target], rat: Rat) -> Option<Self> {
        let own = || targets.iter().filter(|target| target.rat == rat);
        let node = own().next()?.node.filter(|&node| own().all(|target| target.node == Some(node)));
        let mut cells = Vec::new();
        for target in own() {
            match &target.area {
                Some(Area::NrCells(listed)) => cells.extend(listed.iter().map(|cell| cell.word())),
                Some(Area::EutraCells(listed)) => cells.extend(listed.iter().map(|cell| cell.word())),
                _ => return Some(Self { rat, node, cells: None }),
            }
        }
        cells.sort_unstable();
        cells.dedup();
        Some(Self { rat, node, cells: Some(cells.into()) })
    }
}

/// Where it is unsure, they meet: one node may serve two lists of TAIs. The cost grows with the shorter list of cells.
pub fn may_meet(a: &Reach, b: &Reach) -> bool {
    let name_other_nodes = a.node.zip(b.node).is_some_and(|(a, b)| a != b);
    let share_a_cell = |a: &[u64], b: &[u64]| {
        let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
        let spans_overlap = short.first() <= long.last() && long.first() <= short.last();
        spans_overlap && short.iter().any(|cell| long.binary_search(cell).is_ok())
    };
    let lists = a.cells.as_deref().zip(b.cells.as_deref());
    a.rat == b.rat && !name_other_nodes && lists.is_none_or(|(a, b)| share_a_cell(a, b))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Text {
    /// It has the Concurrent indicator, and is broadcast beside others.
    Concurrent,
    /// It lacks it, and replaces what is being broadcast (TS 38.413 8.9.1.2).
    Exclusive,
}

/// What a request does to a cell. Equal effects are copies of one request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Write { id: WarningId, text: Option<Text>, has_type: bool, fingerprint: u64 },
    Stop(WarningId),
    StopAll,
}

impl Effect {
    pub fn of(id: WarningId, operation: &Operation) -> Self {
        let warning = match operation {
            Operation::Write(warning) => warning,
            Operation::Stop => return Self::Stop(id),
            Operation::StopAll => return Self::StopAll,
        };
        let has_type = warning.warning_type.is_some();
        let is_bare_primary = has_type && warning.content.is_none();
        let text = if warning.concurrent { Text::Concurrent } else { Text::Exclusive };
        let mut hasher = DefaultHasher::new();
        // Concurrent texts go side by side whatever they say.
        if has_type || text == Text::Exclusive {
            (warning.warning_type, warning.coding, &warning.content).hash(&mut hasher);
        }
        Self::Write { id, text: (!is_bare_primary).then_some(text), has_type, fingerprint: hasher.finish() }
    }

    pub fn is_stop(self) -> bool {
        !matches!(self, Self::Write { .. })
    }

    pub fn has_type(self) -> bool {
        matches!(self, Self::Write { has_type: true, .. })
    }

    pub fn text(self) -> Option<Text> {
        if let Self::Write { text, .. } = self { text } else { None }
    }
}

/// Why the order of two requests matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dependence {
    /// A Write, and a Stop of its identifier or a Stop-All.
    WriteAndStop,
    /// Two different texts, of which one or both lack the Concurrent indicator.
    Texts,
    /// Two different Writes with a Warning Type.
    WarningTypes,
    /// A handset discards a primary that comes after its secondary (TS 23.041 9.1.3.5.4).
    PrimaryAndSecondary,
}

/// `None` if both orders leave a cell and a handset in the same state.
pub fn order_matters(a: Effect, b: Effect) -> Option<Dependence> {
    use Effect::{Stop, StopAll, Write};
    match (a, b) {
        (Stop(_) | StopAll, Stop(_) | StopAll) => None,
        (StopAll, _) | (_, StopAll) => Some(Dependence::WriteAndStop),
        (Stop(stopped), Write { id, .. }) | (Write { id, .. }, Stop(stopped)) => {
            (id.message == stopped.message).then_some(Dependence::WriteAndStop)
        }
        _ if a == b => None,
        _ if a.has_type() && b.has_type() => Some(Dependence::WarningTypes),
        (Write { id: a_id, .. }, Write { id: b_id, .. }) if a_id == b_id && (a.has_type() || b.has_type()) => {
            Some(Dependence::PrimaryAndSecondary)
        }
        _ => match (a.text(), b.text()) {
            (None, _) | (_, None) | (Some(Text::Concurrent), Some(Text::Concurrent)) => None,
            _ => Some(Dependence::Texts),
        },
    }
}

/// Whether `earlier`, if it reaches a cell after `later`, ends what `later` began or begins what it ended.
pub fn may_undo(earlier: Effect, later: Effect) -> bool {
    use Effect::{Stop, StopAll, Write};
    match (earlier, later) {
        (Stop(stopped), Write { id, .. }) | (Write { id, .. }, Stop(stopped)) => id == stopped,
        // A node takes the second for a duplicate, which changes nothing.
        (Write { id: a, .. }, Write { id: b, .. }) if a == b => false,
        (Write { .. } | Stop(_) | StopAll, _) => order_matters(earlier, later).is_some(),
    }
}

/// Whether `earlier`, if it comes late, joins `later` on the air. No repeat mends that, as a duplicate replaces nothing.
pub fn may_join(earlier: Effect, later: Effect) -> bool {
    earlier.text() == Some(Text::Concurrent) && later.text() == Some(Text::Exclusive) && may_undo(earlier, later)
}

/// What a request does, and where.
#[derive(Debug)]
pub struct Footprint {
    pub effect: Effect,
    /// One for each RAT. A test has none.
    pub reaches: Vec<Reach>,
}

impl Footprint {
    pub fn new(id: WarningId, operation: &Operation, targets: &[Target]) -> Self {
        let reaches = [Rat::Nr, Rat::Eutra].into_iter().filter_map(|rat| Reach::of(targets, rat));
        Self { effect: Effect::of(id, operation), reaches: reaches.collect() }
    }

    pub fn reach(&self, rat: Rat) -> Option<&Reach> {
        self.reaches.iter().find(|reach| reach.rat == rat)
    }
}
