//! Whether an AMF answers, and whether it has shown that it serves PWS.

use crate::model::{Cause, HttpError, Outcome, Time};

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Health {
    #[default]
    Unknown,
    Up,
    /// With the latest failure.
    Down {
        since: Time,
        outcome: Outcome,
    },
}

#[derive(Debug, PartialEq, Eq)]
pub enum Turn {
    /// `is_return` unless this is the first exchange.
    Up {
        is_return: bool,
    },
    Down,
}

impl Health {
    pub fn answered(&mut self) -> Option<Turn> {
        match std::mem::replace(self, Self::Up) {
            Self::Up => None,
            Self::Unknown => Some(Turn::Up { is_return: false }),
            Self::Down { .. } => Some(Turn::Up { is_return: true }),
        }
    }

    pub fn failed(&mut self, now: Time, outcome: Outcome) -> Option<Turn> {
        let known_since = if let Self::Down { since, .. } = *self { Some(since) } else { None };
        *self = Self::Down { since: known_since.unwrap_or(now), outcome };
        known_since.is_none().then_some(Turn::Down)
    }

    /// Why it counts as down.
    pub fn fault(&self) -> Option<String> {
        match self {
            Self::Down { outcome: Outcome::NotProcessed(fault) | Outcome::Unanswered(fault), .. } => {
                Some(fault.to_string())
            }
            Self::Down { outcome, .. } => Some(outcome.to_string()),
            Self::Unknown | Self::Up => None,
        }
    }
}

/// What an answer says about PWS.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    TransferAccepted,
    /// There is no such service, says the answer to a transfer.
    TransferUnserved,
    Subscribed,
    /// The same of a subscription, which an AMF need not offer.
    SubscriptionUnserved,
    /// The same from an AMF that did offer them.
    SubscriptionWithdrawn,
    /// A probe has drawn `SUBSCRIPTION_NOT_FOUND`.
    ProbeUnderstood,
    /// A probe has drawn an answer that any web server could give.
    ProbeVague,
    /// A probe has drawn the word that there is no such API or AMF.
    ProbeUnserved,
    /// It answers again after an outage, and may have been mended.
    Returned,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Proof {
    #[default]
    Unknown,
    /// It has answered, and shown nothing.
    Lacking,
    ByProbe,
    BySubscription,
    ByTransfer,
    /// It turns transfers away. Subscriptions and probes outweigh that only if they went too, and then come back.
    Refuted {
        lacks_subscriptions: bool,
        lacks_probes: bool,
    },
}

impl Proof {
    pub fn holds(self) -> bool {
        matches!(self, Self::ByProbe | Self::BySubscription | Self::ByTransfer)
    }

    pub fn is_refuted(self) -> bool {
        matches!(self, Self::Refuted { .. })
    }

    pub fn after(self, sign: Sign) -> Self {
        match (self, sign) {
            (_, Sign::TransferAccepted) => Self::ByTransfer,
            (Self::Refuted { lacks_subscriptions, lacks_probes }, _) => match sign {
                Sign::Returned => Self::Unknown,
                Sign::Subscribed if lacks_subscriptions => Self::BySubscription,
                Sign::ProbeUnderstood if lacks_probes => Self::ByProbe,
                Sign::SubscriptionUnserved | Sign::SubscriptionWithdrawn => {
                    Self::Refuted { lacks_subscriptions: true, lacks_probes }
                }
                Sign::ProbeVague | Sign::ProbeUnserved => Self::Refuted { lacks_subscriptions, lacks_probes: true },
                _ => self,
            },
            (_, Sign::TransferUnserved) => Self::Refuted { lacks_subscriptions: false, lacks_probes: false },
            (_, Sign::ProbeUnserved) => Self::Lacking,
            (Self::BySubscription | Self::ByTransfer, Sign::SubscriptionWithdrawn) => Self::Unknown,
            (Self::Unknown | Self::Lacking | Self::ByProbe, Sign::Subscribed) => Self::BySubscription,
            (Self::Unknown | Self::Lacking, Sign::ProbeUnderstood) => Self::ByProbe,
            (Self::Unknown | Self::ByProbe, Sign::ProbeVague) => Self::Lacking,
            _ => self,
        }
    }
}

/// The transfers that an AMF has refused for good since it last accepted one. If that is all it does, it does not serve
/// PWS, whatever its subscriptions show.
#[derive(Debug, Default)]
pub struct Refusals {
    in_a_row: u8,
}

impl Refusals {
    /// One or two may have been the fault of the requests.
    const TOO_MANY: u8 = 3;

    pub fn note(&mut self, error: &HttpError) {
        // These are about one node, area, size or token, or they pass.
        let is_excused = matches!(error.status, 401 | 404 | 408 | 413 | 502 | 504)
            || error.namf_cause == Some(Cause::TRACKING_AREA_NOT_VALID.0.into())
            || error.is_busy()
            || error.is_scps;
        self.in_a_row = self.in_a_row.saturating_add((!is_excused).into());
    }

    pub fn are_too_many(&self) -> bool {
        self.in_a_row >= Self::TOO_MANY
    }
}

#[cfg(test)]
mod tests {
    use super::Sign::*;
    use super::*;

    #[test]
    fn proof_holds_until_the_amf_shows_otherwise() {
        for (signs, holds) in [
            (&[ProbeVague][..], false),
            (&[SubscriptionUnserved, ProbeUnderstood, SubscriptionUnserved], true),
            (&[Subscribed, ProbeVague], true),
            (&[Subscribed, SubscriptionWithdrawn], false),
            (&[Subscribed, TransferAccepted, SubscriptionWithdrawn], false),
            (&[TransferUnserved, SubscriptionUnserved, ProbeUnderstood], false),
            (&[TransferUnserved, ProbeVague, Subscribed], false),
            (&[TransferUnserved, ProbeVague, TransferUnserved, ProbeUnderstood], true),
            (&[TransferAccepted, SubscriptionUnserved, ProbeVague], true),
            (&[TransferAccepted, ProbeUnserved], false),
            (&[Subscribed, TransferUnserved, Subscribed, ProbeUnderstood], false),
            (&[TransferUnserved, Returned, Subscribed], true),
            (&[TransferUnserved, SubscriptionUnserved, Subscribed], true),
        ] {
            assert_eq!(signs.iter().copied().fold(Proof::Unknown, Proof::after).holds(), holds, "{signs:?}");
        }
    }
}
