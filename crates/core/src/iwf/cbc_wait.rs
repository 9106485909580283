//! A new replica is not ready until its CBCs are back, so that an upgrade or a drain takes no other before then.

use std::time::Duration;

use super::cbcs::Cbcs;
use super::event::Event;
use crate::config;
use crate::model::Time;

/// It ends once and for all: a CBC that leaves later must not hold up a drain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CbcWait {
    Until(Time),
    Over,
}

impl CbcWait {
    pub fn new(now: Time, span: Duration) -> Self {
        if span.is_zero() { Self::Over } else { Self::Until(now + span) }
    }

    pub fn next_timer(self) -> Time {
        match self {
            Self::Until(until) => until,
            Self::Over => Time::NEVER,
        }
    }

    /// Ends the wait if that is due, and tells so. It is for each of `named`, or with none for any CBC.
    ///
    /// While it waits, the cost grows with the named CBCs times the associations.
    pub fn review(&mut self, now: Time, named: &[config::Cbc], cbcs: &Cbcs) -> Option<Event> {
        let Self::Until(until) = *self else { return None };
        let is_away = |entry: &&config::Cbc| cbcs.all().all(|cbc| cbc.name.as_deref() != Some(&entry.name));
        let are_back = cbcs.all().next().is_some() && !named.iter().any(|entry| is_away(&entry));
        if !are_back && now < until {
            return None;
        }
        *self = Self::Over;
        let missing = named.iter().filter(is_away).map(|entry| entry.name.clone()).collect();
        Some(Event::CbcWaitOver { are_back, missing })
    }
}
