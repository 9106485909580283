//! One warning: its text, area and schedule, its Stops, and what each cell has said of it.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Weak;

use super::answer::AreaId;
use super::area::{Part, Progress, WarningArea};
use super::follow_up::FollowUp;
use super::tally::Tally;
use super::{Coverage, Kind, StopNo, WarningNo};
use crate::interwork::area_map::AreaMap;
use crate::interwork::recall::Rows;
use crate::model::{AnyCell, Eai, RanNode, Tai, Target, Time, Warning, WarningId};

/// How a warning stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// It was accepted, and nothing has ended it.
    Active,
    PartlyStopped,
    Stopped,
    Replaced,
    /// It has run through its schedule.
    Ended,
    /// No AMF has taken it.
    Refused,
}

impl State {
    /// The `state` in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::PartlyStopped => "partly_stopped",
            Self::Stopped => "stopped",
            Self::Replaced => "replaced",
            Self::Ended => "ended",
            Self::Refused => "refused",
        }
    }

    pub fn is_over(self) -> bool {
        !matches!(self, Self::Active | Self::PartlyStopped)
    }
}

/// The last that is known of a warning in a cell that has confirmed it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Air {
    On,
    Stopped,
    Replaced,
    /// The cell has restarted or failed while the warning stood.
    Lost,
    /// A Stop or another text may have ended it, and nothing tells.
    Unknown,
}

#[derive(Debug, Clone, Copy)]
pub struct Cell {
    /// When it first confirmed the text, or else the primary.
    pub confirmed: Time,
    pub air: Air,
    /// When it has run through the schedule, at the latest.
    pub(super) until: Time,
    /// The area under which a result listed it.
    pub(super) area: Option<AreaId>,
}

impl Cell {
    pub fn is_broadcasting(&self, now: Time) -> bool {
        self.air == Air::On && now < self.until
    }

    pub(super) fn may_broadcast(&self, now: Time) -> bool {
        matches!(self.air, Air::On | Air::Unknown) && now < self.until
    }
}

/// The primary or the text of a warning.
#[derive(Debug)]
pub struct Message {
    /// Of the first Write that had it.
    pub warning: Warning,
    /// When that Write came.
    pub since: Time,
    /// The latest end that any Write gives it.
    pub ends: Time,
    pub(super) is_taken: bool,
    pub(super) is_asked: bool,
}

#[derive(Debug)]
pub struct Entry {
    pub number: WarningNo,
    pub id: WarningId,
    /// The name of the CBC that first sent it, or else its address.
    pub cbc: Rc<str>,
    /// The last few others that have sent it too.
    pub other_cbcs: Vec<Rc<str>>,
    pub began: Time,
    pub last_request: Time,
    /// False if its first Write may have been a reload, so that its area may be larger than is known.
    pub is_whole: bool,
    /// Its first Write named a node.
    pub began_at_node: bool,
    /// Another text was on the air under its identifier and serial number, and cells keep that one.
    pub is_second_text: bool,
    /// A result says that it was stopped, and this replica has had no Stop for it.
    pub is_stopped_elsewhere: bool,
    /// The cells that have confirmed it, also outside its area.
    pub cells: BTreeMap<AnyCell, Cell>,
    /// The last few.
    pub stops: Vec<StopNo>,
    /// As of its last verdict that had results. It needs an inventory.
    pub coverage: Option<Coverage>,

    /// In the order of [`Kind::BOTH`].
    pub(super) messages: [Option<Message>; 2],
    pub(super) area: WarningArea,
    pub(super) tally: Tally,
    /// The Writes that await their Response.
    pub(super) unanswered: usize,
    pub(super) is_partly_stopped: bool,
    /// When a Stop in other terms than its area's came, which every cell of that area has confirmed.
    pub(super) stopped_in_all_cells: Option<Time>,
    /// An earlier warning had its identifier and serial number, and another area.
    pub(super) has_namesake: bool,
    /// Since its last Write, one that asked for no results may have replaced it.
    pub(super) is_replaced_unheard: bool,
    /// When and how the last of its area went.
    pub(super) cut_off: Option<(Time, State)>,
    pub(super) follow_up: FollowUp,
    pub(super) areas: AreasHeard,
    /// The rows that its Writes took from each area map. The pointer only tells one map from another.
    pub(super) rows: Vec<(Weak<AreaMap>, Rc<Rows>)>,
    pub(super) row_bytes: usize,
    /// How the ledger has filed it: its size, whether it is live, and when its schedule's timer goes off.
    pub(super) filed: (usize, bool, Option<Time>),
}

