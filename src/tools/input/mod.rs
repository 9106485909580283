//! Messages from a file: binary, hex as people paste it, or a capture.

mod capture;
mod frame;
mod hex;
mod reassembly;

use std::io::Read;
use std::path::Path;

use crate::codec::{ngap, sbcap, schema};

const MAX_INPUT: u64 = 1 << 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Protocol {
    Sbcap,
    Ngap,
}

impl Protocol {
    /// The procedure codes of the two do not overlap.
    pub fn of(octets: &[u8]) -> Option<Self> {
        let head = &octets[..octets.len().min(3)];
        let ngap = || ngap::dissect(head).schema.map(|_| Self::Ngap);
        sbcap::dissect(head).schema.map(|_| Self::Sbcap).or_else(ngap)
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Message {
    pub octets: Vec<u8>,
    /// Where in a capture it was found.
    pub place: Option<String>,
}

#[derive(Debug, Default)]
pub struct Input {
    pub messages: Vec<Message>,
    /// What a capture holds that could not be used.
    pub remarks: Vec<String>,
}

impl Input {
    /// `-` is standard input.
    pub fn from_path(path: &Path) -> Result<Self, String> {
        let mut octets = Vec::new();
        let read = match path.to_str() {
            Some("-") => std::io::stdin().take(MAX_INPUT + 1).read_to_end(&mut octets),
            _ => std::fs::File::open(path).and_then(|file| file.take(MAX_INPUT + 1).read_to_end(&mut octets)),
        };
        let input = match read {
            Ok(size) if size as u64 > MAX_INPUT => Err("the input is over 1 GiB".into()),
            Ok(_) => Self::read(&octets),
            Err(error) => Err(error.to_string()),
        };
        input.map_err(|fault| format!("{}: {fault}", path.display()))
    }

    pub fn read(file: &[u8]) -> Result<Self, String> {
        if capture::is_capture(file) {
            return capture::read(file);
        }
        let octets = match text(file) {
            Some(text) => hex::read(&text)?,
            None if file.starts_with(&[0x1f, 0x8b]) => {
                return Err("the file is compressed: unpack it with gunzip".into());
            }
            None => file.into(),
        };
        if octets.is_empty() {
            return Err("the input is empty".into());
        }
        // Wireshark's dump may be of the whole frame.
        let framed =
            frame::LINK_TYPES_OF_DUMPS.into_iter().filter(|_| schema::pdu_length(&octets) != Some(octets.len()));
        let mut framed = framed.map(|link_type| capture::read_frame(link_type, &octets));
        Ok(framed.find(|input| !input.messages.is_empty()).unwrap_or_else(|| Self::split(&octets)))
    }

    /// Messages that follow each other are taken apart. Anything else stays with the message before it.
    fn split(mut octets: &[u8]) -> Self {
        let mut input = Self::default();
        while !octets.is_empty() {
            let length = schema::pdu_length(octets).filter(|&length| Protocol::of(&octets[length..]).is_some());
            let (message, rest) = octets.split_at(length.unwrap_or(octets.len()));
            input.messages.push(Message { octets: message.into(), place: None });
            octets = rest;
        }
        input
    }
}

/// The file as text, unless it is binary. Every message has control characters in its first octets.
fn text(file: &[u8]) -> Option<String> {
    let is_utf16 =
        |first: usize| file.len() > 8 && file.iter().enumerate().all(|(at, &octet)| (octet == 0) == (at % 2 == first));
    let encoding =
        [(1, encoding_rs::UTF_16LE), (0, encoding_rs::UTF_16BE)].into_iter().find(|(first, _)| is_utf16(*first));
    let fallback = if str::from_utf8(file).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    let (text, ..) = encoding.map_or(fallback, |found| found.1).decode(file);
    let text = text.trim_end_matches('\u{1a}');
    (!text.chars().any(|c| c.is_ascii_control() && !c.is_ascii_whitespace())).then(|| text.into())
}
