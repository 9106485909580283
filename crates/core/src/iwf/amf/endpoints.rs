//! An AMF's apiRoots, and which of them to use: the best that has not failed, or else the one that failed longest ago.

use std::rc::Rc;
use std::time::Duration;

use crate::codec::namf::TRANSFER_PATH;
use crate::model::{FaultKind, Outcome, Time, Url};

/// How often a better endpoint that is down is looked at. No warning has to find out whether it is back.
const CHECK_EVERY: Duration = Duration::from_secs(5);

/// How long an endpoint whose connection lives may answer nothing while there is another, unless it is known to be slow.
const SHORTEST_HANG: Duration = Duration::from_millis(600);
const REMEMBER_SLOWNESS_FOR: Duration = Duration::from_secs(300);

/// In the order of preference.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    Fine,
    /// It has answered that it is congested or failing over.
    Busy(Time),
    /// It has left a transfer unanswered for unusually long.
    Hung(Time),
    /// Something answers there, and has no such service.
    Unserved(Time),
    Down(Time),
}

pub struct Endpoint {
    pub root: Rc<Url>,
    pub transfer: Rc<Url>,
    state: State,
    answered: Option<Time>,
    /// One broken stream may be a connection that was just closed for idleness. A second one is not.
    broke: Option<Time>,
    checked: Time,
    /// When the first transfer left since a call last ended.
    awaited: Option<Time>,
    /// The longest that an answer has lately taken, and when it came.
    slowest: (Duration, Time),
}

pub struct Endpoints(Vec<Endpoint>);

impl Endpoint {
    fn new(root: &Url) -> Self {
        let (root, transfer) = (Rc::new(root.clone()), Rc::new(root.join(TRANSFER_PATH)));
        Self {
            root,
            transfer,
            state: State::Fine,
            answered: None,
            broke: None,
            checked: Time::START,
            awaited: None,
            slowest: Default::default(),
        }
    }

    pub fn holds(&self, url: &Url) -> bool {
        let rest = url.path.strip_prefix(&self.root.path);
        url.origin == self.root.origin && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with("/namf-comm/"))
    }

    fn check_at(&self) -> Time {
        match self.state {
            State::Busy(since) | State::Hung(since) | State::Down(since) => since.max(self.checked) + CHECK_EVERY,
            State::Fine | State::Unserved(_) => Time::NEVER,
        }
    }

    fn note(&mut self, now: Time, started: Time, outcome: &Outcome, is_unserved: bool) {
        self.awaited = None;
        let kind = match outcome {
            // One request is too large for the SCP, which says nothing of the others.
            Outcome::Refused(error) if error.is_scps && error.status == 413 => return,
            Outcome::Refused(error) if error.is_from_proxy() => FaultKind::Connect,
            Outcome::Accepted { .. } | Outcome::Refused(_) => {
                self.state = match outcome {
                    _ if is_unserved => State::Unserved(now),
                    Outcome::Refused(error) if error.is_busy() => State::Busy(now),
                    _ => State::Fine,
                };
                self.answered = Some(now);
                self.broke = None;
                let (slowest, came) = self.slowest;
                if now - started >= slowest || now - came > REMEMBER_SLOWNESS_FOR {
                    self.slowest = (now - started, now);
                }
                return;
            }
            Outcome::NotProcessed(fault) | Outcome::Unanswered(fault) => fault.kind,
        };
        let has_answered_since = self.answered.is_some_and(|answered| answered > started);
        match kind {
            FaultKind::Withdrawn => {}
            FaultKind::Broken | FaultKind::StreamRefused | FaultKind::Silent | FaultKind::Overdue
                if has_answered_since => {}
            FaultKind::Broken | FaultKind::StreamRefused if self.broke.is_none_or(|broke| started < broke) => {
                self.broke.get_or_insert(now);
            }
            _ => self.state = State::Down(now),
        }
    }
}

impl Endpoints {
    /// `roots` is not empty.
    pub fn new(roots: &[Url]) -> Self {
        Self(roots.iter().map(Endpoint::new).collect())
    }

    /// What is known of an apiRoot that stays is kept. True if one has gone.
    pub fn set_roots(&mut self, roots: &[Url]) -> bool {
        let mut old = std::mem::take(&mut self.0);
        for root in roots {
            let known = old.iter().position(|endpoint| *endpoint.root == *root);
            self.0.push(known.map_or_else(|| Endpoint::new(root), |place| old.swap_remove(place)));
        }
        !old.is_empty()
    }

    /// Whether another is fine beside the current one.
    pub fn has_choice(&self) -> bool {
        self.0.iter().filter(|endpoint| endpoint.state == State::Fine).count() > 1
    }

    fn current_place(&self) -> usize {
        (0..self.0.len()).min_by_key(|&place| self.0[place].state).unwrap_or_default()
    }

    pub fn current(&self) -> &Endpoint {
        &self.0[self.current_place()]
    }

    pub fn are_all_down(&self) -> bool {
        matches!(self.current().state, State::Down(_))
    }

    pub fn is_current_busy(&self) -> bool {
        matches!(self.current().state, State::Busy(_))
    }

    pub fn has_host(&self, host: &str) -> bool {
        self.0.iter().any(|endpoint| endpoint.root.origin.host == host)
    }

