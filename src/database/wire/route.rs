//! Where a connection to one of this machine's addresses really goes.
//!
//! A socket does not know that a firewall rule has changed its destination. But a transmit
//! timestamp names the device that a packet has left by, and no peer can influence that.

use std::io::{self, Write};
use std::net::TcpStream;
use std::os::fd::AsRawFd;

use nix::libc::{in6_pktinfo, sock_extended_err, sockaddr_in6};
use nix::sys::socket::sockopt::{Ipv4PacketInfo, Ipv6RecvPacketInfo, Timestamping};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, TimestampingFlag, recvmsg, setsockopt};

/// The index of the loopback device, in every network namespace.
const LOOPBACK: u32 = 1;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    /// It may be the loopback device.
    Unknown,
    /// The first byte that is sent will tell.
    ToBeTraced,
    Outward,
}

/// Sends `byte`, and tells where it went.
pub(super) fn trace(mut socket: &TcpStream, byte: u8) -> io::Result<Route> {
    let wanted = TimestampingFlag::from_bits_retain(
        nix::libc::SOF_TIMESTAMPING_TX_SCHED | nix::libc::SOF_TIMESTAMPING_OPT_CMSG,
    );
    // Where the kernel refuses any of these, the route stays unknown.
    let _ = match socket.local_addr()?.is_ipv4() {
        true => setsockopt(socket, Ipv4PacketInfo, &true),
        false => setsockopt(socket, Ipv6RecvPacketInfo, &true),
    };
    let _ = setsockopt(socket, Timestamping, &wanted);
    socket.write_all(&[byte])?;
    // There is one report for each device on the way. It names that only while the option is on.
    let first = next_device(socket);
    let _ = setsockopt(socket, Timestamping, &TimestampingFlag::empty());
    forget(socket);
    Ok(if first.is_some_and(|it| it > LOOPBACK) { Route::Outward } else { Route::Unknown })
}

/// Drops the reports that are waiting, since poll(2) does not wait while there is one.
pub(super) fn forget(socket: &impl AsRawFd) {
    while next_device(socket).is_some() {}
}

/// The device in the next report, or 0 if it names none.
fn next_device(socket: &impl AsRawFd) -> Option<u32> {
    let mut space = nix::cmsg_space!(in6_pktinfo, sock_extended_err, sockaddr_in6);
    let flags = MsgFlags::MSG_ERRQUEUE | MsgFlags::MSG_DONTWAIT;
    let report = recvmsg::<()>(socket.as_raw_fd(), &mut [], Some(&mut space), flags).ok()?;
    // Only a socket that has such a queue heeds the flag.
    report.flags.contains(MsgFlags::MSG_ERRQUEUE).then_some(())?;
    let device = report.cmsgs().into_iter().flatten().find_map(|message| match message {
        ControlMessageOwned::Ipv4PacketInfo(info) => info.ipi_ifindex.try_into().ok(),
        ControlMessageOwned::Ipv6PacketInfo(info) => Some(info.ipi6_ifindex),
        _ => None,
    });
    Some(device.unwrap_or(0))
}
