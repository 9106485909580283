//! Where one warning belongs: the parts that its Writes named, less what Stops and other warnings have cut away.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Kind;
use super::seen::Seen;
use crate::model::{AnyCell, Area, CellEvent, Extent, Holds, RanNode, Rest, Target, Time, Whereabouts};

/// With more parts that name no node, those that list cells are joined.
const JOIN_PARTS_AT: usize = 256;
/// Further cuts push the oldest out. What those took away for certain stays taken.
const MAX_CUTS: usize = 256;

/// The targets of one request.
pub type Extents = Rc<[Rc<Extent>]>;

/// From the least to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    Sent,
    /// An AMF has accepted it.
    Taken,
    /// The CBC has been told so.
    Promised,
}

/// One target of one Write.
#[derive(Debug)]
pub struct Part {
    /// The place of its Write among all requests.
    pub order: u64,
    pub kind: Kind,
    pub progress: Progress,
    /// When its schedule runs out.
    pub ends: Time,
    /// Each of its cells is to confirm. That is not so of the 4G cells that a 4G CBC names: an MME may serve them.
    pub expects_its_cells: bool,
    pub named: Rc<Extent>,
    /// At most this much of it is left by the Stops that the CBC has sent.
    pub wanted: Option<Rc<Extent>>,
    /// At most this much of it is left by the Stops and replacements that AMFs have accepted.
    pub standing: Option<Rc<Extent>>,
}

/// A Stop, or a replacement by another warning.
#[derive(Debug)]
pub struct Cut {
    pub order: u64,
    pub at: Time,
    /// `None` for a Stop.
    pub replaces: Option<Kind>,
    pub extents: Extents,
    /// It may hold more of the parts than could be taken from them.
    is_unclear: bool,
}

/// What a cut did to the parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bite {
    None,
    Perhaps,
    Certain,
}

/// What a restarted node should get of a warning.
#[derive(Debug, Default)]
pub struct AtNode {
    pub writes: Vec<Extent>,
    /// The Stops that must follow, as they cannot be taken out of `writes`.
    pub stops: Vec<Extent>,
    /// The warning was there, and a Stop has taken some or all of it.
    pub is_stopped: bool,
}

#[derive(Debug, Default)]
pub struct WarningArea {
    /// In order.
    parts: Vec<Part>,
    /// The places in `parts` of those that name no node.
    wide: Vec<usize>,
    /// The places of the others, by the first cell that their node could have.
    at_nodes: BTreeMap<AnyCell, Vec<usize>>,
    /// How many were `wide` when they were last joined.
    joined: usize,
    /// In order of arrival.
    cuts: Vec<Cut>,
    /// Counts the cuts, so that what was worked out from them can be kept until there is another.
    pub version: u64,
    bytes: usize,
}

fn first_cell(node: RanNode) -> AnyCell {
    *AnyCell::range_of(node).start()
}

fn size_of(extent: &Extent) -> usize {
    192 + 8 * extent.entries()
}

/// Takes `cuts` out of `extent`. Also tells whether they may hold more of it than that.
fn take_away(extent: &mut Option<Rc<Extent>>, cuts: &[Rc<Extent>], seen: &Seen) -> (Bite, bool) {
    let (mut bite, mut is_unclear) = (Bite::None, false);
    for cut in cuts {
        let Some(own) = extent else { break };
        let rest = own.minus(cut, seen.tais_of(own.node));
        is_unclear |= matches!(rest, Rest::AtMost(_));
        bite = bite.max(match rest {
            Rest::Exactly(None) => Bite::None,
            Rest::AtMost(None) if !own.is_everywhere() => Bite::Perhaps,
            _ => Bite::Certain,
        });
        match rest {
            Rest::Nothing => *extent = None,
            Rest::Exactly(Some(less)) | Rest::AtMost(Some(less)) => *own = Rc::new(less),
            Rest::Exactly(None) | Rest::AtMost(None) => {}
        }
    }
    (bite, is_unclear && extent.is_some())
}

impl WarningArea {
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// Roughly the memory that it holds.
    pub fn size(&self) -> usize {
        self.bytes
    }

    pub fn stops(&self) -> impl DoubleEndedIterator<Item = &Cut> {
        self.cuts.iter().filter(|cut| cut.replaces.is_none())
    }

    /// The places of the parts that may have a cell at this node. With no node, all.
    fn places_near(&self, node: Option<RanNode>) -> Vec<usize> {
        let Some(node) = node else { return (0..self.parts.len()).collect() };
        self.wide.iter().chain(self.at_nodes.get(&first_cell(node)).into_iter().flatten()).copied().collect()
    }

