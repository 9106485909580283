//! Writes: which warning each belongs to, what it replaces, and what is left of it to deliver.

use std::rc::Rc;
use std::sync::Arc;

use super::area::{AtNode, Bite, Part, Progress};
use super::schedule::{broadcasts_until, share_a_block};
use super::{Entry, Extents, Kind, Ledger, Message, Note, Request, State, Subject, Ticket, Trouble, WarningNo};
use crate::interwork::area_map::AreaMap;
use crate::interwork::recall::Rows;
use crate::model::{Cause, CellEvent, Extent, Rat, Tai, Target, Time, Warning, WarningId};
use crate::timers::REVIVED_WITHIN;

/// So many of the latest warnings of one identifier and serial number are looked at.
pub(super) const NAMESAKES: usize = 8;

impl Ticket {
    fn kinds(self) -> impl Iterator<Item = Kind> {
        Kind::BOTH.into_iter().filter(move |&kind| self.lives[kind as usize].is_some())
    }
}

impl Ledger {
    /// The latest warning that a Write is a copy or the other half of, whatever has become of it.
    pub fn copied_by(&self, id: WarningId, warning: &Warning) -> Option<&Entry> {
        self.warnings_of(id).take(NAMESAKES).find(|entry| entry.is_like(warning))
    }

    /// The few before that one, newest first.
    pub fn copied_before<'a>(&'a self, id: WarningId, warning: &'a Warning) -> impl Iterator<Item = &'a Entry> {
        self.warnings_of(id).take(NAMESAKES).filter(|entry| entry.is_like(warning)).skip(1)
    }

    pub(super) fn add_write(&mut self, now: Time, request: Request<'_>, warning: &Warning) -> Ticket {
        // A reload also continues a warning that was replaced or has run out: the CBC has not stopped it.
        let goes_on = |entry: &&Entry| {
            let is_open = entry.unanswered > 0
                || matches!(entry.state(now), State::Active | State::PartlyStopped | State::Refused);
            entry.is_wanted() && (is_open || request.is_reload)
        };
        let continued = self.copied_by(request.id, warning).filter(goes_on).map(|entry| entry.number);
        let number = continued.unwrap_or_else(|| self.open_warning(now, request, warning));
        let entry = self.warnings.get_mut(&number).expect("it has just been found or opened");
        let (order, main, first) = (self.order, Kind::main_of(warning), &request.extents[0]);
        let stands_for = entry.area.first_write_of(main, first);
        entry.area.join_parts_if_many();
        let mut is_copy = true;
        // RANs differ on which texts another replaces, so a text that is sent again after such a one may start anew.
        let last_own = entry.area.parts().last().map_or(0, |part| part.order);
        let may_start_anew = !request.may_be_reload
            && self.last_replacing.is_some_and(|(order, other)| other != number && order > last_own);
        if !request.may_be_reload && main == Kind::Text && main.replaces(warning) {
            self.last_replacing = Some((order, number));
        }
        for kind in Kind::BOTH.into_iter().filter(|kind| kind.is_in(warning)) {
            let new = || Message { warning: warning.clone(), since: now, ends: now, is_taken: false, is_asked: false };
            let message = entry.messages[kind as usize].get_or_insert_with(new);
            message.is_asked |= request.asks;
            if !message.is_taken {
                message.warning = warning.clone();
                message.ends = now + kind.life(warning);
            }
            let has_all = || request.extents.iter().all(|extent| entry.area.has_all_of(kind, extent, &self.seen));
            if !(may_start_anew && kind == Kind::Text && warning.concurrent) && has_all() {
                continue;
            }
            is_copy = false;
            for named in request.extents.iter().cloned() {
                let expects_its_cells = !request.is_4g || named.rat == Rat::Nr;
                let (wanted, standing) = (Some(named.clone()), Some(named.clone()));
                entry.area.add(Part {
                    order,
                    kind,
                    progress: Progress::Sent,
                    ends: now + kind.life(warning),
                    expects_its_cells,
                    named,
                    wanted,
                    standing,
                });
            }
        }
        entry.note_sender(request.cbc);
        entry.unanswered += 1;
        entry.last_request = now;
        entry.is_stopped_elsewhere = false;
        entry.is_replaced_unheard &= main != entry.main_kind();
        entry.tally.add_request(&request);
        entry.areas.unmapped_tais.extend(request.unmapped);
        let whole_nodes = request.extents.iter().filter(|extent| request.asks && extent.area.is_none());
        entry.areas.named_nodes.extend(whole_nodes.filter_map(|extent| extent.node));
        if !is_copy && self.is_revival(now, number, request, warning) {
            self.notes.push_back(Note::Trouble(request.id, Trouble::Revived));
        }
        self.refile(now, number);
        let is_first = continued.is_none();
        let stands_for = stands_for.or((is_first || !is_copy && !request.is_reload).then_some(order));
        let lives = Kind::BOTH.map(|kind| kind.is_in(warning).then(|| kind.life(warning)));
        Ticket { subject: Subject::Warning(number), is_first, is_copy, order, stands_for, lives }
    }

