//! What the RAN's results come to.

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Verdict {
    /// Of a Write: cells confirmed it, and nothing is known to be missing.
    OnAir,
    /// Of a Stop: nodes answered, and no cell is known to go on broadcasting.
    Stopped,
    /// Something is missing.
    Partial,
    /// Of a Write: nodes answered, and none with a cell.
    Nowhere,
    /// No result came. Results are optional in an AMF, so this is no failure.
    #[default]
    Unknown,
}

impl Verdict {
    pub const OF_WRITES: [Self; 4] = [Self::OnAir, Self::Partial, Self::Nowhere, Self::Unknown];
    pub const OF_STOPS: [Self; 3] = [Self::Stopped, Self::Partial, Self::Unknown];

    /// The name in logs, metrics and JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::OnAir => "on_air",
            Self::Stopped => "stopped",
            Self::Partial => "partial",
            Self::Nowhere => "nowhere",
            Self::Unknown => "unknown",
        }
    }
}