    pub fn near(&self, node: Option<RanNode>) -> impl Iterator<Item = &Part> {
        let at_node = node.and_then(|node| self.at_nodes.get(&first_cell(node)));
        self.wide.iter().chain(at_node.into_iter().flatten()).map(|&place| &self.parts[place])
    }

    fn around(&self, cell: AnyCell) -> impl Iterator<Item = &Part> {
        let at_node = self.at_nodes.range(..=cell).next_back().into_iter().flat_map(|(_, places)| places);
        self.wide.iter().chain(at_node).map(|&place| &self.parts[place])
    }

    pub fn add(&mut self, part: Part) {
        match part.named.node {
            Some(node) => self.at_nodes.entry(first_cell(node)).or_default().push(self.parts.len()),
            None => self.wide.push(self.parts.len()),
        }
        self.bytes += size_of(&part.named);
        self.parts.push(part);
    }

    /// A CBC may enlarge a warning cell by cell. Joined, those parts cost each later request no more than one.
    pub fn join_parts_if_many(&mut self) {
        if self.wide.len() < self.joined + JOIN_PARTS_AT {
            return;
        }
        let last_cut = self.cuts.iter().map(|cut| cut.order).max().unwrap_or(0);
        let parts = std::mem::take(&mut self.parts);
        (self.wide, self.at_nodes) = Default::default();
        let mut lists = BTreeMap::<_, (u64, Time, Vec<AnyCell>)>::new();
        let mut kept = Vec::new();
        for part in parts {
            self.bytes -= size_of(&part.named);
            let is_settled = part.progress == Progress::Promised && part.order > last_cut && part.named.node.is_none();
            match part.named.area.as_ref().filter(|area| is_settled && area.lists_cells()) {
                Some(area) => {
                    let key = (part.kind, part.expects_its_cells, part.named.rat, part.named.tais.clone());
                    let list = lists.entry(key).or_insert((part.order, part.ends, Vec::new()));
                    list.1 = list.1.max(part.ends);
                    list.2.extend(area.cells());
                }
                None => kept.push(part),
            }
        }
        for ((kind, expects_its_cells, rat, tais), (order, ends, cells)) in lists {
            let named = Rc::new(Extent::from(Target { rat, tais, node: None, area: Area::of_cells(rat, &cells) }));
            let (wanted, standing) = (Some(named.clone()), Some(named.clone()));
            kept.push(Part {
                order,
                kind,
                progress: Progress::Promised,
                ends,
                expects_its_cells,
                named,
                wanted,
                standing,
            });
        }
        kept.sort_by_key(|part| part.order);
        kept.into_iter().for_each(|part| self.add(part));
        self.joined = self.wide.len();
    }

    /// The parts of one Write.
    pub fn of_write(&mut self, order: u64) -> &mut [Part] {
        let first = self.parts.partition_point(|part| part.order < order);
        let end = self.parts.partition_point(|part| part.order <= order);
        &mut self.parts[first..end]
    }

    /// The first Write since the last cut that named just this.
    pub fn first_write_of(&self, kind: Kind, extent: &Extent) -> Option<u64> {
        let last_cut = self.cuts.last().map_or(0, |cut| cut.order);
        let is_same = |part: &&Part| part.order > last_cut && part.kind == kind && *part.named == *extent;
        self.near(extent.node).find(is_same).map(|part| part.order)
    }

    /// Whether the CBC has been promised all of this already, and nothing may have taken any of it away.
    pub fn has_all_of(&self, kind: Kind, extent: &Extent, seen: &Seen) -> bool {
        let is_in_doubt = |cut: &&Cut| cut.is_unclear && cut.extents.iter().any(|cut| cut.may_meet(extent));
        let since = self.cuts.iter().filter(is_in_doubt).map(|cut| cut.order).max().unwrap_or(0);
        let is_firm = |part: &&Part| part.kind == kind && part.progress == Progress::Promised && part.order > since;
        let lies_within = |area: fn(&Part) -> Option<&Extent>| {
            extent.lies_within(self.near(extent.node).filter(is_firm).filter_map(area), seen.tais_of(extent.node))
        };
        lies_within(|part| part.wanted.as_deref())
            && (self.cuts.is_empty() || lies_within(|part| part.standing.as_deref()))
    }

