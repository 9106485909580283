//! Reads bits, lengths, lists and open types. Padding bits may have any value.

use std::borrow::Cow;

use super::{Criticality, Error, FRAGMENT, Result};

const CUT_SHORT: &str = "the octets end too soon";

pub struct Reader<'a> {
    octets: &'a [u8],
    bit: usize,
    /// Extensions met inside a value that may not be ignored. No release known here defines any.
    pub strangers: Vec<(u16, Criticality)>,
}

/// The contents of an open type, with its fragments joined.
pub struct Open<'a> {
    pub octets: Cow<'a, [u8]>,
    /// Set if the octets ended before the length did.
    pub fault: Option<Error>,
    start: usize,
    /// Where each later fragment starts: in `octets`, and in the enclosing octets.
    cuts: Vec<(usize, usize)>,
}

impl Open<'_> {
    /// Turns an offset in the contents into one in the enclosing octets.
    pub fn locate(&self, offset: usize) -> usize {
        let (inner, outer) = self.cuts.iter().copied().rfind(|cut| cut.0 <= offset).unwrap_or((0, self.start));
        outer + offset - inner
    }
}

impl<'a> Reader<'a> {
    pub fn new(octets: &'a [u8]) -> Self {
        Self { octets, bit: 0, strangers: Vec::new() }
    }

    pub fn offset(&self) -> usize {
        self.bit / 8
    }

    pub fn error(&self, cause: &'static str) -> Error {
        Error { offset: self.offset(), cause }
    }

    /// The next `count` bits, left-aligned. They must lie within eight octets.
    #[inline]
    fn take(&mut self, count: usize) -> Result<u64> {
        let rest = &self.octets[self.bit / 8..];
        let word = match rest.first_chunk() {
            Some(chunk) => u64::from_be_bytes(*chunk),
            None if self.bit + count > self.octets.len() * 8 => return Err(self.error(CUT_SHORT)),
            None => {
                rest.iter().zip((0..8).rev()).fold(0, |word, (&octet, place)| word | u64::from(octet) << (8 * place))
            }
        };
        let word = word << (self.bit % 8);
        self.bit += count;
        Ok(word)
    }

    /// A bit field of 1 to 32 bits.
    #[inline]
    pub fn bits(&mut self, count: usize) -> Result<u32> {
        Ok((self.take(count)? >> (64 - count)) as u32)
    }

