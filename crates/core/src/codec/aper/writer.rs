//! Writes bits, lengths, lists and open types. Writing a valid value cannot fail.

use super::FRAGMENT;

#[derive(Default)]
pub struct Writer {
    octets: Vec<u8>,
    /// Unused bits in the last octet.
    free: usize,
}

impl Writer {
    pub fn with_capacity(octets: usize) -> Self {
        Self { octets: Vec::with_capacity(octets), free: 0 }
    }

    pub fn into_octets(self) -> Vec<u8> {
        self.octets
    }

    /// A bit field of up to 32 bits.
    #[inline]
    pub fn bits(&mut self, value: u32, mut count: usize) -> &mut Self {
        while count > 0 {
            if self.free == 0 {
                self.octets.push(0);
                self.free = 8;
            }
            let now = count.min(self.free);
            (count, self.free) = (count - now, self.free - now);
            if let Some(last) = self.octets.last_mut() {
                *last |= ((value >> count & ((1 << now) - 1)) << self.free) as u8;
            }
        }
        self
    }

    #[inline]
    pub fn align(&mut self) -> &mut Self {
        self.free = 0;
        self
    }

    /// An aligned field: the first `count` bits of a word whose later bits are zero.
    #[inline]
    pub fn word(&mut self, word: u64, count: usize) -> &mut Self {
        let end = self.octets.len() + count.div_ceil(8);
        self.octets.extend_from_slice(&word.to_be_bytes());
        self.octets.truncate(end);
        self.free = count.next_multiple_of(8) - count;
        self
    }

    #[inline]
    pub fn octets(&mut self, octets: &[u8]) -> &mut Self {
        self.octets.extend_from_slice(octets);
        self.align()
    }

    /// The size of something of `SIZE(1..most)`, where `most` is 2 to 65,535.
    pub fn size(&mut self, size: usize, most: usize) -> &mut Self {
        let value = size.saturating_sub(1) as u32;
        match most {
            ..256 => self.bits(value, (most - 1).ilog2() as usize + 1),
            256 => self.align().bits(value, 8),
            _ => self.align().bits(value, 16),
        }
    }

    /// Writes `items` behind an unconstrained length, in fragments if they are many.
    fn fragments<T>(&mut self, mut items: &[T], mut write: impl FnMut(&mut Self, &[T])) {
        while items.len() >= FRAGMENT {
            let blocks = (items.len() / FRAGMENT).min(4);
            let (now, later) = items.split_at(blocks * FRAGMENT);
            write(self.octets(&[0xc0 | blocks as u8]), now);
            items = later;
        }
        match items.len() as u16 {
            short @ ..0x80 => self.octets(&[short as u8]),
            long => self.octets(&(0x8000 | long).to_be_bytes()),
        };
        write(self, items);
    }

    /// A `SEQUENCE (SIZE(1..most)) OF`.
    #[inline]
    pub fn list<T>(&mut self, items: &[T], most: usize, mut item: impl FnMut(&mut Self, &T)) {
        self.octets.reserve(items.len() * 8 + 16);
        if most <= 65_535 {
            self.size(items.len(), most);
            items.iter().for_each(|each| item(self, each));
        } else {
            self.fragments(items, |writer, some| some.iter().for_each(|each| item(writer, each)));
        }
    }

    /// An open type. Contents of no bits become one zero octet (X.691 11.1.3).
    pub fn open(&mut self, contents: impl FnOnce(&mut Self)) {
        let start = self.octets(&[0]).octets.len();
        contents(self);
        if self.octets.len() == start {
            self.octets.push(0);
        }
        match self.align().octets.len() - start {
            short @ ..0x80 => self.octets[start - 1] = short as u8,
            long @ ..FRAGMENT => {
                self.octets[start - 1] = 0x80 | (long >> 8) as u8;
                self.octets.insert(start, long as u8);
            }
            _ => {
                let contents = self.octets.split_off(start);
                self.octets.pop();
                self.fragments(&contents, |writer, some| writer.octets.extend_from_slice(some));
            }
        }
    }

    /// The preamble of a `SEQUENCE { members, iE-Extensions OPTIONAL, ... }` with neither kind of extension.
    #[inline]
    pub fn sequence(&mut self) -> &mut Self {
        self.bits(0, 2)
    }

    /// The number of octets begun so far.
    pub fn position(&self) -> usize {
        self.octets.len()
    }

    /// Replaces octets that were written as a placeholder.
    #[inline]
    pub fn patch(&mut self, position: usize, octets: &[u8]) {
        self.octets[position..position + octets.len()].copy_from_slice(octets);
    }
}
