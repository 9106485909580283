//! Old subscriptions, and when it is safe to delete them.
//!
//! N50 cannot say whose a subscription is. An AMF that counts its ids from 1 gives ours to another replica once it has
//! restarted. So an old one is deleted when the AMF has shown that it has not restarted, or else when any other replica
//! that was given its id must have renewed and left it.

use std::rc::Rc;
use std::time::Duration;

use crate::codec::namf::notify::Class;
use crate::model::{ConnectionId, Time, Url};

/// Ids that differ in this many places are random, and never used again.
const RANDOM_PLACES: usize = 8;
/// A counter that has gone on from here has not begun anew: the other replicas do not subscribe so often.
pub const HIGH_COUNT: u64 = 64;
/// Once we have had so many ids, the gaps between them show how often the others do subscribe.
const IDS_TO_JUDGE_BY: u64 = 6;
/// A count is then high if it is this many times what is given out, to all, for each id of ours.
const HIGH_ROUNDS: u64 = 8;
/// No AMF restarts in less.
const SHORTEST_RESTART: Duration = Duration::from_secs(5);
/// No other replica subscribes, and so none has been given our ids, if they have run on without a gap over this many
/// new connections.
const ALONE_AFTER_RECONNECTIONS: u32 = 2;
/// How long a notification may be on its way.
pub const STRAGGLERS: Duration = Duration::from_secs(5);
const MAX_WAITING: usize = 64;

/// A subscription that an AMF has confirmed.
#[derive(Debug, Clone)]
pub struct Held {
    pub class: Class,
    pub generation: u64,
    /// As a path segment.
    pub id: String,
    /// The apiRoot that it was made through, and its URL as the AMF then gave it.
    pub location: Option<(Rc<Url>, Url)>,
    pub asked: Time,
    pub made: Time,
    pub connection: ConnectionId,
}

impl Held {
    /// Its id, without the number at the end.
    pub fn stem(&self) -> &str {
        self.id.trim_end_matches(|c: char| c.is_ascii_digit())
    }

    /// The number at the end of its id.
    pub fn count(&self) -> Option<u64> {
        self.id[self.stem().len()..].parse().ok()
    }
}

/// The ids that the AMF has given us since it last may have restarted.
struct Run {
    began: Time,
    /// The AMF has been away. The run goes on only if the next id follows the last.
    is_in_doubt: bool,
    first: u64,
    last: u64,
    ids: u64,
    /// Requests whose answer was lost. Each may have taken an id.
    unanswered: u64,
    connection: ConnectionId,
    reconnections: u32,
}

impl Run {
    fn high_count(&self) -> u64 {
        if self.ids < IDS_TO_JUDGE_BY {
            return HIGH_COUNT;
        }
        let given_for_each = (self.last - self.first).div_ceil(self.ids);
        given_for_each.saturating_mul(HIGH_ROUNDS).clamp(HIGH_ROUNDS, HIGH_COUNT)
    }

    fn shows_us_alone(&self) -> bool {
        let gaps = (self.last - self.first).checked_sub(self.ids - 1);
        self.reconnections >= ALONE_AFTER_RECONNECTIONS && gaps.is_some_and(|gaps| gaps <= self.unanswered)
    }
}

#[derive(PartialEq)]
enum Fate {
    Delete,
    Wait,
    /// The AMF has begun to count anew, so it is gone.
    Forget,
}

pub struct Leftovers {
    /// Each with the time at which it was replaced.
    waiting: Vec<(Held, Time)>,
    /// Any replica renews twice in this time.
    quarantine: Duration,
    /// Then a connection that lasts says nothing of the AMF.
    is_behind_proxy: bool,
    /// When the AMF last gave a sign that it may have restarted.
    doubted: Option<Time>,
    /// Until then a notification may have left the AMF before a restart.
    stale_news_until: Time,
    recovered: Time,
    last_id: String,
    are_ids_random: bool,
    run: Option<Run>,
    /// The AMF may hold one whose id is not known here.
    has_stray: bool,
}

impl Leftovers {
    pub fn new(quarantine: Duration, is_behind_proxy: bool) -> Self {
        let (waiting, last_id) = Default::default();
        Self {
            waiting,
            quarantine,
            is_behind_proxy,
            doubted: None,
            recovered: Time::START,
            stale_news_until: Time::START,
            last_id,
            are_ids_random: false,
            run: None,
            has_stray: false,
        }
    }

    pub fn may_exist(&self) -> bool {
        self.has_stray || !self.waiting.is_empty()
    }