    #[inline]
    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.bits(1)? == 1)
    }

    #[inline]
    pub fn align(&mut self) -> &mut Self {
        self.bit = self.bit.next_multiple_of(8);
        self
    }

    /// An aligned field of up to 64 bits, left-aligned in a word whose later bits have no meaning.
    #[inline]
    pub fn word(&mut self, count: usize) -> Result<u64> {
        self.align().take(count)
    }

    pub fn octets(&mut self, count: usize) -> Result<&'a [u8]> {
        let start = self.align().offset();
        let octets = self.octets.get(start..start + count).ok_or(self.error(CUT_SHORT))?;
        self.bit += count * 8;
        Ok(octets)
    }

    /// All that is left.
    pub fn rest(&mut self) -> &'a [u8] {
        let rest = &self.octets[self.align().offset()..];
        self.bit = self.octets.len() * 8;
        rest
    }

    pub fn finish(&mut self) -> Result<()> {
        if self.align().offset() == self.octets.len() { Ok(()) } else { Err(self.error("further octets follow")) }
    }

    /// The size of something of `SIZE(1..most)`, where `most` is 2 to 65,535.
    pub fn size(&mut self, most: usize) -> Result<usize> {
        let start = self.error("a size is over its bound");
        let size = 1 + match most {
            ..256 => self.bits((most - 1).ilog2() as usize + 1)?,
            256 => self.align().bits(8)?,
            _ => self.align().bits(16)?,
        } as usize;
        if size <= most { Ok(size) } else { Err(start) }
    }

    /// An unconstrained length, and whether another one follows its items.
    fn length(&mut self) -> Result<(usize, bool)> {
        let invalid = self.align().error("a length determinant is not valid");
        match self.bits(8)? as usize {
            short @ ..0x80 => Ok((short, false)),
            high @ ..=0xbf => Ok(((high & 0x3f) << 8 | self.bits(8)? as usize, false)),
            blocks @ 0xc1..=0xc4 => Ok(((blocks & 7) * FRAGMENT, true)),
            _ => Err(invalid),
        }
    }

    #[inline]
    fn items<T>(
        &mut self,
        count: usize,
        into: &mut Vec<T>,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<()> {
        // No item is shorter than three octets, so a false count reserves little.
        into.reserve(count.min((self.octets.len() - self.offset()) / 3));
        for _ in 0..count {
            into.push(item(self)?);
        }
        Ok(())
    }

    /// A `SEQUENCE (SIZE(1..most)) OF`.
    #[inline]
    pub fn list<T>(&mut self, most: usize, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        let mut more = true;
        while more {
            let count;
            (count, more) = if most <= 65_535 { (self.size(most)?, false) } else { self.length()? };
            self.items(count, &mut items, &mut item)?;
        }
        if items.is_empty() { Err(self.error("a list is empty")) } else { Ok(items) }
    }

    /// As much of an open type as is there.
    pub fn partial_open(&mut self) -> Result<Open<'a>> {
        let (mut length, mut more) = self.length()?;
        let mut open = Open { octets: Cow::Borrowed(&[]), fault: None, start: self.offset(), cuts: Vec::new() };
        if more {
            open.octets = Cow::Owned(Vec::with_capacity(self.octets.len() - self.offset()));
        }
        loop {
            let piece = self.octets(length).unwrap_or_else(|_| self.rest());
            match &mut open.octets {
                Cow::Borrowed(whole) => *whole = piece,
                Cow::Owned(joined) => joined.extend_from_slice(piece),
            }
            if piece.len() < length {
                open.fault = Some(self.error(CUT_SHORT));
            } else if more {
                match self.length() {
                    Ok(next) => (length, more) = next,
                    Err(error) => open.fault = Some(error),
                }
                open.cuts.push((open.octets.len(), self.offset()));
                if open.fault.is_none() {
                    continue;
                }
            }
            return Ok(open);
        }
    }

    #[inline]
    pub fn open(&mut self) -> Result<Open<'a>> {
        let start = self.align().offset() + 1;
        if let Some(&short @ ..0x80) = self.octets.get(start - 1)
            && let Some(octets) = self.octets.get(start..start + usize::from(short))
        {
            self.bit = 8 * (start + octets.len());
            return Ok(Open { octets: Cow::Borrowed(octets), fault: None, start, cuts: Vec::new() });
        }
        let open = self.partial_open()?;
        open.fault.map_or(Ok(open), Err)
    }

    #[inline]
    pub fn criticality(&mut self) -> Result<Criticality> {
        let invalid = self.error("a criticality is not valid");
        [Criticality::Reject, Criticality::Ignore, Criticality::Notify]
            .get(self.bits(2)? as usize)
            .copied()
            .ok_or(invalid)
    }

    /// The id, criticality and value of one IE in a container.
    #[inline]
    pub fn field(&mut self) -> Result<(u16, Criticality, Open<'a>)> {
        Ok((self.align().bits(16)? as u16, self.criticality()?, self.open()?))
    }

    /// Passes over a SEQUENCE's `iE-Extensions`.
    #[cold]
    pub fn skip_extensions(&mut self) -> Result<()> {
        for _ in 0..self.size(65_535)? {
            let (id, criticality, _) = self.field()?;
            if criticality != Criticality::Ignore
                && !self.strangers.iter().rev().take(8).any(|s| *s == (id, criticality))
            {
                self.strangers.push((id, criticality));
            }
        }
        Ok(())
    }

    /// Passes over the members that a later release has put behind a SEQUENCE's extension marker (X.691 19.7).
    #[cold]
    pub fn skip_additions(&mut self) -> Result<()> {
        let count = if self.flag()? { self.length()?.0 } else { self.bits(6)? as usize + 1 };
        let mut present = 0;
        for _ in 0..count {
            present += self.bits(1)?;
        }
        (0..present).try_for_each(|_| self.open().map(drop))
    }

    /// A `SEQUENCE { members, iE-Extensions OPTIONAL, ... }`.
    #[inline]
    pub fn sequence<T>(&mut self, members: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let preamble = self.bits(2)?;
        let value = members(self)?;
        self.end_sequence(preamble & 1 != 0, preamble & 2 != 0)?;
        Ok(value)
    }

    #[inline]
    pub fn end_sequence(&mut self, has_extensions: bool, has_additions: bool) -> Result<()> {
        if has_extensions {
            self.skip_extensions()?;
        }
        if has_additions { self.skip_additions() } else { Ok(()) }
    }
}
