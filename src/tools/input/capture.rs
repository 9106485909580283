//! Takes each frame down to SCTP or TCP, and accounts for it.

use std::net::SocketAddr;
use std::time::SystemTime;

use super::fragments::Fragments;
use super::link::{Ends, Inner, Layer};
use super::network::{self, Way};
use super::sctp::Associations;
use super::skipped::{Cause, Skipped};
use super::tcp::Connections;
use super::{Message, N50};

/// The most headers before SCTP or TCP. A tunnel takes about six.
const MAX_HEADERS: usize = 64;

/// Where messages go, and the count of the rest.
pub struct Findings<'a> {
    found: &'a mut dyn FnMut(Message),
    pub messages: usize,
    pub skipped: Skipped,
    /// That of the frame in hand, if its file has one.
    pub time: Option<SystemTime>,
}

impl Findings<'_> {
    pub fn add(&mut self, message: Message) {
        self.messages += 1;
        (self.found)(message);
    }

    pub fn in_frame(&mut self, frame: usize, ends: Ends, octets: Vec<u8>, n50: Option<N50>) {
        let place = match ends.addresses {
            Some((from, to)) => {
                format!(
                    "frame {frame}, {} > {}",
                    SocketAddr::new(from, ends.ports.0),
                    SocketAddr::new(to, ends.ports.1)
                )
            }
            None => format!("frame {frame}"),
        };
        self.add(Message { octets, place: Some(place), time: self.time, cbc: None, n50 });
    }
}

pub struct Capture<'a> {
    pub findings: Findings<'a>,
    fragments: Fragments,
    associations: Associations,
    connections: Connections,
}

/// How far one frame has been taken.
struct Progress {
    way: Way,
    headers: usize,
    /// More than one once IP fragments are joined.
    frames: usize,
}

impl<'a> Capture<'a> {
    pub fn new(found: &'a mut dyn FnMut(Message)) -> Self {
        Self {
            findings: Findings { found, messages: 0, skipped: Skipped::default(), time: None },
            fragments: Fragments::new(),
            associations: Associations::new(),
            connections: Connections::new(),
        }
    }

    pub fn frame(&mut self, layer: Layer, octets: &[u8]) {
        self.findings.skipped.frames += 1;
        let mut progress = Progress { way: Way::default(), headers: 0, frames: 1 };
        if let Err(cause) = self.descend(layer, octets, &mut progress) {
            self.findings.skipped.add(cause, progress.frames);
        }
    }

    pub fn unreadable_frame(&mut self, cause: Cause) {
        self.findings.skipped.frames += 1;
        self.findings.skipped.add(cause, 1);
    }

    fn descend(&mut self, layer: Layer, octets: &[u8], progress: &mut Progress) -> Result<(), Cause> {
        progress.headers += 1;
        if progress.headers > MAX_HEADERS {
            return Err(Cause::TooDeep);
        }
        let inner = network::peel(layer, octets, &mut progress.way)?;
        let Progress { way, frames, .. } = *progress;
        let findings = &mut self.findings;
        match inner {
            Inner::Header(layer, rest) => self.descend(layer, rest, progress)?,
            Inner::Fragment(_) if way.is_cut => return Err(Cause::CutShort),
            Inner::Fragment(fragment) => {
                if let Some(whole) = self.fragments.add(way.ends, &fragment, frames, &mut findings.skipped) {
                    progress.frames = whole.frames;
                    self.descend(Layer::IpProtocol(fragment.protocol.0), &whole.payload, progress)?;
                }
            }
            Inner::Sctp(packet) => self.associations.add(packet, way, frames, findings)?,
            Inner::Tcp(segment) => self.connections.add(segment, way, frames, findings)?,
            Inner::Http2(octets) => self.connections.add_in_order(octets, way.ends, findings),
            Inner::Message(octets) => findings.in_frame(findings.skipped.frames, way.ends, octets.into(), None),
        }
        Ok(())
    }

    /// It fails if there was no message at all.
    pub fn finish(mut self) -> Result<Skipped, String> {
        // What comes out now has waited since some earlier frame.
        self.findings.time = None;
        self.connections.finish(&mut self.findings);
        let Findings { messages, mut skipped, .. } = self.findings;
        self.fragments.finish(&mut skipped);
        self.associations.finish(&mut skipped);
        match (messages, skipped.frames) {
            (0, 0) => Err("the input is empty".into()),
            (0, _) => Err(format!("there is no SBc-AP or NGAP PWS message; {skipped}")),
            _ => Ok(skipped),
        }
    }
}
