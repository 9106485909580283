//! Where a warning goes, and where an AMF can take it.

use std::fmt;

use super::{Eai, EutraCell, LegacyTai, NrCell, Plmn, RanNode, Rat, Tai};

/// A Warning Area List: it picks cells within each node that a request reaches. Never empty.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Area {
    EutraCells(Vec<EutraCell>),
    NrCells(Vec<NrCell>),
    /// SBc-AP holds exactly one TAI here, NGAP a list.
    Tais(Vec<Tai>),
    Eais(Vec<Eai>),
}

/// The E-UTRAN Warning Area List (SBc-AP IE 15). Never empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LegacyArea {
    Cells(Vec<EutraCell>),
    Tais(Vec<LegacyTai>),
    Eais(Vec<Eai>),
}

/// What one N50 transfer addresses. With no TAIs, node or area it is every cell of the RAT.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Target {
    pub rat: Rat,
    /// Picks nodes. Empty when `node` is set.
    pub tais: Vec<Tai>,
    pub node: Option<RanNode>,
    pub area: Option<Area>,
}

impl Target {
    pub fn everywhere(rat: Rat) -> Self {
        Self { rat, tais: Vec::new(), node: None, area: None }
    }

    /// The number of TAIs, cells and emergency areas that it lists.
    pub fn entries(&self) -> usize {
        self.tais.len()
            + match &self.area {
                Some(Area::EutraCells(cells)) => cells.len(),
                Some(Area::NrCells(cells)) => cells.len(),
                Some(Area::Tais(tais)) => tais.len(),
                Some(Area::Eais(eais)) => eais.len(),
                None => 0,
            }
    }

    pub fn is_everywhere(&self) -> bool {
        self.tais.is_empty() && self.node.is_none() && self.area.is_none()
    }
}

/// Shows a list as `a,b,c +N more`, so that a log line stays short however long the list is.
pub struct Brief<'a, T>(pub &'a [T]);

impl<T: fmt::Display> fmt::Display for Brief<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 3;
        for (i, item) in self.0.iter().take(SHOWN).enumerate() {
            write!(f, "{}{item}", if i == 0 { "" } else { "," })?;
        }
        if self.0.len() > SHOWN { write!(f, " +{} more", self.0.len() - SHOWN) } else { Ok(()) }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.rat.name())?;
        if let Some(node) = self.node {
            write!(f, " {node}")?;
        }
        if !self.tais.is_empty() {
            write!(f, " nodes in TAI {}", Brief(&self.tais))?;
        }
        match &self.area {
            Some(Area::EutraCells(cells)) => write!(f, " cells {}", Brief(cells)),
            Some(Area::NrCells(cells)) => write!(f, " cells {}", Brief(cells)),
            Some(Area::Tais(tais)) => write!(f, " cells in TAI {}", Brief(tais)),
            Some(Area::Eais(eais)) => write!(f, " emergency areas {}", Brief(eais)),
            None if self.is_everywhere() => f.write_str(" everywhere"),
            None => Ok(()),
        }
    }
}

/// The tracking area codes `first..=last` of one PLMN.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TacRange {
    pub plmn: Plmn,
    pub first: u32,
    pub last: u32,
}

impl From<Tai> for TacRange {
    fn from(tai: Tai) -> Self {
        Self { plmn: tai.plmn(), first: tai.tac(), last: tai.tac() }
    }
}

/// The tracking areas that an AMF serves, as far as they are known.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ServedTais {
    /// Sorted and disjoint. Empty when nothing is known.
    ranges: Vec<TacRange>,
    is_hint: bool,
}

impl ServedTais {
    /// The same TAIs, as an NRF's profile gives them.
    pub fn into_hint(self) -> Self {
        Self { is_hint: true, ..self }
    }

    /// They come from an NRF's profile, which may lag behind the RAN. So the AMF may serve other TAIs too.
    pub fn is_hint(&self) -> bool {
        self.is_hint
    }

    pub fn is_known(&self) -> bool {
        !self.ranges.is_empty()
    }

    pub fn ranges(&self) -> &[TacRange] {
        &self.ranges
    }

    /// False unless both are known.
    pub fn lists_all_of(&self, other: &Self) -> bool {
        let lists = |wanted: &TacRange| {
            let start = self.ranges.partition_point(|range| (range.plmn, range.last) < (wanted.plmn, wanted.first));
            let mut next = wanted.first;
            for range in self.ranges[start..].iter().take_while(|range| range.plmn == wanted.plmn) {
                if range.first > next || next > wanted.last {
                    break;
                }
                next = range.last + 1;
            }
            next > wanted.last
        };
        other.is_known() && other.ranges.iter().all(lists)
    }

    /// Each TAI, in order. A range may hold millions.
    pub fn iter(&self) -> impl Iterator<Item = Tai> {
        self.ranges.iter().flat_map(|range| (range.first..=range.last).filter_map(|tac| Tai::new(range.plmn, tac)))
    }

    /// Nothing is known of it unless both are known.
    pub fn union(&self, other: &Self) -> Self {
        let are_known = self.is_known() && other.is_known();
        let ranges = self.ranges.iter().chain(&other.ranges).filter(|_| are_known).copied();
        Self { is_hint: self.is_hint || other.is_hint, ..ranges.collect() }
    }

    /// True also when nothing is known: an AMF is skipped only on evidence.
    pub fn may_serve(&self, tai: Tai) -> bool {
        let after = self.ranges.partition_point(|range| (range.plmn, range.first) <= (tai.plmn(), tai.tac()));
        match self.ranges[..after].last() {
            Some(range) => range.plmn == tai.plmn() && tai.tac() <= range.last,
            None => !self.is_known(),
        }
    }
}

impl FromIterator<TacRange> for ServedTais {
    fn from_iter<I: IntoIterator<Item = TacRange>>(ranges: I) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.plmn == kept.plmn && next.first <= kept.last;
            if overlaps {
                kept.last = kept.last.max(next.last);
            }
            overlaps
        });
        Self { ranges, is_hint: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coverage_joins_nested_ranges_and_keeps_plmns_apart() {
        let plmn = "001-01".parse().unwrap();
        let served: ServedTais =
            [(10, 50), (20, 21), (70, 70)].map(|(first, last)| TacRange { plmn, first, last }).into_iter().collect();
        let serves = |text: &str| served.may_serve(text.parse().unwrap());
        assert_eq!(["001-01-10", "001-01-30", "001-01-70"].map(serves), [true; 3]);
        assert_eq!(["001-01-9", "001-01-51", "001-001-30", "999-99-30"].map(serves), [false; 4]);
        let of = |ranges: &[(u32, u32)]| -> ServedTais {
            ranges.iter().map(|&(first, last)| TacRange { plmn, first, last }).collect()
        };
        assert!(of(&[(1, 5), (6, 9)]).lists_all_of(&of(&[(2, 8), (9, 9)])));
        assert!(!of(&[(1, 5), (7, 9)]).lists_all_of(&of(&[(2, 8)])) && !served.lists_all_of(&of(&[])));
        assert!(ServedTais::default().may_serve("001-01-9".parse().unwrap()));
    }
}