    /// Whether the Write at `order` has taken back every Stop.
    pub fn is_written_again(&self, order: u64) -> bool {
        let since = || self.parts.iter().rev().take_while(|part| part.order >= order).map(|part| &*part.named);
        let is_covered = |extent: &Rc<Extent>| extent.lies_within(since(), &[]);
        self.stops().all(|stop| stop.order < order)
            && (self.stops().all(|stop| stop.extents.iter().all(is_covered))
                || self.parts.iter().all(|part| is_covered(&part.named)))
    }

    /// Whether Writes have named all of this, whatever has become of it.
    pub fn has_named(&self, extent: &Extent) -> bool {
        extent.lies_within(self.near(extent.node).map(|part| &*part.named), &[])
    }

    /// Whether a part from before `order` may stand in some of this.
    pub fn stood_in(&self, kind: Kind, extent: &Extent, order: u64) -> bool {
        let earlier = self.near(extent.node).filter(|part| part.kind == kind && part.order < order);
        earlier.filter_map(|part| part.standing.as_ref()).any(|standing| standing.may_meet(extent))
    }

    fn cut_parts(
        &mut self,
        order: u64,
        extents: &Extents,
        seen: &Seen,
        area: impl Fn(&mut Part) -> Option<&mut Option<Rc<Extent>>>,
    ) -> (Bite, bool) {
        let node = extents[0].node.filter(|node| extents.iter().all(|extent| extent.node == Some(*node)));
        let (mut bite, mut is_unclear) = (Bite::None, false);
        for place in self.places_near(node) {
            let part = &mut self.parts[place];
            if let Some(area) = (part.order < order).then(|| area(part)).flatten() {
                let outcome = take_away(area, extents, seen);
                (bite, is_unclear) = (bite.max(outcome.0), is_unclear || outcome.1);
            }
        }
        (bite, is_unclear)
    }

    fn remember(&mut self, cut: Cut) {
        let is_its_like = |old: &Cut| old.replaces == cut.replaces && old.extents == cut.extents;
        let is_full = self.cuts.len() >= MAX_CUTS;
        let least = || is_full.then(|| self.cuts.iter().position(|old| !old.is_unclear).unwrap_or(0));
        let size = |cut: &Cut| cut.extents.iter().map(|it| size_of(it) / Rc::strong_count(&cut.extents)).sum::<usize>();
        match self.cuts.iter().position(is_its_like).or_else(least) {
            Some(place) => drop(self.cuts.remove(place)),
            // Every warning that a Stop-All meets shares its lists.
            None => self.bytes += size(&cut),
        }
        self.cuts.push(cut);
        self.version += 1;
    }

    /// The CBC has sent a Stop.
    pub fn stop(&mut self, now: Time, order: u64, extents: &Extents, seen: &Seen) -> Bite {
        let (bite, is_unclear) = self.cut_parts(order, extents, seen, |part| Some(&mut part.wanted));
        if bite > Bite::None {
            self.remember(Cut { order, at: now, replaces: None, extents: extents.clone(), is_unclear });
        }
        bite
    }

    /// An AMF has accepted that Stop.
    pub fn accept_stop(&mut self, order: u64, extents: &Extents, seen: &Seen) -> Bite {
        self.cut_parts(order, extents, seen, |part| Some(&mut part.standing)).0
    }

    pub fn replace(&mut self, now: Time, order: u64, kind: Kind, extents: &Extents, seen: &Seen) -> Bite {
        let (bite, is_unclear) =
            self.cut_parts(order, extents, seen, |part| (part.kind == kind).then_some(&mut part.standing));
        if bite > Bite::None {
            self.remember(Cut { order, at: now, replaces: Some(kind), extents: extents.clone(), is_unclear });
        }
        bite
    }

    /// What later Stops, and later warnings that replace `replaceable`, have left of a target of the Write at `order`.
    pub fn left_of(
        &self,
        order: u64,
        extent: &Rc<Extent>,
        replaceable: Option<Kind>,
        seen: &Seen,
    ) -> Option<Rc<Extent>> {
        let mut later = self.cuts.iter().filter(|cut| cut.order > order).peekable();
        // A reload lies within the parts, also where that cannot be told from the two alone.
        let is_any_wanted = || self.near(extent.node).any(|part| part.order <= order && part.wanted.is_some());
        let mut left = (later.peek().is_none() || is_any_wanted()).then(|| extent.clone());
        for cut in later.filter(|cut| cut.replaces.is_none() || cut.replaces == replaceable) {
            take_away(&mut left, &cut.extents, seen);
        }
        left
    }

