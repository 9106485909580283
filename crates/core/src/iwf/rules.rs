//! Rules that the simulation can take out, one at a time, to show that it notices. The gateway always has them all.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// Dependent requests go in order, and are repeated if that order is upset.
    Ordering,
    /// A Write that a later request supersedes is not redelivered.
    Cover,
    /// An ETWS secondary notification waits for its primary.
    PrimaryFirst,
    /// Of two Writes with a Warning Type, the later ends last.
    LaterTypeLast,
    /// Requests that cannot meet in a cell do not wait for each other.
    Independence,
    /// A request that a late one may have undone is repeated.
    Repair,
    /// A request is repeated only if the late one really may have undone it.
    NeedfulRepair,
    /// A text without the Concurrent indicator waits at every AMF for concurrent ones under way.
    WaitEverywhere,
    /// No Write waits out a Stop's back-off.
    Hurry,
    /// A Stop is redelivered for `n50.redeliver_stops_for`.
    LongStops,
    /// A request for a node goes to all AMFs if those that reported the node do not accept it.
    Widening,
    /// The result of this replica's own Stop withdraws no Write.
    OwnCancel,
    /// A TAI that an AMF may yet be sent is not listed as unknown.
    TrueResponse,
    /// Copies of an indication are dropped.
    Duplicates,
    /// A copy is not dropped if that would leave a cell in the wrong state.
    LastState,
    /// Restarts and failures wait for a CBC.
    Holding,
    /// Subscriptions are renewed.
    Renewal,
    /// Old subscriptions are deleted.
    Tidying,
    /// A subscription id that may be another replica's is not deleted.
    Caution,
    /// An AMF that the NRF stops listing is kept.
    KeepUnlisted,
    /// One AMF's refusal takes the token from no other.
    SharedToken,
}

impl Rule {
    pub const ALL: [Self; 21] = [
        Self::Ordering,
        Self::Cover,
        Self::PrimaryFirst,
        Self::LaterTypeLast,
        Self::Independence,
        Self::Repair,
        Self::NeedfulRepair,
        Self::WaitEverywhere,
        Self::Hurry,
        Self::LongStops,
        Self::Widening,
        Self::OwnCancel,
        Self::TrueResponse,
        Self::Duplicates,
        Self::LastState,
        Self::Holding,
        Self::Renewal,
        Self::Tidying,
        Self::Caution,
        Self::KeepUnlisted,
        Self::SharedToken,
    ];
}

impl std::str::FromStr for Rule {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Ok(match name {
            "ordering" => Self::Ordering,
            "cover" => Self::Cover,
            "primary-first" => Self::PrimaryFirst,
            "later-type-last" => Self::LaterTypeLast,
            "independence" => Self::Independence,
            "repair" => Self::Repair,
            "needful-repair" => Self::NeedfulRepair,
            "wait-everywhere" => Self::WaitEverywhere,
            "hurry" => Self::Hurry,
            "long-stops" => Self::LongStops,
            "widening" => Self::Widening,
            "own-cancel" => Self::OwnCancel,
            "true-response" => Self::TrueResponse,
            "duplicates" => Self::Duplicates,
            "last-state" => Self::LastState,
            "holding" => Self::Holding,
            "renewal" => Self::Renewal,
            "tidying" => Self::Tidying,
            "caution" => Self::Caution,
            "keep-unlisted" => Self::KeepUnlisted,
            "shared-token" => Self::SharedToken,
            _ => return Err("there is no such rule".into()),
        })
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Rules {
    pub without: Option<Rule>,
}

impl Rules {
    pub fn has(self, rule: Rule) -> bool {
        self.without != Some(rule)
    }
}
