//! Keeps one subscription of each class at an AMF.
//!
//! N50 has no way to ask whether a subscription still stands, so it is renewed: a new one is made, and then the old
//! one is deleted, as soon as [`Leftovers`] finds that safe.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::leftovers::{Confirmed, Leftovers, STRAGGLERS};
use crate::codec::namf::notify::Class;
use crate::iwf::backoff::Backoff;
use crate::iwf::event::SubscriptionStep;
use crate::model::{ConnectionId, FaultKind, Outcome, Time};

/// The longest pauses: while the AMF is down, while it refuses, and however often connections are lost.
const WHILE_DOWN: Duration = Duration::from_secs(1);
const WHILE_REFUSED: Duration = Duration::from_secs(30);
const BETWEEN_EARLY_RENEWALS: Duration = Duration::from_secs(5);
const MAX_DELETING: usize = 128;
const REMEMBERED_CLOSINGS: usize = 8;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub renew_every: Duration,
    pub timeout: Duration,
    pub has_scp: bool,
}

/// What the owner should do or tell.
#[derive(Debug)]
pub enum Action {
    Subscribe { class: Class, generation: u64 },
    Unsubscribe(Confirmed),
    Tell(Class, SubscriptionStep),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Due(Time),
    Asking { generation: u64 },
    Ended,
}

struct OfClass {
    class: Class,
    state: State,
    /// The newest that the AMF has confirmed.
    held: Option<Confirmed>,
    /// The last try to renew it succeeded, and the AMF has not said since that it has none.
    stands: bool,
    has_its_connection: bool,
    asked: Time,
    early: Backoff,
    retries: Backoff,
    last_failure: Option<Outcome>,
}

pub struct Subscriptions {
    settings: Settings,
    classes: [OfClass; 2],
    leftovers: Leftovers,
    deleting: BTreeMap<u64, Confirmed>,
    /// The generations last deleted, and until when anything may still come through them.
    deleted: VecDeque<u64>,
    stragglers_until: Time,
    /// The connections that closed last. The word of that can overtake an answer that came on one.
    closed: VecDeque<ConnectionId>,
    actions: VecDeque<Action>,
}

fn is_proxys_error(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::Refused(error) if error.is_from_proxy())
}

impl Subscriptions {
    pub fn new(settings: Settings, first_due: Time) -> Self {
        let of_class = |class| OfClass {
            class,
            state: State::Due(first_due),
            held: None,
            stands: false,
            has_its_connection: false,
            asked: Time::START,
            early: Backoff::default(),
            retries: Backoff::default(),
            last_failure: None,
        };
        Self {
            settings,
            classes: Class::BOTH.map(of_class),
            leftovers: Leftovers::new(settings.has_scp),
            deleting: BTreeMap::new(),
            deleted: VecDeque::new(),
            stragglers_until: Time::START,
            closed: VecDeque::new(),
            actions: VecDeque::new(),
        }
    }

    pub fn stands(&self, class: Class) -> bool {
        self.classes[class as usize].stands
    }

    /// How the last try failed, if it did.
    pub fn failure(&self) -> Option<&Outcome> {
        self.classes.iter().find_map(|own| own.last_failure.as_ref())
    }

    /// Whether the AMF may send a notification of this class twice.
    pub fn may_repeat(&self, now: Time, class: Class, generation: u64) -> bool {
        let own = &self.classes[class as usize];
        let is_only_one =
            matches!(own.state, State::Due(_)) && own.held.as_ref().is_some_and(|it| it.generation == generation);
        !is_only_one || self.leftovers.may_exist() || !self.deleting.is_empty() || now < self.stragglers_until
    }

    pub fn has_ended(&self) -> bool {
        self.deleting.is_empty() && self.classes.iter().all(|own| own.state == State::Ended)
    }

    pub fn next_timer(&self) -> Time {
        let due = |own: &OfClass| if let State::Due(at) = own.state { at } else { Time::NEVER };
        due(&self.classes[0]).min(due(&self.classes[1]))
    }

    /// `generations` is the last number that any subscription of this process was given.
    pub fn poll(&mut self, now: Time, generations: &mut u64) -> Option<Action> {
        if let Some(own) = self.classes.iter_mut().find(|own| matches!(own.state, State::Due(at) if at <= now)) {
            *generations += 1;
            let (class, generation) = (own.class, *generations);
            own.state = State::Asking { generation };
            own.asked = now;
            self.actions.push_back(Action::Tell(class, SubscriptionStep::Asked { generation }));
            self.actions.push_back(Action::Subscribe { class, generation });
        }
        self.actions.pop_front()
    }