    pub fn has(&self, generation: u64) -> bool {
        self.waiting.iter().any(|(held, _)| held.generation == generation)
    }

    pub fn note_stray(&mut self) {
        self.has_stray = true;
    }

    /// A request for a new one may have been served, and its connection broke.
    pub fn note_lost_answer(&mut self) {
        if let Some(run) = &mut self.run {
            run.unanswered += 1;
        }
    }

    pub fn note_proxy(&mut self) {
        self.is_behind_proxy = true;
    }

    /// The AMF may have restarted.
    pub fn doubt(&mut self, now: Time) {
        self.doubted = Some(now);
        self.run = self.run.take().filter(Run::shows_us_alone).map(|run| Run { is_in_doubt: true, ..run });
    }

    /// The AMF takes subscriptions again. Until now the other replicas could not renew either.
    pub fn note_recovery(&mut self, now: Time) {
        self.recovered = now;
    }

    /// The AMF was away a moment ago, or has shown that it has restarted.
    pub fn note_outage(&mut self, now: Time) {
        self.stale_news_until = now + STRAGGLERS;
    }

    /// Whether a notification shows that the id of its subscription is still ours.
    pub fn trusts_notifications(&self, now: Time) -> bool {
        self.are_ids_random || self.stale_news_until <= now
    }

    pub fn add(&mut self, now: Time, old: Held) {
        if self.waiting.len() == MAX_WAITING {
            self.waiting.remove(0);
            self.has_stray = true;
        }
        self.waiting.push((old, now));
    }

    /// A new subscription stands. Gives the old ones of its class that may now be deleted.
    pub fn after(&mut self, now: Time, new: &Held) -> Vec<Held> {
        let differences = new.id.bytes().zip(self.last_id.bytes()).filter(|(a, b)| a != b).count();
        self.are_ids_random = differences >= RANDOM_PLACES;
        self.last_id = new.id.clone();
        self.extend_run(new);
        let mut deletable = Vec::new();
        for (old, since) in std::mem::take(&mut self.waiting) {
            match self.fate(now, &old, since, new) {
                Fate::Delete => deletable.push(old),
                Fate::Wait => self.waiting.push((old, since)),
                Fate::Forget => {
                    self.has_stray |= old.id != new.id;
                    self.doubt(now);
                    self.note_outage(now);
                }
            }
        }
        deletable
    }

    fn extend_run(&mut self, new: &Held) {
        let Some(count) = new.count() else { return self.run = None };
        // The two classes are asked for together, so either may be answered first.
        self.run.take_if(|run| run.is_in_doubt && !matches!(count.checked_sub(run.last), Some(1 | 2)));
        let run = self.run.get_or_insert(Run {
            began: new.made,
            is_in_doubt: false,
            first: count,
            last: count,
            ids: 0,
            unanswered: 0,
            connection: new.connection,
            reconnections: 0,
        });
        run.first = run.first.min(count);
        run.last = run.last.max(count);
        run.ids += 1;
        run.is_in_doubt = false;
        run.reconnections += u32::from(new.connection > run.connection);
        run.connection = run.connection.max(new.connection);
    }

    fn fate(&self, now: Time, old: &Held, since: Time, new: &Held) -> Fate {
        let is_alone = self.run.as_ref().is_some_and(|run| run.shows_us_alone() && run.began <= old.made);
        let left = since.max(self.recovered).max(self.doubted.unwrap_or(since));
        let has_counted_on = old.count().zip(new.count()).is_none_or(|(old, new)| old < new);
        if old.id == new.id {
            Fate::Forget
        } else if self.are_ids_random || is_alone {
            Fate::Delete
        } else if old.class != new.class {
            Fate::Wait
        } else if self.is_same_run(now, old, new.connection <= old.connection) {
            Fate::Delete
        } else if !has_counted_on {
            Fate::Forget
        } else if self.is_high(old) || left + self.quarantine <= now {
            Fate::Delete
        } else {
            Fate::Wait
        }
    }

    fn is_doubted(&self, held: &Held) -> bool {
        self.doubted.is_some_and(|doubted| doubted > held.made)
    }

    fn is_high(&self, held: &Held) -> bool {
        let high = self.run.as_ref().map_or(HIGH_COUNT, Run::high_count);
        !self.is_doubted(held) && held.count().is_some_and(|count| count >= high)
    }

    fn is_same_run(&self, now: Time, held: &Held, has_its_connection: bool) -> bool {
        has_its_connection && !self.is_doubted(held) && (!self.is_behind_proxy || now < held.made + SHORTEST_RESTART)
    }