    /// Takes in what came of a call that began at `started`. False if its URL is none of these.
    pub fn note(&mut self, now: Time, url: &Url, started: Time, outcome: &Outcome, is_unserved: bool) -> bool {
        let Some(endpoint) = self.0.iter_mut().find(|endpoint| endpoint.holds(url)) else { return false };
        endpoint.note(now, started, outcome, is_unserved);
        true
    }

    /// Whether a call to `url` that has failed could go to a better endpoint now.
    pub fn have_better_than(&self, url: &Url) -> bool {
        self.current().state == State::Fine && !self.current().holds(url)
    }

    /// A transfer leaves for the current one.
    pub fn note_transfer(&mut self, now: Time) {
        let place = self.current_place();
        self.0[place].awaited.get_or_insert(now);
    }

    /// When the current one counts as hung, if it answers nothing and another is fine. The other gets a third of
    /// `timeout` at least.
    pub fn hung_at(&self, timeout: Duration) -> Time {
        let Endpoint { awaited: Some(awaited), slowest: (slowest, _), .. } = *self.current() else {
            return Time::NEVER;
        };
        if self.has_choice() { awaited + (2 * slowest).max(SHORTEST_HANG).min(timeout * 2 / 3) } else { Time::NEVER }
    }

    /// Turns from the current one, if it is hung, and gives it.
    pub fn take_hung(&mut self, now: Time, timeout: Duration) -> Option<&Endpoint> {
        if now < self.hung_at(timeout) {
            return None;
        }
        let place = self.current_place();
        self.0[place].state = State::Hung(now);
        self.0[place].awaited = None;
        Some(&self.0[place])
    }

    /// While all are down, the subscriptions try them in turn.
    fn better(&self) -> &[Endpoint] {
        if self.are_all_down() { &[] } else { &self.0[..self.current_place()] }
    }

    pub fn next_timer(&self) -> Time {
        self.better().iter().map(Endpoint::check_at).min().unwrap_or(Time::NEVER)
    }

    /// An endpoint to probe.
    pub fn take_check(&mut self, now: Time) -> Option<Rc<Url>> {
        let place = self.better().iter().position(|endpoint| endpoint.check_at() <= now)?;
        self.0[place].checked = now;
        Some(self.0[place].root.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Fault;

    fn at(seconds: u64) -> Time {
        Time::START + Duration::from_secs(seconds)
    }

    #[test]
    fn the_best_that_works_is_used_and_a_better_one_is_looked_at_until_it_is_back() {
        let [a, b]: [Url; 2] = ["http://a", "http://a/b"].map(|url| url.parse().unwrap());
        let (mut endpoints, silent) = (Endpoints::new(&[a.clone(), b.clone()]), Outcome::from(Fault::silent()));
        endpoints.note(at(1), &a.join(TRANSFER_PATH), at(0), &silent, false);
        assert!(*endpoints.current().root == b && endpoints.have_better_than(&a) && !endpoints.are_all_down());
        assert_eq!((endpoints.take_check(at(5)), endpoints.take_check(at(6))), (None, Some(a.clone().into())));
        endpoints.note(at(7), &b.join(TRANSFER_PATH), at(6), &silent, false);
        assert!(*endpoints.current().root == a && !endpoints.have_better_than(&b) && endpoints.are_all_down());
    }

    #[test]
    fn one_closed_connection_is_no_outage_and_neither_is_an_old_silence() {
        let a: Url = "http://a".parse().unwrap();
        let (mut endpoints, broken) =
            (Endpoints::new(std::slice::from_ref(&a)), Fault::new(FaultKind::Broken, "").into());
        let mut note = |now, started, outcome: &Outcome| {
            endpoints.note(at(now), &a, at(started), outcome, false);
            endpoints.are_all_down()
        };
        assert_eq!([note(1, 0, &broken), note(1, 0, &broken), note(3, 2, &broken)], [false, false, true]);
        assert_eq!([note(5, 4, &Outcome::ACCEPTED), note(6, 3, &Fault::silent().into())], [false, false]);
    }

    #[test]
    fn a_hung_one_is_left_for_another_but_a_slow_one_only_once() {
        let ([a, b], timeout) =
            (["http://a", "http://b"].map(|url| url.parse::<Url>().unwrap()), Duration::from_secs(3));
        let mut alone = Endpoints::new(std::slice::from_ref(&a));
        alone.note_transfer(at(0));
        assert_eq!(alone.hung_at(timeout), Time::NEVER);

        let mut endpoints = Endpoints::new(&[a.clone(), b.clone()]);
        endpoints.note_transfer(at(0));
        assert_eq!(endpoints.hung_at(timeout), at(0) + SHORTEST_HANG);
        assert!(endpoints.take_hung(at(0) + SHORTEST_HANG, timeout).is_some() && *endpoints.current().root == b);
        endpoints.note(at(1), &b, at(1), &Fault::new(FaultKind::Connect, "").into(), false);
        assert!(*endpoints.current().root == a && !endpoints.are_all_down());
        endpoints.note(at(1), &a, at(0), &Outcome::ACCEPTED, false);
        endpoints.note(at(2), &b, at(2), &Outcome::ACCEPTED, false);
        endpoints.note_transfer(at(5));
        assert_eq!(endpoints.hung_at(timeout), at(7));
    }
}
