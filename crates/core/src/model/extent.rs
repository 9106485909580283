//! Areas held against each other, with no map of the network. Where two cannot be compared, the answer says so.

use std::ops::Deref;

use super::sorted::{self, has, is_subset, overlap, shared, without};
use super::{AnyCell, Area, CellEvent, Cells, Eai, Rat, Tai, Target};

/// Evaluates `$body` on two lists of one kind. `$wrap` makes an [`Area`] of that kind. `None` if the kinds differ.
macro_rules! alike {
    ($one:expr, $other:expr, |$a:ident, $b:ident, $wrap:pat_param| $body:expr) => {
        match ($one, $other) {
            (Area::NrCells($a), Area::NrCells($b)) => Some({
                let $wrap = Area::NrCells;
                $body
            }),
            (Area::EutraCells($a), Area::EutraCells($b)) => Some({
                let $wrap = Area::EutraCells;
                $body
            }),
            (Area::Tais($a), Area::Tais($b)) => Some({
                let $wrap = Area::Tais;
                $body
            }),
            (Area::Eais($a), Area::Eais($b)) => Some({
                let $wrap = Area::Eais;
                $body
            }),
            _ => None,
        }
    };
}

/// Whether an area holds a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holds {
    No,
    Maybe,
    Yes,
}

/// A cell, and what is known of the areas that it lies in.
#[derive(Debug, Clone, Copy)]
pub struct Whereabouts {
    pub cell: AnyCell,
    pub tai: Option<Tai>,
    /// One of its emergency areas. It may have more.
    pub eai: Option<Eai>,
}

/// What is left of an area when another is taken away.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Rest {
    Nothing,
    /// With `None` it is unchanged.
    Exactly(Option<Extent>),
    /// The other area may hold some of this, too. With `None` nothing could be taken away for certain.
    AtMost(Option<Extent>),
}

/// A target whose lists are sorted, and have each entry once.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Extent(Target);

impl Deref for Extent {
    type Target = Target;

    fn deref(&self) -> &Target {
        &self.0
    }
}

impl From<Extent> for Target {
    fn from(extent: Extent) -> Self {
        extent.0
    }
}

impl From<Target> for Extent {
    fn from(mut target: Target) -> Self {
        sorted::sort(&mut target.tais);
        match &mut target.area {
            Some(Area::NrCells(cells)) => sorted::sort(cells),
            Some(Area::EutraCells(cells)) => sorted::sort(cells),
            Some(Area::Tais(tais)) => sorted::sort(tais),
            Some(Area::Eais(eais)) => sorted::sort(eais),
            None => {}
        }
        Self(target)
    }
}

impl From<&Cells> for Area {
    fn from(cells: &Cells) -> Self {
        match cells {
            Cells::Nr(cells) => Self::NrCells(cells.clone()),
            Cells::Eutra(cells) => Self::EutraCells(cells.clone()),
        }
    }
}

impl CellEvent {
    /// With its lists sorted, as [`Extent::at_restart`] needs them.
    pub fn sorted(mut self) -> Self {
        match &mut self.cells {
            Cells::Nr(cells) => sorted::sort(cells),
            Cells::Eutra(cells) => sorted::sort(cells),
        }
        sorted::sort(&mut self.tais);
        sorted::sort(&mut self.eais);
        self
    }
}

impl Area {
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn len(&self) -> usize {
        match self {
            Self::NrCells(cells) => cells.len(),
            Self::EutraCells(cells) => cells.len(),
            Self::Tais(tais) => tais.len(),
            Self::Eais(eais) => eais.len(),
        }
    }

    pub fn lists_cells(&self) -> bool {
        matches!(self, Self::NrCells(_) | Self::EutraCells(_))
    }

    /// None unless it lists cells.
    pub fn cells(&self) -> impl Iterator<Item = AnyCell> + '_ {
        let (nr, eutra): (&[_], &[_]) = match self {
            Self::NrCells(cells) => (cells, &[]),
            Self::EutraCells(cells) => (&[], cells),
            Self::Tais(_) | Self::Eais(_) => (&[], &[]),
        };
        nr.iter().copied().map(AnyCell::Nr).chain(eutra.iter().copied().map(AnyCell::Eutra))
    }

    /// The list of those cells that are of one RAT. `None` if there is none.
    pub fn of_cells(rat: Rat, cells: &[AnyCell]) -> Option<Self> {
        let nr = |cell: &AnyCell| if let AnyCell::Nr(cell) = cell { Some(*cell) } else { None };
        let eutra = |cell: &AnyCell| if let AnyCell::Eutra(cell) = cell { Some(*cell) } else { None };
        let area = match rat {
            Rat::Nr => Self::NrCells(cells.iter().filter_map(nr).collect()),
            Rat::Eutra => Self::EutraCells(cells.iter().filter_map(eutra).collect()),
        };
        (!area.is_empty()).then_some(area)
    }
}