    fn open_warning(&mut self, now: Time, request: Request<'_>, warning: &Warning) -> WarningNo {
        let number = WarningNo(self.order);
        let mut entry = Box::new(Entry::new(now, number, request.id, request.cbc.clone()));
        let namesakes = || self.warnings_of(request.id).take(NAMESAKES);
        // Results of the last one may still be on their way to the CBC that asked for them.
        entry.tally.is_for_cbcs = namesakes().any(|other| other.tally.is_still_for_cbcs());
        (entry.is_whole, entry.began_at_node) = (!request.may_be_reload, request.names_node);
        let is_own = |target: &Target| request.extents.iter().any(|extent| ***extent == *target);
        entry.has_namesake = namesakes().any(|other| !other.all_targets().all(is_own));
        entry.is_second_text = namesakes().any(|other| {
            let has_text = other.stands(Kind::Text, now) || other.unanswered > 0;
            let meets = |extent: &Rc<Extent>| other.area.stood_in(Kind::Text, extent, number.0);
            !other.is_like(warning) && has_text && other.is_wanted() && request.extents.iter().any(meets)
        });
        if entry.is_second_text {
            self.notes.push_back(Note::Trouble(request.id, Trouble::SecondText));
        }
        self.warnings.insert(number, entry);
        self.by_id.insert((request.id, Subject::Warning(number)));
        self.by_worth.insert((false, number.0), Subject::Warning(number));
        number
    }

    /// Whether a Write goes where the same warning was lately stopped. A reload has been kept to what is left.
    fn is_revival(&self, now: Time, number: WarningNo, request: Request<'_>, warning: &Warning) -> bool {
        let earlier = self.warnings_of(request.id).take(NAMESAKES).filter(|entry| entry.is_like(warning));
        let stops = earlier.filter(|entry| entry.number != number || !request.is_reload).flat_map(|it| it.area.stops());
        let mut stopped = stops.filter(|stop| now < stop.at + REVIVED_WITHIN).flat_map(|stop| stop.extents.iter());
        stopped.any(|stopped| request.extents.iter().any(|extent| extent.may_meet(stopped)))
    }

    /// The schedule counts from the Response, as that is when cells have begun.
    pub(super) fn answer_write(&mut self, now: Time, number: WarningNo, ticket: Ticket, cause: Cause) {
        if cause == Cause::ACCEPTED {
            self.accept_write(now, number, ticket);
            self.promise(now, number, ticket);
        }
        if let Some(entry) = self.warnings.get_mut(&number) {
            entry.unanswered = entry.unanswered.saturating_sub(1);
            for kind in ticket.kinds().filter(|_| cause == Cause::ACCEPTED) {
                let own = entry.messages[kind as usize].as_mut().zip(ticket.lives[kind as usize]);
                own.into_iter().for_each(|(message, life)| message.ends = message.ends.max(now + life));
            }
        }
        self.refile(now, number);
    }

    /// An AMF has accepted a Write, whatever the CBC is told.
    pub(super) fn accept_write(&mut self, now: Time, number: WarningNo, ticket: Ticket) {
        let Some(entry) = self.warnings.get_mut(&number) else { return };
        for kind in ticket.kinds() {
            let Some(message) = &mut entry.messages[kind as usize] else { continue };
            if !std::mem::replace(&mut message.is_taken, true) {
                message.ends = now + kind.life(&message.warning);
            }
        }
        entry
            .area
            .of_write(ticket.order)
            .iter_mut()
            .for_each(|part| part.progress = part.progress.max(Progress::Taken));
        self.refile(now, number);
    }