    /// Whether any Write has named the cell.
    pub fn names(&self, place: Whereabouts) -> Holds {
        let holds = self.around(place.cell).map(|part| part.named.holds(place)).max().unwrap_or(Holds::No);
        let is_foreign = |node: &AnyCell| node.plmn() != place.cell.plmn();
        // A shared cell of another PLMN may be any node's.
        if self.at_nodes.keys().next().is_some_and(is_foreign) { holds.max(Holds::Maybe) } else { holds }
    }

    /// Whether the CBC still wants the warning in the cell.
    pub fn wants(&self, place: Whereabouts) -> Holds {
        let of_part = |part: &Part| {
            let holds = part.wanted.as_ref().map_or(Holds::No, |wanted| wanted.holds(place));
            let later = self.stops().filter(|stop| holds > Holds::No && stop.is_unclear && stop.order > part.order);
            match later.flat_map(|stop| stop.extents.iter()).map(|stop| stop.holds(place)).max() {
                Some(Holds::Yes) => Holds::No,
                Some(Holds::Maybe) => Holds::Maybe,
                Some(Holds::No) | None => holds,
            }
        };
        self.around(place.cell).map(of_part).max().unwrap_or(Holds::No)
    }

    /// What a node should get after `restart`. `is_picked` if it is known to have had the warning.
    pub fn at_restart(&self, kind: Kind, restart: &CellEvent, is_picked: bool) -> AtNode {
        let mut at_node = AtNode::default();
        self.add_at_restart(&mut at_node, kind, restart, is_picked);
        at_node
    }

    pub fn add_at_restart(&self, at_node: &mut AtNode, kind: Kind, restart: &CellEvent, is_picked: bool) {
        for part in self.near(Some(restart.node)).filter(|part| part.kind == kind) {
            // After a Stop for some TAIs, that it had the warning no longer shows that the others pick it.
            let wanted = part.wanted.as_ref().map(|wanted| (wanted, is_picked && wanted.tais == part.named.tais));
            match wanted.and_then(|(wanted, is_picked)| wanted.at_restart(restart, is_picked)) {
                Some(here) => self.add_unless_stopped(at_node, here, part.order, restart),
                None => at_node.is_stopped |= part.named.at_restart(restart, is_picked).is_some(),
            }
        }
    }

    /// The same for each part of the text that the CBC was promised and that still stands, one by one.
    pub fn standing_at_restart(&self, restart: &CellEvent, is_picked: bool) -> impl Iterator<Item = (&Part, AtNode)> {
        let parts =
            self.near(Some(restart.node)).filter(|it| it.kind == Kind::Text && it.progress == Progress::Promised);
        parts.filter_map(move |part| {
            let standing = part.standing.as_ref()?;
            let here = standing.at_restart(restart, is_picked && standing.tais == part.named.tais)?;
            let mut at_node = AtNode::default();
            self.add_unless_stopped(&mut at_node, here, part.order, restart);
            Some((part, at_node))
        })
    }

    /// Adds what the Stops after `order` leave of `here`, which is for the restarted node.
    pub fn add_unless_stopped(&self, at_node: &mut AtNode, mut here: Extent, order: u64, restart: &CellEvent) {
        let later = self.stops().filter(|stop| stop.order > order).flat_map(|stop| stop.extents.iter());
        let mut unclear = Vec::new();
        for stop in later {
            // A DU's restart lists only its own cells and TAIs, and the Stop may have met the node's others.
            let lists_cells = stop.area.as_ref().is_some_and(Area::lists_cells);
            let Some(stop) = stop.at_restart(restart, lists_cells) else {
                here = here.spelled_like(stop, restart).filter(|_| stop.may_meet(&here)).unwrap_or(here);
                continue;
            };
            let rest = here.minus_at_restart(&stop, restart);
            at_node.is_stopped |= rest != Rest::Exactly(None);
            here = match rest {
                Rest::Nothing => return,
                Rest::Exactly(less) => less.unwrap_or(here),
                Rest::AtMost(less) => {
                    unclear.push(stop);
                    less.unwrap_or(here)
                }
            };
        }
        // A Stop that followed an earlier part must not follow this one too.
        at_node.stops.retain(|stop| !stop.may_meet(&here));
        at_node.stops.extend(unclear);
        if !here.lies_within(&at_node.writes, &restart.tais) {
            at_node.writes.retain(|earlier| !earlier.lies_within([&here], &restart.tais));
            at_node.writes.push(here);
        }
    }
}