    /// Brings the next renewal forward. The oftener that happens, the longer the pause since the last.
    fn renew_early(&mut self, now: Time, class: Class) {
        let own = &mut self.classes[class as usize];
        let State::Due(due) = own.state else { return };
        if now - own.asked >= BETWEEN_EARLY_RENEWALS {
            own.early.reset();
        }
        let early = own.asked + own.early.current(BETWEEN_EARLY_RENEWALS);
        if early < due && now < due {
            own.early.next(BETWEEN_EARLY_RENEWALS);
            own.state = State::Due(early);
        }
    }

    pub fn renew_both(&mut self, now: Time) {
        Class::BOTH.into_iter().for_each(|class| self.renew_early(now, class));
    }

    /// With no pause. The caller sees to it that this is rare.
    pub fn renew_now(&mut self, now: Time) {
        for own in self.classes.iter_mut().filter(|own| matches!(own.state, State::Due(_))) {
            own.state = State::Due(now);
        }
    }

    pub fn is_renewing(&self, now: Time) -> bool {
        self.next_timer() <= now || self.classes.iter().any(|own| matches!(own.state, State::Asking { .. }))
    }

    /// The AMF is down, or at a new address. It may have restarted.
    pub fn doubt(&mut self, now: Time) {
        self.leftovers.doubt(now);
        self.amf_returned(now);
    }

    /// A proxy's error to one request is no sign of a restart yet. It is if the renewal meets one too.
    pub fn amf_failed(&mut self, now: Time, outcome: &Outcome) {
        if is_proxys_error(outcome) { self.amf_returned(now) } else { self.doubt(now) }
    }

    pub fn amf_returned(&mut self, now: Time) {
        self.leftovers.note_outage(now);
        self.renew_both(now);
    }

    pub fn note_proxy(&mut self) {
        self.leftovers.note_proxy();
    }

    /// A connection that ends is the only sign of a quick restart. True if a subscription was made on it.
    pub fn connection_closed(&mut self, now: Time, connection: ConnectionId) -> bool {
        self.closed.truncate(REMEMBERED_CLOSINGS - 1);
        self.closed.push_front(connection);
        let mut was_used = false;
        for class in Class::BOTH {
            let own = &mut self.classes[class as usize];
            let is_own = own.held.as_ref().is_some_and(|held| held.connection == connection);
            own.has_its_connection &= !is_own;
            was_used |= is_own;
            if is_own || own.last_failure.is_some() {
                self.renew_early(now, class);
            }
        }
        was_used
    }

    /// `n2PwsSubMissInd`.
    pub fn reported_missing(&mut self, now: Time) {
        if std::mem::take(&mut self.classes[Class::Results as usize].stands) {
            self.actions.push_back(Action::Tell(Class::Results, SubscriptionStep::Missing));
            self.leftovers.doubt(now);
            self.renew_both(now);
        }
    }

    pub fn created(&mut self, now: Time, new: Confirmed, is_ending: bool) {
        let (class, generation) = (new.class, new.generation);
        let has_its_connection = !self.closed.contains(&new.connection);
        self.notice_restart(now, &new);
        let own = &mut self.classes[class as usize];
        if own.state == (State::Asking { generation }) {
            own.state = if is_ending { State::Ended } else { State::Due(now + self.settings.renew_every) };
        }
        // A try that was given up for silence may be answered after the next.
        if own.held.as_ref().is_some_and(|held| held.generation > generation) {
            return self.leftovers.add(new);
        }
        let old = own.held.replace(new.clone());
        self.actions.push_back(Action::Tell(class, SubscriptionStep::Stands { generation, is_renewal: own.stands }));
        own.stands = true;
        own.has_its_connection = has_its_connection;
        own.retries.reset();
        own.last_failure = None;
        let replaced = old.as_ref().map(|old| old.generation);
        if let Some(old) = old {
            self.leftovers.add(old);
        }
        for old in self.leftovers.after(now, &new) {
            self.delete(old);
        }
        if let Some(generation) = replaced.filter(|&generation| self.leftovers.has(generation)) {
            self.actions.push_back(Action::Tell(class, SubscriptionStep::Left { generation }));
        }
        if is_ending {
            self.end(now);
        } else if !has_its_connection {
            self.renew_early(now, class);
        }
    }

