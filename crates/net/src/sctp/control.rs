//! What the kernel tells of a message or datagram beside its octets.
//!
//! A control message is a `cmsghdr` (its length as a `size_t`, its level, its type) and then its data.

use std::net::IpAddr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::kernel::sys::field;

const HEADER: usize = size_of::<libc::cmsghdr>();
const WORD: usize = size_of::<usize>();
const SCTP_RCVINFO: i32 = 3;
const SCTP_UNORDERED: u16 = 1;

/// The control messages of one `recvmsg`. The rest is zeros.
pub struct Control(pub [u8; 128]);

impl Control {
    pub const EMPTY: Self = Self([0; 128]);

    fn find(&self, level: i32, kind: i32) -> Option<&[u8]> {
        let mut rest = &self.0[..];
        loop {
            let length = usize::from_ne_bytes(field(rest, 0)?);
            let data = rest.get(HEADER..length)?;
            if (field(rest, WORD)?, field(rest, WORD + 4)?) == (level.to_ne_bytes(), kind.to_ne_bytes()) {
                return Some(data);
            }
            rest = rest.get(length.next_multiple_of(WORD)..)?;
        }
    }

    /// How long ago it reached the host. The kernel stamps it by the wall clock.
    pub fn age(&self) -> Duration {
        let since_stamp = || {
            let (seconds, micros) = match self.find(libc::SOL_SOCKET, libc::SO_TIMESTAMP)? {
                long if long.len() == 16 => (u64::from_ne_bytes(field(long, 0)?), u64::from_ne_bytes(field(long, 8)?)),
                short => (u32::from_ne_bytes(field(short, 0)?).into(), u32::from_ne_bytes(field(short, 4)?).into()),
            };
            let stamp = Duration::from_secs(seconds).checked_add(Duration::from_micros(micros))?;
            SystemTime::now().duration_since(UNIX_EPOCH).ok()?.checked_sub(stamp)
        };
        since_stamp().unwrap_or_default()
    }

    /// From an `sctp_rcvinfo`. `None` if the message was sent unordered.
    pub fn stream(&self) -> Option<u16> {
        let info = self.find(libc::IPPROTO_SCTP, SCTP_RCVINFO).unwrap_or_default();
        let at = |place| field(info, place).map_or(0, u16::from_ne_bytes);
        (at(4) & SCTP_UNORDERED == 0).then(|| at(0))
    }

    /// The address that a datagram was sent to, from an `in_pktinfo` or an `in6_pktinfo`.
    pub fn called_address(&self) -> Option<IpAddr> {
        if let Some(info) = self.find(libc::IPPROTO_IP, libc::IP_PKTINFO) {
            return field::<4>(info, 4).map(IpAddr::from);
        }
        let info = self.find(libc::IPPROTO_IPV6, libc::IPV6_PKTINFO)?;
        Some(IpAddr::from(field::<16>(info, 0)?).to_canonical())
    }
}

/// The control message that makes an address the source of a datagram, on any interface.
pub fn source(address: IpAddr) -> Vec<u8> {
    let (level, kind, data) = match address {
        IpAddr::V4(v4) => (libc::IPPROTO_IP, libc::IP_PKTINFO, [[0; 4], v4.octets(), [0; 4]].concat()),
        IpAddr::V6(v6) => (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO, [&v6.octets()[..], &[0; 4]].concat()),
    };
    [&(HEADER + data.len()).to_ne_bytes()[..], &level.to_ne_bytes(), &kind.to_ne_bytes(), &data].concat()
}