    /// The CBC has been told of success, so the Write will go everywhere, and replace what it replaces.
    fn promise(&mut self, now: Time, number: WarningNo, ticket: Ticket) {
        let Some(entry) = self.warnings.get_mut(&number) else { return };
        for part in entry.area.of_write(ticket.order) {
            part.progress = Progress::Promised;
            part.ends = ticket.lives[part.kind as usize].map_or(part.ends, |life| now + life);
        }
        if entry.is_partly_stopped && !ticket.is_copy {
            entry.stopped_in_all_cells = None;
            entry.is_partly_stopped = !entry.area.is_written_again(ticket.order);
        }
        for kind in ticket.kinds().filter(|_| !ticket.is_copy) {
            let entry = self.warnings.get_mut(&number).expect("it replaces only others");
            if !entry.message(kind).is_some_and(|message| kind.replaces(&message.warning)) || entry.is_second_text {
                continue;
            }
            let own = entry.area.of_write(ticket.order).iter().filter(|part| part.kind == kind);
            let mut extents: Vec<_> = own.map(|part| part.named.clone()).collect();
            // Where it is a duplicate, it replaces nothing.
            extents.retain(|extent| !entry.area.stood_in(kind, extent, ticket.order));
            if !extents.is_empty() {
                let (id, extents) = (entry.id, extents.into());
                if entry.message(kind).is_some_and(|message| !message.is_asked) {
                    self.doubt_others(id, kind, &extents);
                }
                self.replace_others(now, id, ticket.order, kind, &extents);
            }
        }
    }

    /// No result will tell where a message of this kind has replaced others.
    fn doubt_others(&mut self, id: WarningId, kind: Kind, extents: &Extents) {
        let is_exposed = |other: &&Entry| other.id != id && other.main_kind() == kind && other.tally.is_asked;
        for number in self.live().filter(is_exposed).map(|other| other.number).collect::<Vec<_>>() {
            let other = self.warnings.get_mut(&number).expect("it is live");
            if other.area.parts().iter().any(|part| extents.iter().any(|extent| extent.may_meet(&part.named))) {
                other.is_replaced_unheard = true;
                other.doubt_cells(extents, &self.seen);
            }
        }
    }

    fn replace_others(&mut self, now: Time, id: WarningId, order: u64, kind: Kind, extents: &Extents) {
        let is_exposed = |other: &&Entry| {
            let has_kind = other.messages[kind as usize].is_some();
            other.id != id && has_kind && (kind == Kind::Primary || share_a_block(id, other.id))
        };
        for number in self.live().filter(is_exposed).map(|other| other.number).collect::<Vec<_>>() {
            let other = self.warnings.get_mut(&number).expect("it is live");
            let was_on = now < other.ends();
            if other.area.replace(now, order, kind, extents, &self.seen) == Bite::Certain {
                other.cut_off = other.cut_off.filter(|_| !was_on).or(Some((now, State::Replaced)));
                self.notes.push_back(Note::Shrunk(number));
                self.refile(now, number);
            }
        }
    }

    /// The TAIs of a Write that no AMF knew. If it `is_accepted`, its other TAIs are known.
    pub fn on_unknown_tais(&mut self, ticket: Ticket, targets: &[Target], unknown: &[Tai], is_accepted: bool) {
        let Subject::Warning(number) = ticket.subject else { return };
        let Some(entry) = self.warnings.get_mut(&number).filter(|entry| is_accepted || !entry.is_taken()) else {
            return;
        };
        if is_accepted && !entry.areas.unknown_tais.is_empty() {
            targets.iter().flat_map(|target| &target.tais).for_each(|tai| _ = entry.areas.unknown_tais.remove(tai));
        }
        entry.areas.unknown_tais.extend(unknown);
    }

    /// Keeps the rows of the area map that a Write took, so that its Stop finds it although the map has changed.
    pub fn keep_rows(&mut self, ticket: Ticket, map: &Arc<AreaMap>, rows: &Rc<Rows>) {
        if let (Subject::Warning(number), false) = (ticket.subject, ticket.is_copy)
            && let Some(entry) = self.warnings.get_mut(&number)
        {
            entry.row_bytes += 96 + rows.size();
            entry.rows.push((Arc::downgrade(map), rows.clone()));
        }
    }

    /// The rows that a warning's Writes took from other maps than this one. `None` asks for every warning.
    pub fn earlier_rows(&self, id: Option<WarningId>, map: &Arc<AreaMap>) -> Vec<&Rows> {
        let entries: Vec<&Entry> = match id {
            Some(id) => self.warnings_of(id).take(NAMESAKES).collect(),
            None => self.warnings().filter(|entry| !entry.rows.is_empty()).collect(),
        };
        let rows = entries.into_iter().flat_map(|entry| &entry.rows);
        rows.filter(|(from, _)| from.as_ptr() != Arc::as_ptr(map)).map(|(_, rows)| &**rows).collect()
    }

