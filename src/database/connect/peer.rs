//! Who is at the other end of a connection that stays on this machine.
//!
//! While a server is down, any account can listen on its port. So the judgement is always of the
//! established connection, and nothing that depends on the password is sent before it.

mod owners;
mod path;
mod sockets;

use std::cell::Cell;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::os::fd::OwnedFd;
use std::path::Path;

use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};

pub(super) use self::owners::Owners;
use crate::failure::Failure;
use crate::wire::Wire;

pub(crate) struct Peer {
    owners: Owners,
    /// Our address and the peer's, if that is a TCP address of this machine.
    ends: Option<(SocketAddr, SocketAddr)>,
    standing: Cell<Standing>,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Unjudged,
    Trusted,
    /// An account that has no claim to be the server.
    Stranger(u32),
    Unknown,
}

impl Peer {
    /// Needs the privileges with which `socket` was connected.
    pub(super) fn on_unix(socket: &OwnedFd, path: &Path, owners: Owners) -> io::Result<Peer> {
        let uid = getsockopt(socket, PeerCredentials)?.uid();
        let is_trusted = owners.include(uid) || !owners.are_named() && path::is_reserved(path);
        let standing = if is_trusted { Standing::Trusted } else { Standing::Stranger(uid) };
        Ok(Peer { owners, ends: None, standing: standing.into() })
    }

    /// Another machine is left to `sslmode`.
    pub(super) fn on_tcp(socket: &TcpStream, owners: Owners) -> io::Result<Peer> {
        let ends = (sockets::plain(socket.local_addr()?), socket.peer_addr()?);
        let ends = is_here(ends.1).then(|| (ends.0, sockets::plain(ends.1)));
        let standing = if ends.is_some() { Standing::Unjudged } else { Standing::Trusted };
        Ok(Peer { owners, ends, standing: standing.into() })
    }

    pub(super) fn is_unjudged(&self) -> bool {
        self.standing.get() == Standing::Unjudged
    }

    /// Call this when a certificate or SCRAM has proved the peer to be the server.
    pub(crate) fn trust(&self) {
        self.standing.set(Standing::Trusted);
    }

    /// Fails unless the peer may have the password. The peer must have sent something, because a
    /// connection has no owner until it is accepted. This may send one byte of the outbox.
    pub(crate) fn vouch(&self, wire: &mut Wire) -> Result<(), Failure> {
        if let Some((ours, theirs)) = self.ends.filter(|_| self.is_unjudged()) {
            self.standing.set(self.judge(wire, ours, theirs));
        }
        Err(Failure::Unproven(match self.standing.get() {
            Standing::Trusted => return Ok(()),
            Standing::Stranger(uid) => warning(uid),
            _ => "pwhash cannot tell which account is at the other end of this connection; \
                use the server's own port or its Unix socket, or verify it with sslrootcert"
                .into(),
        }))
    }

    fn judge(&self, wire: &mut Wire, ours: SocketAddr, theirs: SocketAddr) -> Standing {
        // A reader of the table can miss a line while other sockets come and go.
        for _ in 0..3 {
            match sockets::owner(theirs, ours) {
                Some(uid) if !self.owners.include(uid) => return Standing::Stranger(uid),
                // The kernel accepts some kinds of connection as root, on a listener's behalf.
                Some(_) if sockets::listeners(theirs).any(|it| self.owners.include(it.uid)) => {
                    return Standing::Trusted;
                }
                // Only root can have an address forwarded, as to a container.
                None if wire.leaves_loopback() => return Standing::Trusted,
                _ => {}
            }
        }
        Standing::Unknown
    }

    /// Whether the URL leaves it to the peer to prove that it is the server.
    pub(crate) fn may_prove_itself(&self) -> bool {
        !self.owners.are_named()
    }

    /// Whether a trusted account runs a PostgreSQL server here, to which the peer could pass on our
    /// messages.
    pub(super) fn has_a_rival(&self) -> bool {
        let on_port = |(_, theirs): (_, SocketAddr)| {
            [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]
                .into_iter()
                .any(|ip| has_trusted_listener(SocketAddr::new(ip, theirs.port()), self.owners))
        };
        self.ends.is_some_and(on_port) || path::postgres_owners().any(|it| self.owners.include(it))
    }

    /// After a failed login, the untrusted account that was probably at the other end.
    pub(super) fn suspect(&self) -> Option<u32> {
        match self.standing.get() {
            Standing::Trusted => None,
            Standing::Stranger(uid) => Some(uid),
            Standing::Unjudged | Standing::Unknown => sockets::listeners(self.ends?.1)
                .map(|it| it.uid)
                .find(|it| !self.owners.include(*it)),
        }
    }
}

pub(super) fn warning(uid: u32) -> String {
    format!(
        "uid {uid} listens there, and could be posing as the database server; \
        stop that program and start the server, or if that account does run the server, \
        add requirepeer={uid} to the store's URL"
    )
}

/// Orders a host's addresses so that nobody gets ahead of a running server by listening on one that
/// it does not use.
pub(super) fn put_the_server_first(addresses: &mut [SocketAddr], owners: Owners) {
    if addresses.len() < 2 {
        return;
    }
    match addresses.iter().position(|it| is_here(*it) && has_trusted_listener(*it, owners)) {
        Some(at) => addresses[..=at].rotate_right(1),
        // A container's port is forwarded from 127.0.0.1, and seldom from ::1.
        None => addresses.sort_by_key(|it| it.ip() == Ipv6Addr::LOCALHOST),
    }
}

fn has_trusted_listener(address: SocketAddr, owners: Owners) -> bool {
    sockets::listeners(sockets::plain(address)).any(|it| it.is_certain && owners.include(it.uid))
}

/// Only an address of this machine can be bound. In doubt, it is one.
fn is_here(mut address: SocketAddr) -> bool {
    address.set_port(0);
    address.ip().to_canonical().is_loopback()
        || !UdpSocket::bind(address).is_err_and(|it| it.kind() == io::ErrorKind::AddrNotAvailable)
}
