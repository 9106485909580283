//! Linux's SCTP socket interface (`linux/sctp.h`, RFC 6458). All of the package's `unsafe` is here.
//!
//! Structures are built and read as octets, so nothing the kernel returns is trusted to have a shape.

#![allow(unsafe_code)]

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;
use std::time::Duration;

use socket2::Socket;
use tokio::io::unix::AsyncFd;

use crate::sctp::control::Control;
use crate::sctp::{Options, Path};

const RTOINFO: i32 = 0;
const ASSOCINFO: i32 = 1;
const INITMSG: i32 = 2;
const NODELAY: i32 = 3;
const PEER_ADDR_PARAMS: i32 = 9;
const STATUS: i32 = 14;
const GET_PEER_ADDR_INFO: i32 = 15;
const PEER_ADDR_THLDS: i32 = 31;
const RECVRCVINFO: i32 = 32;
const DEFAULT_SNDINFO: i32 = 34;
const BINDX_ADD: i32 = 100;
const GET_PEER_ADDRS: i32 = 108;
const EVENT: i32 = 127;

const MSG_NOTIFICATION: i32 = 0x8000;
const ASSOC_CHANGE: u16 = 0x8001;
const PEER_ADDR_CHANGE: u16 = 0x8002;
const SEND_FAILED: u16 = 0x8003;
const PARTIAL_DELIVERY_EVENT: u16 = 0x8006;

/// The association id, which a one-to-one socket ignores.
const ID: &[u8] = &[0; 4];
const STORAGE: usize = size_of::<libc::sockaddr_storage>();

/// Lets the runtime tell when the socket is ready.
pub fn register(socket: Socket) -> io::Result<AsyncFd<Socket>> {
    // SAFETY: a `Socket` owns its descriptor, and keeps it open and unchanged until it is dropped.
    Ok(unsafe { AsyncFd::register(socket) }?)
}

pub fn set_at(socket: &Socket, level: i32, name: i32, fields: &[&[u8]]) -> io::Result<()> {
    let value = fields.concat();
    // SAFETY: the pointer and the length describe `value`, which outlives the call.
    let status = unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, value.as_ptr().cast(), value.len() as _) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

fn set(socket: &Socket, name: i32, fields: &[&[u8]]) -> io::Result<()> {
    set_at(socket, libc::IPPROTO_SCTP, name, fields)
}

fn get(socket: &Socket, name: i32, value: &mut [u8]) -> io::Result<()> {
    get_at(socket, libc::IPPROTO_SCTP, name, value)
}

