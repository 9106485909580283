//! Datagrams with their local address. On a wildcard socket the kernel would pick the source of an answer by its
//! routes, and a peer drops an answer that comes from another address than it called.

use std::io::{self, IoSlice};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use socket2::{MsgHdr, SockAddr, SockRef};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::sctp::control::Control;
use crate::sctp::kernel::sys;

pub struct Received {
    pub length: usize,
    pub from: SocketAddr,
    /// The address that the peer called.
    pub called: IpAddr,
    /// How long ago it reached the host.
    pub age: Duration,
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
    let mut control = Control::EMPTY;
    let read = || sys::receive_datagram(&SockRef::from(udp), buffer, &mut control);
    let (length, from) = udp.async_io(Interest::READABLE, read).await?;
    let (from, called) = from.zip(control.called_address()).ok_or(io::ErrorKind::InvalidData)?;
    Ok(Received { length, from, called, age: control.age() })
}

/// Sends one datagram from a `control::source`, or drops it.
pub fn send(udp: &UdpSocket, octets: &[u8], source: &[u8], to: SocketAddr) {
    let to = SockAddr::from(to);
    let buffers = [IoSlice::new(octets)];
    _ = SockRef::from(udp).sendmsg(&MsgHdr::new().with_addr(&to).with_buffers(&buffers).with_control(source), 0);
}