impl Extent {
    pub fn new(target: &Target) -> Self {
        target.clone().into()
    }

    /// `None` if the list is empty, which would mean everywhere.
    fn with_area(&self, area: Area) -> Option<Self> {
        (!area.is_empty())
            .then(|| Self(Target { rat: self.rat, tais: self.tais.clone(), node: self.node, area: Some(area) }))
    }

    /// False only if the two certainly share no cell. Two lists of TAIs can pick the same node.
    pub fn may_meet(&self, other: &Self) -> bool {
        let name_other_nodes = self.node.zip(other.node).is_some_and(|(one, other)| one != other);
        let lists_may_meet = || match (&self.area, &other.area) {
            // A shared cell has a TAI in each of its PLMNs.
            (Some(Area::Tais(one)), Some(Area::Tais(other))) => {
                let plmns = |tais: &[Tai]| [tais.first(), tais.last()].map(|tai| tai.map(|tai| tai.plmn()));
                overlap(one, other) || plmns(one) != plmns(other) || plmns(one)[0] != plmns(one)[1]
            }
            (Some(Area::NrCells(one)), Some(Area::NrCells(other))) => overlap(one, other),
            (Some(Area::EutraCells(one)), Some(Area::EutraCells(other))) => overlap(one, other),
            _ => true,
        };
        self.rat == other.rat && !name_other_nodes && lists_may_meet()
    }

    pub fn holds(&self, place: Whereabouts) -> Holds {
        let yes_or = |is_in: bool, otherwise: Holds| if is_in { Holds::Yes } else { otherwise };
        if place.cell.rat() != self.rat {
            return Holds::No;
        }
        let is_listed = match (&self.area, place.cell) {
            (None, _) => Holds::Yes,
            (Some(Area::NrCells(cells)), AnyCell::Nr(cell)) => yes_or(has(cells, &cell), Holds::No),
            (Some(Area::EutraCells(cells)), AnyCell::Eutra(cell)) => yes_or(has(cells, &cell), Holds::No),
            (Some(Area::Tais(tais)), _) => place.tai.map_or(Holds::Maybe, |tai| yes_or(has(tais, &tai), Holds::No)),
            (Some(Area::Eais(eais)), _) => yes_or(place.eai.is_some_and(|eai| has(eais, &eai)), Holds::Maybe),
            (Some(_), _) => Holds::No,
        };
        let is_picked = match self.node {
            // A shared cell of another PLMN does not begin with its node's id.
            Some(node) if node.plmn() != place.cell.plmn() => Holds::Maybe,
            Some(node) => yes_or(AnyCell::range_of(node).contains(&place.cell), Holds::No),
            // Its node may have another cell in one of the TAIs.
            None => yes_or(self.tais.is_empty() || place.tai.is_some_and(|tai| has(&self.tais, &tai)), Holds::Maybe),
        };
        is_listed.min(is_picked)
    }

    /// Whether it certainly picks every node that `other` has a cell in.
    fn picks_all_of(&self, other: &Self, node_tais: &[Tai]) -> bool {
        let are_among_its = |tais: &[Tai]| !tais.is_empty() && is_subset(tais, &self.tais);
        match self.node {
            Some(_) => self.node == other.node,
            None => {
                self.tais.is_empty()
                    || are_among_its(&other.tais)
                    || overlap(node_tais, &self.tais)
                    || matches!(&other.area, Some(Area::Tais(tais)) if are_among_its(tais))
            }
        }
    }

    /// What `other` leaves of it. If it names a node, `node_tais` are that node's sorted TAIs, as far as known.
    pub fn minus(&self, other: &Self, node_tais: &[Tai]) -> Rest {
        if !self.may_meet(other) {
            return Rest::Exactly(None);
        }
        let takes_all_cells = match (&self.area, &other.area) {
            (_, None) => true,
            (_, Some(Area::Tais(tais))) if !node_tais.is_empty() && is_subset(node_tais, tais) => true,
            (Some(own), Some(others)) => alike!(own, others, |own, others, _| is_subset(own, others)) == Some(true),
            (None, Some(_)) => false,
        };
        if other.picks_all_of(self, node_tais) {
            let lists = self.area.as_ref().zip(other.area.as_ref()).filter(|_| !takes_all_cells);
            return match lists.and_then(|(own, others)| alike!(own, others, |a, b, wrap| wrap(without(a, b)))) {
                _ if takes_all_cells => Rest::Nothing,
                Some(left) => Rest::Exactly(self.with_area(left)),
                None => Rest::AtMost(None),
            };
        }
        match (&self.area, &other.area) {
            // A node with a cell in a tracking area is picked by that area's TAI.
            (Some(Area::Tais(own)), None) => self.at_most(without(own, &other.tais)),
            (Some(Area::Tais(own)), Some(Area::Tais(listed))) => {
                let left = without(own, &shared(listed, &other.tais));
                match self.at_most(left.clone()) {
                    Rest::AtMost(rest) if !overlap(&left, listed) => Rest::Exactly(rest),
                    rest => rest,
                }
            }
            _ if takes_all_cells && overlap(&self.tais, &other.tais) => {
                Rest::AtMost(Some(Self(Target { tais: without(&self.tais, &other.tais), ..self.0.clone() })))
            }
            _ => Rest::AtMost(None),
        }
    }

