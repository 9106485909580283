//! Old subscriptions: deleted when that is plainly safe, and bounded in number.
//!
//! N50 cannot say whose a subscription is, and an AMF that has restarted may have given our id to another replica. So
//! it is plainly safe only if the id is a UUID, or the AMF has shown that it has not restarted.

use std::rc::Rc;
use std::time::Duration;

use uuid::{Uuid, Variant};

use crate::codec::namf::notify::Class;
use crate::model::{ConnectionId, Time, Url};

/// Of each class, so many old ones are left. One more, and the oldest is deleted all the same.
const MAX_LEFT: usize = 2;
/// The same for those from before a sign of a restart, whose ids are far more likely to be another's.
const MAX_LEFT_IN_DOUBT: usize = 8;
/// No AMF restarts in less.
const SHORTEST_RESTART: Duration = Duration::from_secs(5);
/// How long a notification may be on its way.
pub const STRAGGLERS: Duration = Duration::from_secs(5);

/// A subscription that an AMF has confirmed.
#[derive(Debug, Clone)]
pub struct Confirmed {
    pub class: Class,
    pub generation: u64,
    /// As a path segment.
    pub id: String,
    /// The apiRoot that it was made through, and its URL as the AMF then gave it.
    pub location: Option<(Rc<Url>, Url)>,
    pub made: Time,
    pub connection: ConnectionId,
}

/// A UUID is never given twice.
fn is_unique(id: &str) -> bool {
    Uuid::try_parse(id)
        .is_ok_and(|id| id.get_variant() == Variant::RFC4122 && matches!(id.get_version_num(), 1 | 4 | 7))
}

#[derive(Default)]
pub struct Leftovers {
    /// By generation.
    left: Vec<Confirmed>,
    /// Then a connection that lasts says nothing of the AMF.
    is_behind_proxy: bool,
    /// When the AMF last gave a sign that it may have restarted.
    doubted: Time,
    /// Until then a notification may have left the AMF before a restart.
    stale_news_until: Time,
    /// The AMF may hold one that is not in `left`.
    has_stray: bool,
}

impl Leftovers {
    pub fn new(is_behind_proxy: bool) -> Self {
        Self { is_behind_proxy, ..Self::default() }
    }

    pub fn may_exist(&self) -> bool {
        self.has_stray || !self.left.is_empty()
    }

    pub fn has(&self, generation: u64) -> bool {
        self.left.iter().any(|held| held.generation == generation)
    }

    pub fn note_stray(&mut self) {
        self.has_stray = true;
    }

    pub fn note_proxy(&mut self) {
        self.is_behind_proxy = true;
    }

    /// The AMF may have restarted.
    pub fn doubt(&mut self, now: Time) {
        self.doubted = now;
    }

    /// The AMF was away a moment ago, or has shown that it has restarted.
    pub fn note_outage(&mut self, now: Time) {
        self.stale_news_until = now + STRAGGLERS;
    }

    /// Whether a notification shows that `id`, that of its subscription, is still ours.
    pub fn trusts_notification(&self, now: Time, id: Option<&str>) -> bool {
        id.is_some_and(is_unique) || self.stale_news_until <= now
    }

    pub fn add(&mut self, old: Confirmed) {
        self.left.insert(self.left.partition_point(|held| held.generation < old.generation), old);
    }

    /// A new subscription stands. Gives the old ones that are now to be deleted.
    pub fn after(&mut self, now: Time, new: &Confirmed) -> Vec<Confirmed> {
        if self.left.extract_if(.., |old| old.id == new.id).count() > 0 {
            // The AMF has lost the one whose id it gives again.
            self.doubt(now);
            self.note_outage(now);
        }
        let (mut to_delete, mut room, mut room_in_doubt) = (Vec::new(), MAX_LEFT, MAX_LEFT_IN_DOUBT);
        for old in std::mem::take(&mut self.left).into_iter().rev() {
            let room = if self.is_doubted(&old) { &mut room_in_doubt } else { &mut room };
            if old.class != new.class {
                self.left.push(old);
            } else if *room == 0 || self.is_surely_ours(now, &old, new.connection <= old.connection) {
                to_delete.push(old);
            } else {
                *room -= 1;
                self.left.push(old);
            }
        }
        self.left.reverse();
        to_delete
    }

    fn is_doubted(&self, held: &Confirmed) -> bool {
        self.doubted > held.made
    }

    /// `has_its_connection` if the connection that it was made on has lasted.
    pub fn is_surely_ours(&self, now: Time, held: &Confirmed, has_its_connection: bool) -> bool {
        let shows_the_amf = !self.is_behind_proxy || now < held.made + SHORTEST_RESTART;
        is_unique(&held.id) || has_its_connection && shows_the_amf && !self.is_doubted(held)
    }

    /// A notification has come through `generation`, so the AMF has not restarted since that was made.
    /// Gives that one and all later ones.
    pub fn take_from(&mut self, generation: u64) -> Vec<Confirmed> {
        self.left.extract_if(.., |held| held.generation >= generation).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each renewal, a minute after the last, is its connection, its id, and whether the AMF was down before. Gives what
    /// each deletes.
    fn deleted(is_behind_proxy: bool, renewals: &[(u64, &str, bool)]) -> Vec<String> {
        let (mut leftovers, mut standing) = (Leftovers::new(is_behind_proxy), None);
        let renew = |(generation, &(connection, id, was_down)): (u64, &(u64, &str, bool))| {
            let (made, connection) = (Time::START + Duration::from_secs(60 * generation), ConnectionId(connection));
            let new = Confirmed { class: Class::Results, generation, id: id.into(), location: None, made, connection };
            was_down.then(|| leftovers.doubt(made));
            standing.replace(new.clone()).into_iter().for_each(|old| leftovers.add(old));
            leftovers.after(made, &new).into_iter().map(|held| held.id).collect::<Vec<_>>().join(" ")
        };
        (0..).zip(renewals).map(renew).skip(1).collect()
    }

    #[test]
    fn an_old_one_goes_at_once_only_if_that_is_plainly_safe() {
        let uuid = "3f9a0c1b-7e25-4d8e-a7a0-5c41d2b96e03";
        assert_eq!(deleted(false, &[(1, "s1", false), (1, "s5", false)]), ["s1"]);
        assert_eq!(deleted(true, &[(1, uuid, false), (2, "a", true)]), [uuid]);
        for (is_behind_proxy, connection, was_down) in [(true, 1, false), (false, 2, false), (false, 1, true)] {
            for id in ["1", "70000", "00000000000000000000000000000001"] {
                assert_eq!(deleted(is_behind_proxy, &[(1, id, false), (connection, "70001", was_down)]), [""]);
            }
        }
    }

    #[test]
    fn those_that_are_left_are_bounded() {
        let ids: Vec<String> = (1..=11).map(|id| id.to_string()).collect();
        let renewals = |was_down| Vec::from_iter(ids.iter().map(|id| (1, id.as_str(), was_down)));
        assert_eq!(deleted(true, &renewals(false)), ["", "", "1", "2", "3", "4", "5", "6", "7", "8"]);
        assert_eq!(deleted(true, &renewals(true)), ["", "", "", "", "", "", "", "", "1", "2"]);
    }

    #[test]
    fn an_id_that_is_given_again_shows_a_restart() {
        let renewals = ["1", "3", "1", "5", "7", "9"].map(|id| (1, id, false));
        assert_eq!(deleted(true, &renewals), ["", "", "", "", "1"]);
    }
}
