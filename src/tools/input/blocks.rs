//! Octets that no file header explains: messages, a frame, or a whole capture file that was dumped as text.

use std::io::Read;

use super::capture::{Capture, Findings};
use super::link::{self, Layer};
use super::skipped::Cause;
use super::{MAX_OCTETS, Message, Protocol, pcap};
use crate::codec::schema::pdu_length;
use crate::codec::{ngap, sbcap};

pub struct Blocks<'a, 'b> {
    capture: &'a mut Capture<'b>,
    /// The block so far.
    octets: Vec<u8>,
    /// What the last frame began with.
    layer: Option<Layer>,
}

pub fn is_one_message(octets: &[u8]) -> bool {
    pdu_length(octets) == Some(octets.len())
}

pub fn is_frame(octets: &[u8]) -> bool {
    !is_one_message(octets) && link::guess(octets).is_some()
}

/// A broken message shows itself by this, where its first octets alone might be an Ethernet address.
fn has_known_ie(octets: &[u8]) -> bool {
    let dissections = [sbcap::dissect(octets), ngap::dissect(octets)];
    dissections.iter().flat_map(|it| &it.entries).any(|entry| entry.slot.is_some() && entry.value.is_ok())
}

/// The length of the first message, if another follows it.
fn first_of_several(octets: &[u8]) -> Option<usize> {
    pdu_length(octets).filter(|&length| Protocol::of(&octets[length..]).is_some())
}

impl<'a, 'b> Blocks<'a, 'b> {
    pub fn new(capture: &'a mut Capture<'b>) -> Self {
        Self { capture, octets: Vec::new(), layer: None }
    }

    pub fn so_far(&self) -> &[u8] {
        &self.octets
    }

    pub fn findings(&mut self) -> &mut Findings<'b> {
        &mut self.capture.findings
    }

    pub fn messages_found(&self) -> usize {
        self.capture.findings.messages
    }

    pub fn read_binary(&mut self, file: &mut dyn Read) -> Result<(), String> {
        let mut buffer = vec![0; 1 << 16];
        loop {
            match file.read(&mut buffer).map_err(|error| error.to_string())? {
                0 => return self.end(false),
                count => self.add(&buffer[..count])?,
            }
        }
    }

    /// A block may be of any length if it is a row of messages.
    pub fn add(&mut self, octets: &[u8]) -> Result<(), String> {
        self.octets.extend(octets);
        if self.octets.len() > MAX_OCTETS {
            self.pass_on_all_but_the_last_message();
        }
        if self.octets.len() > MAX_OCTETS {
            return Err(format!("{} MiB in a row are neither messages nor a capture", MAX_OCTETS >> 20));
        }
        Ok(())
    }

    /// `is_frame` if the text around the block says so.
    pub fn end(&mut self, is_frame: bool) -> Result<(), String> {
        if self.octets.is_empty() {
            return Ok(());
        }
        let is_message = has_known_ie(&self.octets);
        // A frame of some other protocol is like the frame before it.
        let layer = link::guess(&self.octets).or(self.layer.filter(|_| !is_message));
        match layer {
            _ if pcap::is_capture(&self.octets) => pcap::read(&mut &self.octets[..], self.capture)?,
            _ if is_one_message(&self.octets) => self.pass_on_messages(),
            Some(layer) => {
                self.layer = Some(layer);
                self.capture.frame(layer, &self.octets);
            }
            None if is_frame && !is_message => self.capture.unreadable_frame(Cause::UnknownFrame),
            None => self.pass_on_messages(),
        }
        self.octets.clear();
        Ok(())
    }

    /// Anything that is no message stays with the message before it.
    fn pass_on_messages(&mut self) {
        self.pass_on_all_but_the_last_message();
        self.capture.findings.add(Message::bare(&self.octets[..]));
    }

    fn pass_on_all_but_the_last_message(&mut self) {
        let mut start = 0;
        while let Some(length) = first_of_several(&self.octets[start..]) {
            self.capture.findings.add(Message::bare(&self.octets[start..start + length]));
            start += length;
        }
        self.octets.drain(..start);
    }
}