/// What is known of a warning's tracking areas, emergency areas and named nodes.
#[derive(Debug, Default)]
pub(super) struct AreasHeard {
    /// No AMF knew them.
    pub unknown_tais: BTreeSet<Tai>,
    /// In 4G terms, so no AMF's word can clear them.
    pub unmapped_tais: BTreeSet<Tai>,
    /// Results grouped their cells by these.
    pub tais: BTreeSet<Tai>,
    pub eais: BTreeSet<Eai>,
    /// Some cells came in a plain list, so any named area may have had them.
    pub has_ungrouped_cells: bool,
    /// A request that asked for results named these with all their cells.
    pub named_nodes: BTreeSet<RanNode>,
}

impl Entry {
    pub(super) fn new(now: Time, number: WarningNo, id: WarningId, cbc: Rc<str>) -> Self {
        Self {
            number,
            id,
            cbc,
            other_cbcs: Vec::new(),
            began: now,
            last_request: now,
            is_whole: true,
            began_at_node: false,
            is_second_text: false,
            is_stopped_elsewhere: false,
            cells: BTreeMap::new(),
            stops: Vec::new(),
            coverage: None,
            messages: [None, None],
            area: WarningArea::default(),
            tally: Tally::default(),
            unanswered: 0,
            is_partly_stopped: false,
            has_namesake: false,
            is_replaced_unheard: false,
            stopped_in_all_cells: None,
            cut_off: None,
            follow_up: FollowUp::default(),
            areas: AreasHeard::default(),
            rows: Vec::new(),
            row_bytes: 0,
            filed: (0, false, None),
        }
    }