    /// A ticket for a Write that the gateway makes by itself, within the area of a warning.
    pub fn ticket_for_copy(&mut self, number: WarningNo) -> Ticket {
        self.order += 1;
        let subject = Subject::Warning(number);
        Ticket { subject, is_first: false, is_copy: true, order: self.order, stands_for: None, lives: [None; 2] }
    }
}

/// What delivery asks.
impl Ledger {
    /// It changes whenever [`Self::left_of`] may.
    pub fn version_of(&self, ticket: Ticket) -> u64 {
        self.warning_of(ticket).map_or(0, |entry| entry.area.version)
    }

    pub fn warning_of(&self, ticket: Ticket) -> Option<&Entry> {
        if let Subject::Warning(number) = ticket.subject { self.warning(number) } else { None }
    }

    /// What later Stops have left of one target of a Write, and with `replaceable` what later warnings have left of
    /// that message. All of it, if its warning is forgotten.
    pub fn left_of(&self, ticket: Ticket, extent: &Rc<Extent>, replaceable: Option<Kind>) -> Option<Rc<Extent>> {
        match self.warning_of(ticket) {
            Some(entry) => entry.area.left_of(ticket.order, extent, replaceable, &self.seen),
            None => Some(extent.clone()),
        }
    }

    /// Whether a request has a part in what should be on the air now, so that it may have to go again.
    pub fn still_counts(&self, now: Time, ticket: Ticket) -> bool {
        let stands = |entry: &Entry| entry.is_wanted() && !entry.state(now).is_over();
        match ticket.subject {
            Subject::Warning(number) => !ticket.is_copy && self.warning(number).is_some_and(stands),
            Subject::Stop(number) => {
                let warnings =
                    self.stop(number).filter(|_| !ticket.is_copy).into_iter().flat_map(|stop| &stop.warnings);
                warnings.filter_map(|&number| self.warning(number)).any(stands)
            }
        }
    }
}

/// What reloads ask.
impl Entry {
    /// What a node should get of one message after its restart, which must be sorted.
    pub fn at_restart(&self, kind: Kind, restart: &CellEvent) -> AtNode {
        self.area.at_restart(kind, restart, self.picks(restart.node))
    }

    /// What its Stops leave of `named` at a restarted node, whether or not its known area has that.
    pub fn unless_stopped(&self, kind: Kind, named: &[Extent], restart: &CellEvent) -> AtNode {
        let mut at_node = AtNode::default();
        for here in named.iter().filter_map(|named| named.at_restart(restart, false)) {
            self.area.add_unless_stopped(&mut at_node, here, 0, restart);
        }
        // What the CBC has written again after a Stop.
        if at_node.is_stopped && !at_node.writes.is_empty() {
            self.area.add_at_restart(&mut at_node, kind, restart, false);
        }
        at_node
    }

    /// Whether the CBC was told of success. If not, a copy is its second try.
    pub fn is_promised(&self) -> bool {
        self.area.parts().iter().any(|part| part.progress == Progress::Promised)
    }

    /// Whether any Write of it had this message, taken or not.
    pub fn has_had(&self, kind: Kind) -> bool {
        self.messages[kind as usize].is_some()
    }

    /// Whether its Writes have named all of this, whatever has become of it.
    pub fn has_named(&self, extent: &Extent) -> bool {
        self.area.has_named(extent)
    }

    /// When the CBC last stopped some of it.
    pub fn last_stopped(&self) -> Option<Time> {
        self.area.stops().next_back().map(|stop| stop.at)
    }

    /// What its Writes would have put back at a node that has restarted, each with the broadcasts that it has left.
    pub fn texts_to_restore(&self, now: Time, restart: &CellEvent) -> Vec<Restoration> {
        // A text that is broadcast once has no broadcast left.
        let text = self.message(Kind::Text).filter(|text| !self.is_stopped_elsewhere && text.warning.period > 0);
        let Some(text) = text else { return Vec::new() };
        let parts = self.area.standing_at_restart(restart, self.picks(restart.node));
        let restore = |(part, at_node): (&Part, AtNode)| {
            let broadcasts = broadcasts_until(&text.warning, part.ends, now)?;
            let warning = Warning { broadcasts, warning_type: None, security: None, ..text.warning.clone() };
            Some(Restoration { order: part.order, number: self.number, id: self.id, warning, at_node })
        };
        parts.filter(|(_, at_node)| !at_node.writes.is_empty()).filter_map(restore).collect()
    }
}

/// One Write's text, for a node that has restarted.
#[derive(Debug)]
pub struct Restoration {
    /// The place of that Write among all requests.
    pub order: u64,
    pub number: WarningNo,
    pub id: WarningId,
    pub warning: Warning,
    pub at_node: AtNode,
}