    /// If a new id is that of the other class's subscription, the AMF has restarted and that one is gone.
    fn notice_restart(&mut self, now: Time, new: &Confirmed) {
        let other = &mut self.classes[1 - new.class as usize];
        if other.held.take_if(|held| held.id == new.id).is_some() {
            self.doubt(now);
        }
    }

    pub fn failed(
        &mut self,
        now: Time,
        class: Class,
        generation: u64,
        outcome: Outcome,
        has_better_endpoint: bool,
        is_ending: bool,
    ) {
        if matches!(outcome, Outcome::Unanswered(_)) {
            self.leftovers.note_stray();
        } else if is_proxys_error(&outcome) {
            self.leftovers.doubt(now);
        }
        let own = &mut self.classes[class as usize];
        if own.state != (State::Asking { generation }) {
            return;
        }
        let pause = match &outcome {
            _ if has_better_endpoint => Duration::ZERO,
            Outcome::Refused(error) if !error.is_from_proxy() => {
                let longest = WHILE_REFUSED.min(self.settings.renew_every.max(WHILE_DOWN));
                own.retries.next(longest).max(error.retry_after.unwrap_or_default().min(longest))
            }
            // Each try makes a subscription at another AMF.
            Outcome::Unanswered(fault) if fault.kind == FaultKind::Rerouted => own.retries.next(WHILE_REFUSED),
            _ => own.retries.next(WHILE_DOWN),
        };
        own.state = if is_ending { State::Ended } else { State::Due(now + pause) };
        if has_better_endpoint {
            return;
        }
        let is_news = outcome.is_amfs_refusal() && own.last_failure.as_ref() != Some(&outcome);
        own.stands = false;
        own.last_failure = Some(outcome.clone());
        self.actions.push_back(Action::Tell(class, SubscriptionStep::Failed { outcome, is_news }));
    }

    /// A notification has come through a subscription, which the AMF calls `id`. True if that is now to be deleted.
    pub fn notified(&mut self, now: Time, class: Class, generation: u64, id: Option<String>) -> bool {
        let is_old = self.classes[class as usize].held.as_ref().is_some_and(|held| generation < held.generation);
        let is_dealt_with = self.deleting.contains_key(&generation) || self.deleted.contains(&generation);
        if !is_old || is_dealt_with || !self.leftovers.trusts_notification(now, id.as_deref()) {
            return false;
        }
        let mut ours = self.leftovers.take_from(generation);
        if let Some(id) = id.filter(|_| ours.iter().all(|held| held.generation != generation)) {
            ours.push(Confirmed {
                class,
                generation,
                id,
                location: None,
                made: now,
                connection: ConnectionId::default(),
            });
        }
        ours.into_iter().for_each(|held| self.delete(held));
        true
    }

    fn delete(&mut self, old: Confirmed) {
        let is_in_use = self.classes.iter().flat_map(|own| &own.held).any(|held| held.id == old.id);
        if is_in_use || self.deleting.len() >= MAX_DELETING {
            return self.leftovers.note_stray();
        }
        self.deleting.insert(old.generation, old.clone());
        self.actions.push_back(Action::Tell(old.class, SubscriptionStep::Deleting { generation: old.generation }));
        self.actions.push_back(Action::Unsubscribe(old));
    }

    /// `failure` is `None` if the subscription is gone. Otherwise it is tried again after a later renewal.
    pub fn deletion_ended(&mut self, now: Time, generation: u64, failure: Option<Outcome>) {
        let Some(old) = self.deleting.remove(&generation) else { return };
        self.stragglers_until = now + STRAGGLERS;
        let Some(outcome) = failure else {
            self.deleted.truncate(MAX_DELETING);
            self.deleted.push_front(generation);
            return self.actions.push_back(Action::Tell(old.class, SubscriptionStep::Deleted { generation }));
        };
        let is_for_good = matches!(&outcome, Outcome::Refused(error) if matches!(error.status, 400 | 403 | 405 | 501));
        self.actions.push_back(Action::Tell(old.class, SubscriptionStep::NotDeleted { generation, outcome }));
        if is_for_good {
            self.leftovers.note_stray();
        } else {
            self.leftovers.add(Confirmed { location: None, ..old });
        }
    }

