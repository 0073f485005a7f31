//! The kernel's table of TCP sockets. Reading it needs no privilege and no netlink socket, which
//! the units of many daemons forbid. A socket that is not found here is never trusted for that.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

const TABLES: [&str; 2] = ["/proc/thread-self/net/tcp", "/proc/thread-self/net/tcp6"];
const LISTENING: &str = "0A";
/// The kernel walks only as many of its hash buckets as it takes to fill a read.
const READ_SIZE: usize = 256;

struct Socket {
    local: SocketAddr,
    remote: SocketAddr,
    is_listening: bool,
    /// `None` while no process holds it: before it is accepted, and after it is closed. The table
    /// may then show uid 0.
    owner: Option<u32>,
}

pub(super) struct Listener {
    pub(super) uid: u32,
    /// The table does not say whether a listener on `::` takes IPv4 too.
    pub(super) is_certain: bool,
}

/// An address as this module compares them: with no scope, and IPv4 if it is an IPv4-mapped one.
pub(super) fn plain(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

/// Whose process holds the socket that has these two ends.
pub(super) fn owner(local: SocketAddr, remote: SocketAddr) -> Option<u32> {
    tables_for(local).flatten().find(|it| (it.local, it.remote) == (local, remote))?.owner
}

/// The listeners that may take a connection to `address`.
pub(super) fn listeners(address: SocketAddr) -> impl Iterator<Item = Listener> {
    // Each table has its listeners first.
    let all = tables_for(address).flat_map(|table| table.take_while(|it| it.is_listening));
    all.filter_map(move |Socket { local, owner, .. }| {
        let is_certain = local.is_ipv4() == address.is_ipv4();
        let is_wildcard =
            local.ip() == Ipv6Addr::UNSPECIFIED || is_certain && local.ip().is_unspecified();
        let fits = local.port() == address.port() && (is_wildcard || local == address);
        Some(Listener { uid: owner.filter(|_| fits)?, is_certain })
    })
}

/// An IPv6 socket can have an IPv4 address, but not the other way round.
fn tables_for(address: SocketAddr) -> impl Iterator<Item = impl Iterator<Item = Socket>> {
    TABLES.into_iter().skip(address.is_ipv6().into()).flat_map(File::open).map(|file| {
        let lines = BufReader::with_capacity(READ_SIZE, file).lines().map_while(Result::ok);
        lines.filter_map(|line| parse(&line))
    })
}

fn parse(line: &str) -> Option<Socket> {
    let [_, local, remote, state, _, _, _, uid, _, inode, ..] =
        Vec::from_iter(line.split_ascii_whitespace())[..]
    else {
        return None;
    };
    Some(Socket {
        local: address(local)?,
        remote: address(remote)?,
        is_listening: state == LISTENING,
        owner: uid.parse().ok().filter(|_| inode != "0"),
    })
}

/// The address is printed as 32-bit words in the machine's byte order.
fn address(text: &str) -> Option<SocketAddr> {
    let (words, port) = text.split_once(':')?;
    let mut bytes = Vec::new();
    for at in (0..words.len()).step_by(8) {
        bytes.extend(u32::from_str_radix(words.get(at..at + 8)?, 16).ok()?.to_ne_bytes());
    }
    let ip = <[u8; 4]>::try_from(&bytes[..]).map(IpAddr::from);
    let ip = ip.or_else(|_| <[u8; 16]>::try_from(&bytes[..]).map(IpAddr::from)).ok()?;
    Some(plain(SocketAddr::new(ip, u16::from_str_radix(port, 16).ok()?)))
}

#[cfg(test)]
mod tests {
    use std::net::{TcpListener, TcpStream};

    #[test]
    fn a_connection_has_an_owner_only_while_a_process_holds_it() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = listener.local_addr().unwrap();
        let client = TcpStream::connect(server).unwrap();
        let owner = || super::owner(server, client.local_addr().unwrap());
        assert_eq!(owner(), None);
        let accepted = listener.accept().unwrap();
        assert_eq!(owner(), Some(nix::unistd::geteuid().as_raw()));
        drop(accepted);
        assert_eq!(owner(), None);
    }
}
