//! Signs `dcsctp`'s state cookie, which anyone could otherwise forge for any source address (RFC 9260 5.1.3).

use std::net::SocketAddr;
use std::time::Duration;

use ring::hmac;

use super::packet::{Chunk, INIT_ACK, Packet};

const LIFE: Duration = Duration::from_secs(60);
const STATE_COOKIE: [u8; 2] = [0, 7];
const SIGNATURE: usize = 32;

pub struct Seal(hmac::Key);

impl Seal {
    pub fn new(secret: &[u8]) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, secret))
    }

    /// Adds the time and a signature to the cookie of an INIT ACK.
    pub fn sign(&self, init_ack: &[u8], peer: SocketAddr, now: Duration) -> Option<Vec<u8>> {
        let packet = Packet::read(init_ack)?;
        let chunk = packet.chunks().next().filter(|chunk| chunk.kind == INIT_ACK)?;
        let mut at = 16;
        let length = |at: usize| Some(usize::from(u16::from_be_bytes(*chunk.value.get(at + 2..)?.first_chunk()?)));
        while chunk.value.get(at..at + 2)? != STATE_COOKIE {
            at += length(at)?.max(4).next_multiple_of(4);
        }
        let (cookie, after) = chunk.value.get(at + 4..)?.split_at_checked(length(at)?.checked_sub(4)?)?;
        let dated = [cookie, &(now.as_micros() as u64).to_be_bytes()].concat();
        let signature = hmac::sign(&self.0, &signed(&dated, peer));
        let length = ((4 + dated.len() + SIGNATURE) as u16).to_be_bytes();
        let value = [&chunk.value[..at + 2], &length, &dated, signature.as_ref(), after].concat();
        Some(packet.with([Chunk { value: &value, ..chunk }]))
    }

    /// The cookie as `dcsctp` made it, and when. `None` if it is forged, stale, or was sent to another peer.
    pub fn open<'a>(&self, echoed: &'a [u8], peer: SocketAddr, now: Duration) -> Option<(&'a [u8], Duration)> {
        let (dated, signature) = echoed.split_last_chunk::<SIGNATURE>()?;
        hmac::verify(&self.0, &signed(dated, peer), signature).ok()?;
        let (cookie, made) = dated.split_last_chunk()?;
        let made = Duration::from_micros(u64::from_be_bytes(*made));
        (now <= made + LIFE).then_some((cookie, made))
    }
}

fn signed(dated: &[u8], peer: SocketAddr) -> Vec<u8> {
    [dated, peer.to_string().as_bytes()].concat()
}