    fn at_most(&self, tais: Vec<Tai>) -> Rest {
        match self.with_area(Area::Tais(tais)) {
            Some(left) => Rest::AtMost(Some(left).filter(|left| left != self)),
            None => Rest::Nothing,
        }
    }

    /// Whether `others` between them certainly hold every cell of it.
    pub fn lies_within<'a>(&self, others: impl IntoIterator<Item = &'a Self>, node_tais: &[Tai]) -> bool {
        let mut left = None;
        for other in others {
            match left.as_ref().unwrap_or(self).minus(other, node_tais) {
                Rest::Nothing => return true,
                Rest::Exactly(less) | Rest::AtMost(less) => left = less.or(left),
            }
        }
        false
    }

    /// The part of it that lies in `list`. If that lists another kind of thing, the two cannot be compared, and it
    /// stays whole. So the result is never more than this extent.
    pub fn narrowed_to(&self, list: Option<&Area>) -> Option<Self> {
        let area = match (&self.area, list) {
            (None, Some(list)) => Some(list.clone()),
            (Some(own), Some(list)) => alike!(own, list, |own, list, wrap| wrap(shared(own, list))),
            (_, None) => None,
        };
        area.map_or_else(|| Some(self.clone()), |area| self.with_area(area))
    }

    /// The part of it that a node's restart has touched, as a target for that node. `restart` must be sorted.
    ///
    /// A restart lists the TAIs of its own cells alone. `is_picked` is other proof that this extent picks the node.
    pub fn at_restart(&self, restart: &CellEvent, is_picked: bool) -> Option<Self> {
        let picks_it = match self.node {
            Some(node) => node == restart.node,
            None => self.tais.is_empty() || is_picked || overlap(&self.tais, &restart.tais),
        };
        if !picks_it || self.rat != restart.node.rat() {
            return None;
        }
        let whole = Self(Target { node: Some(restart.node), ..Target::everywhere(self.rat) });
        whole.with_area(match (&self.area, &restart.cells) {
            (None, _) => return Some(whole),
            (Some(Area::NrCells(own)), Cells::Nr(cells)) => Area::NrCells(shared(own, cells)),
            (Some(Area::EutraCells(own)), Cells::Eutra(cells)) => Area::EutraCells(shared(own, cells)),
            (Some(Area::Tais(own)), _) => Area::Tais(shared(own, &restart.tais)),
            // A node need not list its emergency areas.
            (Some(Area::Eais(own)), _) if restart.eais.is_empty() => Area::Eais(own.clone()),
            (Some(Area::Eais(own)), _) => Area::Eais(shared(own, &restart.eais)),
            (Some(_), _) => return None,
        })
    }

    /// If this is all that has restarted, the same as a list of the kind that `other` has.
    pub fn spelled_like(&self, other: &Self, restart: &CellEvent) -> Option<Self> {
        let is_whole = match &self.area {
            Some(Area::Tais(tais)) => *tais == restart.tais,
            area => area.is_none(),
        };
        match &other.area {
            Some(Area::Tais(_)) if is_whole => self.with_area(Area::Tais(restart.tais.clone())),
            Some(area) if is_whole && area.lists_cells() => self.with_area((&restart.cells).into()),
            _ => None,
        }
    }

    /// Like [`Self::minus`], for two results of [`Self::at_restart`]. The restart's lists say what "all cells" are.
    pub fn minus_at_restart(&self, other: &Self, restart: &CellEvent) -> Rest {
        let all_cells = Area::from(&restart.cells);
        match self.spelled_like(other, restart).as_ref().unwrap_or(self).minus(other, &restart.tais) {
            Rest::AtMost(_) if other.area == Some(all_cells) => Rest::Nothing,
            rest => rest,
        }
    }
}
