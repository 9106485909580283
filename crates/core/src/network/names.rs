//! The names of sites, regions and cells, held in one text so that a cell needs four octets for each.

use std::collections::HashMap;

/// The rest of a longer name is cut off, which bounds the memory that a file can take.
const MAX_OCTETS: usize = 100;

/// The default is no name.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Name(u32);

#[derive(Default)]
pub struct Names {
    text: String,
    /// Where each name ends in `text`.
    ends: Vec<u32>,
}

impl Names {
    pub fn get(&self, name: Name) -> Option<&str> {
        let index = (name.0 as usize).checked_sub(1)?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Some(&self.text[start as usize..self.ends[index] as usize])
    }

    /// A name stays on one line, and a doubled quote is one.
    pub fn add(&mut self, name: &str) -> Name {
        if name.is_empty() {
            return Name::default();
        }
        let name = &name[..name.floor_char_boundary(MAX_OCTETS)];
        if name.contains(|c: char| c == '"' || c.is_control()) {
            self.text.push_str(&name.replace("\"\"", "\"").replace(char::is_control, " "));
        } else {
            self.text.push_str(name);
        }
        self.ends.push(self.text.len() as u32);
        Name(self.ends.len() as u32)
    }

    pub fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.ends.shrink_to_fit();
    }
}

/// Adds each name once, while a file is read.
#[derive(Default)]
pub struct Interner(HashMap<Box<str>, Name>);

impl Interner {
    pub fn add(&mut self, names: &mut Names, name: &str) -> Name {
        let name = &name[..name.floor_char_boundary(MAX_OCTETS)];
        if let Some(known) = self.0.get(name) {
            return *known;
        }
        *self.0.entry(name.into()).or_insert(names.add(name))
    }
}