    /// Whether a subscription may be deleted with no new one to compare it with.
    pub fn is_surely_ours(&self, now: Time, held: &Held, has_its_connection: bool) -> bool {
        self.are_ids_random || self.is_high(held) || self.is_same_run(now, held, has_its_connection)
    }

    /// A notification has come through `generation`, so the AMF has not restarted since that was made.
    /// Gives that one and all later ones.
    pub fn take_from(&mut self, generation: u64) -> Vec<Held> {
        self.waiting.extract_if(.., |(held, _)| held.generation >= generation).map(|(held, _)| held).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each renewal is its second, its connection, its id, and whether the AMF was down before. Gives what each deletes.
    fn deleted(is_behind_proxy: bool, renewals: &[(u64, u64, &str, bool)]) -> Vec<String> {
        let (mut leftovers, mut standing) = (Leftovers::new(Duration::from_secs(130), is_behind_proxy), None);
        let renew = |&(second, connection, id, was_down): &(u64, u64, &str, bool)| {
            let (made, connection) = (Time::START + Duration::from_secs(second), ConnectionId(connection));
            let new = Held {
                class: Class::Results,
                generation: second,
                id: id.into(),
                location: None,
                asked: made,
                made,
                connection,
            };
            was_down.then(|| leftovers.doubt(made));
            standing.replace(new.clone()).into_iter().for_each(|old| leftovers.add(made, old));
            leftovers.after(made, &new).into_iter().map(|held| held.id).collect::<Vec<_>>().join(" ")
        };
        renewals.iter().map(renew).skip(1).collect()
    }

    #[test]
    fn an_old_one_goes_at_once_if_the_amf_has_not_restarted() {
        assert_eq!(deleted(false, &[(0, 1, "s1", false), (60, 1, "s5", false)]), ["s1"]);
        assert_eq!(deleted(true, &[(0, 1, "70", false), (60, 2, "74", false)]), ["70"]);
        assert_eq!(deleted(true, &[(0, 1, "3f9a0c1b7e", false), (9, 2, "c25d8e47a0", true)]), ["3f9a0c1b7e"]);
        for is_behind_proxy in [false, true] {
            let renewals = [(0, 1, "1", false), (30, 2, "2", false), (60, 3, "3", false)];
            assert_eq!(deleted(is_behind_proxy, &renewals), ["", "1 2"]);
        }
    }

    #[test]
    fn a_replica_that_is_alone_stays_so_if_the_ids_run_on_after_an_outage() {
        let after =
            |id| deleted(false, &[(0, 1, "1", false), (9, 2, "2", false), (18, 3, "3", false), (27, 4, id, true)]);
        assert_eq!([after("4"), after("9")], [["", "1 2", "3"], ["", "1 2", ""]]);
    }

    #[test]
    fn a_gap_that_a_lost_answer_explains_is_no_other_replica() {
        for (is_lost, deletable) in [(true, 1), (false, 0)] {
            let held = |count: u64| Held {
                class: Class::Results,
                generation: count,
                id: count.to_string(),
                location: None,
                asked: Time::START,
                made: Time::START,
                connection: ConnectionId(count),
            };
            let mut leftovers = Leftovers::new(Duration::from_secs(130), false);
            leftovers.after(Time::START, &held(1));
            leftovers.after(Time::START, &held(2));
            if is_lost {
                leftovers.note_lost_answer();
            }
            leftovers.add(Time::START, held(2));
            assert_eq!(leftovers.after(Time::START, &held(4)).len(), deletable);
        }
    }

    #[test]
    fn behind_a_proxy_they_settle_at_one_when_the_count_is_beyond_what_others_take() {
        let ids = ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12"];
        let renewals: Vec<_> = (0..).zip(ids).map(|(round, id)| (60 * round, 1, id, false)).collect();
        assert_eq!(deleted(true, &renewals), ["", "", "", "1", "2", "3", "4", "5 8", "6 9", "7 10", "11"]);
    }

    #[test]
    fn an_id_that_may_be_another_replicas_is_left_until_that_one_has_renewed() {
        let padded = ["subscription-00000001", "subscription-00000003"];
        assert_eq!(deleted(false, &[(0, 1, padded[0], false), (9, 2, padded[1], false)]), [""]);
        let renewals = [(0, 1, "1", false), (60, 1, "3", false), (120, 1, "5", false), (190, 1, "7", false)];
        assert_eq!(deleted(true, &renewals), ["", "", "1"]);
        assert_eq!(deleted(false, &[(0, 1, "70", false), (9, 2, "2", true), (999, 2, "80", false)]), ["", "2"]);
    }
}
