//! When the order of two requests matters in a cell that both reach.

use crate::model::{Operation, WarningId};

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
    Write { id: WarningId, text: Option<Text>, has_type: bool, fingerprint: u32 },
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
        let fingerprint = match &warning.content {
            // Concurrent texts go side by side whatever they say.
            Some(content) if has_type || text == Text::Exclusive => crc32c::crc32c(content),
            _ => 0,
        };
        let fingerprint = fingerprint ^ u32::from(u16::from_be_bytes(warning.warning_type.unwrap_or_default()));
        Self::Write { id, text: (!is_bare_primary).then_some(text), has_type, fingerprint }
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
        (Stop(_) | StopAll, Stop(_) | StopAll) => false,
        (StopAll, _) | (_, StopAll) => true,
        (Stop(stopped), Write { id, .. }) | (Write { id, .. }, Stop(stopped)) => id == stopped,
        // A node takes the second for a duplicate, which changes nothing.
        (Write { id: a, .. }, Write { id: b, .. }) if a == b => false,
        // A late concurrent text ends nothing. That it outlasts its replacement is no fault: the CBC has not stopped it.
        (Write { .. }, Write { .. }) => {
            earlier.has_type() && later.has_type() || earlier.text() == Some(Text::Exclusive) && later.text().is_some()
        }
    }
}

/// Whether `earlier` is the ETWS primary of `later`.
pub fn is_primary_of(earlier: Effect, later: Effect) -> bool {
    !later.has_type() && order_matters(earlier, later) == Some(Dependence::PrimaryAndSecondary)
}