fn get_at(socket: &Socket, level: i32, name: i32, value: &mut [u8]) -> io::Result<()> {
    let mut length = value.len() as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` octets, which is the size of `value`.
    let status = unsafe { libc::getsockopt(socket.as_raw_fd(), level, name, value.as_mut_ptr().cast(), &mut length) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// What one `recvmsg` brought.
pub struct Piece {
    pub length: usize,
    pub is_last: bool,
    pub is_notification: bool,
    pub control: Control,
}

pub fn report_arrival_times(socket: &Socket) -> io::Result<()> {
    set_at(socket, libc::SOL_SOCKET, libc::SO_TIMESTAMP, &[&1_i32.to_ne_bytes()])
}

pub fn receive(socket: &Socket, buffer: &mut [u8]) -> io::Result<Piece> {
    let mut control = Control::EMPTY;
    let mut vector = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
    // SAFETY: `msghdr` holds only integers and pointers, for which zero is valid.
    let mut header: libc::msghdr = unsafe { std::mem::zeroed() };
    (header.msg_iov, header.msg_iovlen) = (&raw mut vector, 1);
    (header.msg_control, header.msg_controllen) = (control.0.as_mut_ptr().cast(), control.0.len() as _);
    // SAFETY: the header points at `control` and `vector`, and that at `buffer`, each with its own length. All outlive
    // the call.
    let length = unsafe { libc::recvmsg(socket.as_raw_fd(), &mut header, 0) };
    let length = usize::try_from(length).map_err(|_| io::Error::last_os_error())?;
    let has = |flag| header.msg_flags & flag != 0;
    Ok(Piece { length, is_last: has(libc::MSG_EOR), is_notification: has(MSG_NOTIFICATION), control })
}

/// The length of a datagram and its sender. Its control messages are left in `control`.
pub fn receive_datagram(
    socket: &Socket,
    buffer: &mut [u8],
    control: &mut Control,
) -> io::Result<(usize, Option<SocketAddr>)> {
    let mut sender = [0_u8; STORAGE];
    let mut vector = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
    // SAFETY: `msghdr` holds only integers and pointers, for which zero is valid.
    let mut header: libc::msghdr = unsafe { std::mem::zeroed() };
    (header.msg_iov, header.msg_iovlen) = (&raw mut vector, 1);
    (header.msg_name, header.msg_namelen) = (sender.as_mut_ptr().cast(), STORAGE as _);
    (header.msg_control, header.msg_controllen) = (control.0.as_mut_ptr().cast(), control.0.len() as _);
    // SAFETY: the header points at `sender`, `control` and `vector`, and that at `buffer`, each with its own length.
    // All outlive the call.
    let length = unsafe { libc::recvmsg(socket.as_raw_fd(), &mut header, 0) };
    let length = usize::try_from(length).map_err(|_| io::Error::last_os_error())?;
    Ok((length, address(&sender).map(|(sender, _)| sender)))
}

/// Associations accepted on this socket inherit all of it.
pub fn configure(socket: &Socket, options: &Options) -> io::Result<()> {
    const HEARTBEAT_ENABLE: u32 = 1;
    const MTU_DISCOVERY_DISABLE: u32 = 1 << 4;
    let millis = |time: Duration| u32::try_from(time.as_millis()).unwrap_or(u32::MAX).to_ne_bytes();
    let path_max = options.path_max_retransmissions.to_ne_bytes();
    set(socket, NODELAY, &[&1_i32.to_ne_bytes()])?;
    set(socket, RECVRCVINFO, &[&1_i32.to_ne_bytes()])?;
    // In this and the next ones, zero leaves a value as it is.
    set(socket, INITMSG, &[&[0; 2], &options.streams.unwrap_or(0).to_ne_bytes(), &[0; 4]])?;
    set(socket, DEFAULT_SNDINFO, &[&[0; 4], &options.ppid.to_be_bytes(), &[0; 4], ID])?;
    set(socket, RTOINFO, &[ID, &millis(options.rto_initial), &millis(options.rto_max), &millis(options.rto_min)])?;
    set(socket, ASSOCINFO, &[ID, &options.max_retransmissions.to_ne_bytes(), &[0; 14]])?;
    let flags = (HEARTBEAT_ENABLE | options.mtu.map_or(0, |_| MTU_DISCOVERY_DISABLE)).to_ne_bytes();
    let mtu = u32::from(options.mtu.unwrap_or(0)).to_ne_bytes();
    set(
        socket,
        PEER_ADDR_PARAMS,
        &[ID, &[0; STORAGE], &millis(options.heartbeat), &path_max, &mtu, &[0; 4], &flags, &[0; 6]],
    )?;
    // A threshold of zero moves traffic to another path at the first time-out (RFC 7829).
    let padding = &[0; align_of::<libc::sockaddr_storage>() - 4];
    set(socket, PEER_ADDR_THLDS, &[ID, padding, &[0; STORAGE], &path_max, &[0; 2], padding])?;
    for event in [ASSOC_CHANGE, PEER_ADDR_CHANGE, SEND_FAILED, PARTIAL_DELIVERY_EVENT] {
        set(socket, EVENT, &[ID, &event.to_ne_bytes(), &[1, 0]])?;
    }
    // No message can be larger than the send buffer. Only a privileged process gets past `wmem_max`.
    _ = set_at(socket, libc::SOL_SOCKET, libc::SO_SNDBUFFORCE, &[&(options.max_message as i32).to_ne_bytes()]);
    Ok(())
}

/// Adds an address to a bound socket. Port zero stands for the socket's own.
pub fn bind_another(socket: &Socket, address: IpAddr) -> io::Result<()> {
    let family = |family: i32| (family as u16).to_ne_bytes();
    match address {
        IpAddr::V4(v4) => set(socket, BINDX_ADD, &[&family(libc::AF_INET), &[0; 2], &v4.octets(), &[0; 8]]),
        IpAddr::V6(v6) => set(socket, BINDX_ADD, &[&family(libc::AF_INET6), &[0; 6], &v6.octets(), &[0; 4]]),
    }
}

pub fn field<const N: usize>(octets: &[u8], at: usize) -> Option<[u8; N]> {
    octets.get(at..)?.first_chunk().copied()
}

/// A `sockaddr_in` or `sockaddr_in6`, and its size.
fn address(octets: &[u8]) -> Option<(SocketAddr, usize)> {
    let port = u16::from_be_bytes(field(octets, 2)?);
    match u16::from_ne_bytes(field(octets, 0)?).into() {
        libc::AF_INET => Some(((field::<4>(octets, 4)?, port).into(), 16)),
        libc::AF_INET6 => Some(((IpAddr::from(field::<16>(octets, 8)?).to_canonical(), port).into(), 28)),
        _ => None,
    }
}

pub fn paths(socket: &Socket) -> Vec<Path> {
    const ACTIVE: i32 = 2;
    let mut list = [0; 2048];
    let mut rest = if get(socket, GET_PEER_ADDRS, &mut list).is_ok() { &list[8..] } else { &[] };
    let mut paths = Vec::new();
    while let Some((peer, size)) = address(rest).filter(|found| found.1 <= rest.len()) {
        let mut info = [0; 4 + STORAGE + 20];
        info[4..4 + size].copy_from_slice(&rest[..size]);
        let state = get(socket, GET_PEER_ADDR_INFO, &mut info).ok().and_then(|()| field(&info, 4 + STORAGE));
        paths.push(Path { address: peer.ip(), up: state.map(i32::from_ne_bytes) == Some(ACTIVE) });
        rest = &rest[size..];
    }
    paths
}

/// False once the kernel has let the association go.
pub fn has_association(socket: &Socket) -> bool {
    get(socket, STATUS, &mut [0; 256]).is_ok()
}

/// A bound on the messages that are unsent or unacknowledged. Linux tells only the memory that they take.
pub fn most_messages_queued(socket: &Socket) -> usize {
    /// A chunk is charged for its `sk_buff`, `skb_shared_info` and `sctp_chunk`, which together are larger.
    const LEAST_CHARGE: usize = 512;
    memory_queued(socket).map_or(usize::MAX, |octets| octets.div_ceil(LEAST_CHARGE))
}

/// What the messages take that are unsent or unacknowledged. It is more than their octets.
pub fn memory_queued(socket: &Socket) -> Option<usize> {
    const WMEM_QUEUED_AT: usize = 5 * size_of::<u32>();
    let mut memory = [0; 64];
    get_at(socket, libc::SOL_SOCKET, libc::SO_MEMINFO, &mut memory).ok()?;
    field(&memory, WMEM_QUEUED_AT).map(|octets| u32::from_ne_bytes(octets) as usize)
}

pub enum Notification {
    /// The kernel has given up a message that the peer never acknowledged.
    SendFailed,
    Restarted,
    Lost,
    Path(Path),
    /// The rest of the message in progress will not come.
    MessageAbandoned,
}

pub fn notification(octets: &[u8]) -> Option<Notification> {
    match u16::from_ne_bytes(field(octets, 0)?) {
        ASSOC_CHANGE => match u16::from_ne_bytes(field(octets, 8)?) {
            1 => Some(Notification::Lost),
            2 => Some(Notification::Restarted),
            _ => None,
        },
        PEER_ADDR_CHANGE => {
            let state = i32::from_ne_bytes(field(octets, 8 + STORAGE)?);
            let up = [(0, true), (1, false)].into_iter().find(|known| known.0 == state)?.1;
            Some(Notification::Path(Path { address: address(octets.get(8..)?)?.0.ip(), up }))
        }
        SEND_FAILED => {
            // There is one for each fragment, with the flags of its DATA chunk in `ssf_info.sinfo_flags`.
            const LAST_FRAGMENT: u16 = 1;
            (u16::from_ne_bytes(field(octets, 16)?) & LAST_FRAGMENT != 0).then_some(Notification::SendFailed)
        }
        PARTIAL_DELIVERY_EVENT => Some(Notification::MessageAbandoned),
        _ => None,
    }
}
