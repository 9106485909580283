//! A relation between numbers, held as runs, with look-up from either side. A row, a range and a wildcard are all runs.

use std::ops::{Range, RangeInclusive};

use crate::model::{EutraCell, LegacyTai, NrCell, Plmn, Tai};

/// An identity as one number: its PLMN, then its own number. Neighbours have neighbouring keys.
pub trait Numbered: Copy {
    const BITS: u32;

    fn key(self) -> u64;
    fn from_key(key: u64) -> Self;

    /// The keys of a PLMN whose number begins with the `bits` bits of `prefix`.
    fn keys_under(plmn: Plmn, prefix: u32, bits: u8) -> RangeInclusive<u64> {
        let [a, b, c] = plmn.0;
        let free_bits = Self::BITS - u32::from(bits);
        let first = u64::from(u32::from_be_bytes([0, a, b, c])) << Self::BITS | u64::from(prefix) << free_bits;
        first..=first | ((1 << free_bits) - 1)
    }
}

macro_rules! numbered {
    ($($name:ident $bits:literal),*) => {$(
        impl Numbered for $name {
            const BITS: u32 = $bits;

            fn key(self) -> u64 {
                self.word() >> (40 - $bits)
            }

            fn from_key(key: u64) -> Self {
                Self::from_word(key << (40 - $bits))
            }
        }
    )*};
}

numbered!(LegacyTai 16, Tai 24, EutraCell 28, NrCell 36);

/// `from + n` leads to `to + n`, for each `n` below `length`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    pub from: u64,
    pub to: u64,
    /// At least 1.
    pub length: u64,
}

impl Span {
    /// Two spans agree where they overlap if they have the same offset.
    pub fn offset(&self) -> u64 {
        self.to.wrapping_sub(self.from)
    }

    /// The first key past it.
    pub fn end(&self) -> u64 {
        self.from + self.length
    }

    /// The spans of a class differ in length by less than twofold. That bounds how far back a look-up must begin.
    fn class(&self) -> u32 {
        self.length.ilog2()
    }

    fn reversed(&self) -> Self {
        Self { from: self.to, to: self.from, length: self.length }
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Relation {
    /// By class, then by `from`. No pair is in two of them.
    spans: Vec<Span>,
    /// Indices of `spans`, by class, then by `to`.
    by_to: Vec<u32>,
    /// The classes that occur.
    classes: Vec<u32>,
}

impl Relation {
    pub fn new(mut spans: Vec<Span>) -> Self {
        spans.sort_unstable_by_key(|span| (span.offset(), span.from));
        spans.dedup_by(|next, kept| {
            let continues = next.offset() == kept.offset() && next.from <= kept.end();
            if continues {
                kept.length = kept.end().max(next.end()) - kept.from;
            }
            continues
        });
        spans.shrink_to_fit();
        spans.sort_unstable_by_key(|span| (span.class(), span.from, span.to));

        let mut places: Vec<_> = spans.iter().zip(0..).map(|(span, index)| (span.class(), span.to, index)).collect();
        places.sort_unstable();
        let by_to = places.iter().map(|place| place.2).collect();
        let classes = spans.chunk_by(|a, b| a.class() == b.class()).map(|alike| alike[0].class()).collect();
        Self { spans, by_to, classes }
    }

    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    pub fn pairs(&self) -> usize {
        self.spans.iter().map(|span| span.length as usize).fold(0, usize::saturating_add)
    }

    /// The keys of the short runs, which were most likely written as single rows.
    pub fn listed(&self) -> impl Iterator<Item = u64> {
        const LONGEST: u64 = 32;
        self.spans.iter().filter(|span| span.length <= LONGEST).flat_map(|span| span.from..span.end())
    }

    /// Whether one of the keys leads somewhere.
    pub fn has_any(&self, keys: RangeInclusive<u64>) -> bool {
        self.runs(&self.spans, |span| *span, keys).next().is_some()
    }

    /// What the keys lead to: sorted, and each once.
    pub fn forward(&self, keys: RangeInclusive<u64>) -> Vec<u64> {
        self.search(&self.spans, |span| *span, keys)
    }

    /// What leads to the keys: sorted, and each once.
    pub fn backward(&self, keys: RangeInclusive<u64>) -> Vec<u64> {
        self.search(&self.by_to, |&index| self.spans[index as usize].reversed(), keys)
    }

    fn search<T>(&self, sorted: &[T], span_of: impl Fn(&T) -> Span + Copy, keys: RangeInclusive<u64>) -> Vec<u64> {
        let mut found: Vec<_> = self.runs(sorted, span_of, keys).flatten().collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// What the keys lead to, in runs that are not empty. It costs one binary search for each class.
    fn runs<T>(
        &self,
        sorted: &[T],
        span_of: impl Fn(&T) -> Span + Copy,
        keys: RangeInclusive<u64>,
    ) -> impl Iterator<Item = Range<u64>> {
        let (first, last) = keys.into_inner();
        let place = |span: &Span| (span.class(), span.from);
        let spans = self.classes.iter().flat_map(move |&class| {
            let longest = (2 << class) - 1;
            let earliest = first.saturating_sub(longest - 1);
            let start = sorted.partition_point(|item| place(&span_of(item)) < (class, earliest));
            sorted[start..].iter().map(span_of).take_while(move |span| place(span) <= (class, last))
        });
        spans.filter(move |span| span.end() > first).map(move |span| {
            let [start, end] = [span.from.max(first), span.end().min(last + 1)];
            start.wrapping_add(span.offset())..end.wrapping_add(span.offset())
        })
    }
}
