//! Ways in which the world can spoil the gateway from outside, to show that the judge notices.

/// A change to what goes into the gateway or comes out of it. A transfer that is dropped is answered with 200.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Mutation {
    /// Stops go to no AMF.
    DropStops,
    /// Writes go to no AMF but the first.
    DropWrites,
    /// An AMF gets no request that it has accepted before.
    DropRepeats,
    /// Writes lose their area.
    Widen,
    /// Writes are answered at once, and leave a second later.
    DelayWrites,
    /// The same for ETWS primaries alone.
    DelayPrimaries,
    /// Every transfer goes four times.
    Multiply,
    /// The Test Flag is cleared.
    ClearTestFlag,
    /// The gateway is not given the limits of a CBC.
    ForgetLimits,
    /// The CBC gets every Response twice.
    AnswerTwice,
    /// The CBC hears of no restart.
    DropRestarts,
    /// The gateway is not given the RAN's results.
    DropResults,
    /// The gateway logs and counts nothing.
    DropEvents,
    /// The gateway's deletions of subscriptions are refused as unknown.
    KeepSubscriptions,
}

impl Mutation {
    /// The one that stands for a rule which `--without` could take out of earlier releases.
    pub fn for_rule(rule: &str) -> Option<Self> {
        match rule {
            "ordering" => Some(Self::DelayWrites),
            "primary-first" => Some(Self::DelayPrimaries),
            "repair" => Some(Self::DropRepeats),
            "needful-repair" => Some(Self::Multiply),
            "holding" => Some(Self::DropRestarts),
            "tidying" => Some(Self::KeepSubscriptions),
            _ => None,
        }
    }
}