    /// Every CBC that has sent it.
    pub fn cbcs(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.cbc).chain(&self.other_cbcs).map(|cbc| &**cbc)
    }

    /// The AMFs that have accepted it.
    pub fn amfs(&self) -> impl Iterator<Item = &str> {
        self.tally.accepted_by.iter().map(|amf| &**amf)
    }

    pub(super) fn note_sender(&mut self, cbc: &Rc<str>) {
        const MAX_OTHERS: usize = 16;
        if self.cbcs().all(|known| *known != **cbc) {
            self.other_cbcs.truncate(MAX_OTHERS - 1);
            self.other_cbcs.insert(0, cbc.clone());
        }
    }

    /// Its primary or its text. One that no AMF took is left out beside one that was taken.
    pub fn message(&self, kind: Kind) -> Option<&Message> {
        self.messages[kind as usize].as_ref().filter(|message| message.is_taken || !self.is_taken())
    }

    /// The kind that its verdict is about: the text, or else the primary.
    pub fn main_kind(&self) -> Kind {
        if self.message(Kind::Text).is_some() { Kind::Text } else { Kind::Primary }
    }

    pub fn is_taken(&self) -> bool {
        self.messages.iter().flatten().any(|message| message.is_taken)
    }

    /// No AMF has accepted it, and one may have passed it on all the same.
    pub fn is_uncertain(&self) -> bool {
        self.tally.is_uncertain && !self.is_taken()
    }

    /// Whether any result has come for it.
    pub fn has_results(&self) -> bool {
        self.tally.results > 0
    }

    /// Where its Writes went, reloads within that area apart.
    pub fn targets(&self) -> impl Iterator<Item = &Target> {
        let kind = self.main_kind();
        self.area.parts().iter().filter(move |part| part.kind == kind).map(|part| &**part.named)
    }

    /// Where its primary or its text went. One place may stand here several times.
    pub fn all_targets(&self) -> impl Iterator<Item = &Target> {
        self.area.parts().iter().map(|part| &**part.named)
    }

    /// When its last message runs out.
    pub fn ends(&self) -> Time {
        let ends = Kind::BOTH.into_iter().filter_map(|kind| self.message(kind)).map(|message| message.ends);
        ends.max().unwrap_or(self.began)
    }

    fn has_standing(&self, kind: Kind) -> bool {
        let stands = |part: &Part| part.kind == kind && part.progress >= Progress::Taken && part.standing.is_some();
        self.area.parts().iter().any(stands)
    }

    /// Whether some of this message was accepted, and nothing that was accepted has ended it.
    pub fn stands(&self, kind: Kind, now: Time) -> bool {
        self.message(kind).is_some_and(|message| message.is_taken && now < message.ends) && self.has_standing(kind)
    }

    /// A warning whose first Write awaits its Response is `Refused` so far.
    pub fn state(&self, now: Time) -> State {
        match self.end(now) {
            Some((_, state)) => state,
            None if self.is_partly_stopped => State::PartlyStopped,
            None => State::Active,
        }
    }

    /// When and how it came to be over.
    pub fn end(&self, now: Time) -> Option<(Time, State)> {
        if !self.is_taken() {
            return Some((self.began, State::Refused));
        } else if let Some(at) = self.stopped_in_all_cells {
            return Some((at, State::Stopped));
        } else if Kind::BOTH.into_iter().any(|kind| self.stands(kind, now)) {
            return None;
        }
        let ran_out = Kind::BOTH.into_iter().filter_map(|kind| self.message(kind)).map(|message| message.ends);
        let ran_out = ran_out.filter(|&ends| ends <= now).max().map(|ends| (ends, State::Ended));
        match (self.cut_off, ran_out) {
            (Some(cut), Some(end)) if cut.0 < self.ends() => {
                Some(if cut.0 < end.0 && self.has_any_standing() { end } else { cut })
            }
            (_, Some(end)) => Some(end),
            // Its Stop was accepted before its Write.
            (cut, None) => Some(cut.unwrap_or((self.last_request, State::Stopped))),
        }
    }

    fn has_any_standing(&self) -> bool {
        Kind::BOTH.into_iter().any(|kind| self.has_standing(kind))
    }

    /// Whether the CBC has left any of its area unstopped.
    pub fn is_wanted(&self) -> bool {
        self.area.parts().iter().any(|part| part.wanted.is_some())
    }

    /// The cells that have confirmed it, and nothing against it since. `None` if the RAN has not told.
    pub fn cells_broadcasting(&self, now: Time) -> Option<usize> {
        let count = self.cells.values().filter(|cell| cell.is_broadcasting(now)).count();
        let is_in_doubt = || self.cells.values().any(|cell| cell.may_broadcast(now));
        (self.has_results() && (count > 0 || !is_in_doubt())).then_some(count)
    }

    /// Whether a Write is a copy or the other half of it.
    pub(super) fn is_like(&self, warning: &Warning) -> bool {
        let own = self.messages[Kind::Text as usize].as_ref().filter(|_| Kind::Text.is_in(warning));
        own.is_none_or(|own| own.warning.content == warning.content)
    }

    /// Whether results show that its TAIs pick a node. With several Writes, a result may be of any.
    pub(super) fn picks(&self, node: RanNode) -> bool {
        let mut parts = self.area.near(Some(node)).filter(|part| part.named.rat == node.rat());
        let first = parts.next().map(|part| &part.named);
        !self.has_namesake && parts.all(|part| Some(&part.named) == first) && self.has_cell_of(node)
    }

    pub(super) fn has_cell_of(&self, node: RanNode) -> bool {
        self.cells.range(AnyCell::range_of(node)).next().is_some()
    }

    /// Roughly the memory that it holds.
    pub(super) fn size(&self) -> usize {
        let content = |message: &Message| message.warning.content.as_ref().map_or(0, |content| content.len());
        let AreasHeard { unknown_tais, unmapped_tais, tais, eais, named_nodes, .. } = &self.areas;
        let areas = unknown_tais.len() + unmapped_tais.len() + tais.len() + eais.len() + named_nodes.len();
        let texts: usize = self.messages.iter().flatten().map(content).sum();
        1024 + texts
            + self.area.size()
            + self.tally.size()
            + self.row_bytes
            + 24 * areas
            + Self::CELL_BYTES * self.cells.len()
    }

    pub(super) const CELL_BYTES: usize = 80;
}
