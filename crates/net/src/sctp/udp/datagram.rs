//! Datagrams with their local address. On a wildcard socket the kernel would pick the source of an answer by its
//! routes, and a peer drops an answer that comes from another address than it called.
//!
//! A control message is a `cmsghdr` (its length as a `size_t`, its level, its type) and then its data.

use std::io::{self, IoSlice};
use std::net::{IpAddr, SocketAddr};

use socket2::{MsgHdr, SockAddr, SockRef};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::sctp::kernel::sys;

const HEADER: usize = size_of::<libc::cmsghdr>();
const LEVEL_AT: usize = size_of::<usize>();

pub struct Received {
    pub length: usize,
    pub from: SocketAddr,
    /// The address that the peer called.
    pub called: IpAddr,
}

/// Must come before [`receive`]. An IPv6 socket reports IPv4 addresses too, in their mapped form.
pub fn report_called_address(udp: &UdpSocket) -> io::Result<()> {
    let (level, name) = match udp.local_addr()? {
        SocketAddr::V4(_) => (libc::IPPROTO_IP, libc::IP_PKTINFO),
        SocketAddr::V6(_) => (libc::IPPROTO_IPV6, libc::IPV6_RECVPKTINFO),
    };
    sys::set_at(&SockRef::from(udp), level, name, &[&1_i32.to_ne_bytes()])
}

/// Cancel-safe.
pub async fn receive(udp: &UdpSocket, buffer: &mut [u8]) -> io::Result<Received> {
    let mut control = [0; 64];
    let read = || sys::receive_datagram(&SockRef::from(udp), buffer, &mut control);
    let (length, from) = udp.async_io(Interest::READABLE, read).await?;
    let (from, called) = from.zip(called_address(&control)).ok_or(io::ErrorKind::InvalidData)?;
    Ok(Received { length, from, called })
}

/// The address in the one control message that was asked for: an `in_pktinfo` or an `in6_pktinfo`.
fn called_address(control: &[u8]) -> Option<IpAddr> {
    let level = i32::from_ne_bytes(sys::field(control, LEVEL_AT)?);
    let kind = i32::from_ne_bytes(sys::field(control, LEVEL_AT + 4)?);
    match (level, kind) {
        (libc::IPPROTO_IP, libc::IP_PKTINFO) => sys::field::<4>(control, HEADER + 4).map(IpAddr::from),
        (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO) => {
            Some(IpAddr::from(sys::field::<16>(control, HEADER)?).to_canonical())
        }
        _ => None,
    }
}

/// The control message that makes an address the source, on any interface.
pub fn source(address: IpAddr) -> Vec<u8> {
    let (level, kind, data) = match address {
        IpAddr::V4(v4) => (libc::IPPROTO_IP, libc::IP_PKTINFO, [[0; 4], v4.octets(), [0; 4]].concat()),
        IpAddr::V6(v6) => (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO, [&v6.octets()[..], &[0; 4]].concat()),
    };
    [&(HEADER + data.len()).to_ne_bytes()[..], &level.to_ne_bytes(), &kind.to_ne_bytes(), &data].concat()
}

/// Sends one datagram from a [`source`], or drops it.
pub fn send(udp: &UdpSocket, octets: &[u8], source: &[u8], to: SocketAddr) {
    let to = SockAddr::from(to);
    let buffers = [IoSlice::new(octets)];
    _ = SockRef::from(udp).sendmsg(&MsgHdr::new().with_addr(&to).with_buffers(&buffers).with_control(source), 0);
}