    /// Asks for no more, and deletes those that are surely ours. It is called again for each answer that still comes.
    pub fn end(&mut self, now: Time) {
        for class in Class::BOTH {
            let own = &mut self.classes[class as usize];
            if matches!(own.state, State::Asking { .. }) && own.last_failure.is_none() {
                continue;
            }
            own.state = State::Ended;
            // One whose renewal was refused may well stand. An AMF that is down is not waited for.
            let is_down = own.last_failure.as_ref().is_some_and(|failure| !failure.is_amfs_refusal());
            let Some(held) = own.held.take().filter(|_| !is_down) else { continue };
            if self.leftovers.is_surely_ours(now, &held, own.has_its_connection) {
                self.delete(held);
            } else {
                self.actions.push_back(Action::Tell(class, SubscriptionStep::Left { generation: held.generation }));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An AMF that counts its ids, and confirms each subscription on the given connection.
    struct Bench {
        subscriptions: Subscriptions,
        generations: u64,
        deleted: Vec<String>,
    }

    impl Bench {
        fn new() -> Self {
            let (renew_every, timeout) = (Duration::from_secs(60), Duration::from_secs(3));
            let settings = Settings { renew_every, timeout, has_scp: false };
            Self { subscriptions: Subscriptions::new(settings, Time::START), generations: 0, deleted: Vec::new() }
        }

        fn serve(&mut self, made: Time, connection: u64) {
            while let Some(action) = self.subscriptions.poll(made, &mut self.generations) {
                match action {
                    Action::Subscribe { class, generation } => {
                        let (id, connection) = (generation.to_string(), ConnectionId(connection));
                        self.subscriptions.created(
                            made,
                            Confirmed { class, generation, id, location: None, made, connection },
                            false,
                        );
                    }
                    Action::Unsubscribe(held) => {
                        self.subscriptions.deletion_ended(made, held.generation, None);
                        self.deleted.push(held.id);
                    }
                    Action::Tell(..) => {}
                }
            }
        }
    }

    #[test]
    fn renewals_back_off_while_connections_keep_closing() {
        let (mut bench, mut pauses, mut now) = (Bench::new(), Vec::new(), Time::START);
        for connection in 0..8 {
            bench.serve(now, connection);
            bench.subscriptions.connection_closed(now, ConnectionId(connection));
            pauses.push((bench.subscriptions.next_timer() - now).as_millis());
            now = bench.subscriptions.next_timer();
        }
        assert_eq!((pauses, bench.deleted.len()), (vec![100, 200, 400, 800, 1600, 3200, 5000, 5000], 10));
    }

    #[test]
    fn a_notification_shows_that_an_old_one_is_still_ours_unless_it_may_be_from_before_a_restart() {
        let (mut bench, later) = (Bench::new(), Time::START + Duration::from_secs(9));
        bench.serve(Time::START, 1);
        bench.subscriptions.doubt(later);
        bench.serve(later, 2);
        assert!(bench.deleted.is_empty() && bench.subscriptions.may_repeat(later, Class::Results, 3));
        assert!(!bench.subscriptions.notified(later + STRAGGLERS / 2, Class::Results, 1, Some("1".into())));
        assert!(bench.subscriptions.notified(later + STRAGGLERS, Class::Results, 1, None));
        bench.serve(later + STRAGGLERS, 2);
        assert_eq!(bench.deleted, ["1", "2"]);
    }

    #[test]
    fn a_connection_that_closes_before_its_answer_is_taken_in_still_causes_a_renewal() {
        let mut bench = Bench::new();
        bench.subscriptions.connection_closed(Time::START, ConnectionId(1));
        bench.serve(Time::START, 1);
        assert_eq!((bench.subscriptions.next_timer() - Time::START).as_millis(), 100);
        // The AMF may have restarted, so the ids are not surely ours.
        bench.subscriptions.end(Time::START);
        bench.serve(Time::START, 1);
        assert!(bench.deleted.is_empty() && bench.subscriptions.has_ended());
    }

    #[test]
    fn one_whose_renewal_was_refused_is_deleted_at_the_end() {
        let (mut bench, later) = (Bench::new(), Time::START + Duration::from_secs(60));
        bench.serve(Time::START, 1);
        while let Some(action) = bench.subscriptions.poll(later, &mut bench.generations) {
            let Action::Subscribe { class, generation } = action else { continue };
            let refusal = Outcome::Refused(crate::model::HttpError { status: 403, ..Default::default() });
            bench.subscriptions.failed(later, class, generation, refusal, false, false);
        }
        bench.subscriptions.end(later);
        bench.serve(later, 1);
        assert_eq!(bench.deleted, ["1", "2"]);
    }
}
