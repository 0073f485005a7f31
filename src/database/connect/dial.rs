//! Connecting a socket, within a deadline and without reading from it.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpStream, ToSocketAddrs};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::path::Path;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{
    AddressFamily, SockFlag, SockType, SockaddrStorage, UnixAddr, connect, socket,
};
use nix::unistd::geteuid;
use pwhash_store::ErrorKind;
use pwhash_store::policy::{Attempt, explained};

use super::peer::{Owners, Peer};
use super::time::{HEAD_START, aside, left};
use crate::connection::Outcome;
use crate::failure::Failure;
use crate::wire::Stream;

pub(super) type Dialled = (Stream, Peer);

pub(super) fn unix(path: &Path, owners: Owners, deadline: Instant) -> Outcome<Dialled> {
    let socket = new_socket(AddressFamily::Unix)?;
    let address = UnixAddr::new(path).map_err(io::Error::from)?;
    loop {
        match connect(socket.as_raw_fd(), &address) {
            Ok(()) => {
                let peer = Peer::on_unix(&socket, path, owners)?;
                return Ok((Stream::Unix(socket.into()), peer));
            }
            // The server's queue is full, and poll(2) cannot tell when it has room again.
            Err(Errno::EAGAIN) => thread::sleep(left(deadline)?.min(Duration::from_millis(5))),
            Err(error @ Errno::EACCES) => {
                let cause = explained(&error.into(), Attempt::Connect(path));
                return Err(match geteuid().is_root() {
                    true => Failure::Silent(cause),
                    // Root could connect, so this is no outage.
                    false => Failure::refused(ErrorKind::Denied, cause),
                });
            }
            Err(error) => return Err(io::Error::from(error).into()),
        }
    }
}

/// Connects to the first of the `addresses` that accepts. Each has a head start on the next, and is
/// not given up for it. That address and those that have failed are taken off the list.
pub(super) fn tcp(
    addresses: &mut Vec<SocketAddr>,
    owners: Owners,
    deadline: Instant,
) -> Outcome<(SocketAddr, Dialled)> {
    let head_start = HEAD_START.min(left(deadline)? / (2 * addresses.len().max(1) as u32));
    // They belong to the first of the addresses, in the same order.
    let mut sockets = Vec::new();
    let mut failure = None;
    while !addresses.is_empty() {
        let (at, outcome) = match addresses.get(sockets.len()).map(|it| start(*it)) {
            Some(Err(error)) => (sockets.len(), Err(error)),
            started => {
                sockets.extend(started.into_iter().flatten());
                let most = if sockets.len() < addresses.len() { head_start } else { Duration::MAX };
                let Some(at) = first_ready(&sockets, left(deadline)?.min(most))? else {
                    continue;
                };
                let socket = sockets.remove(at);
                (at, socket.take_error()?.map_or(Ok(socket), Err))
            }
        };
        let address = addresses.remove(at);
        match outcome {
            Ok(socket) => {
                socket.set_nodelay(true)?;
                let peer = Peer::on_tcp(&socket, owners)?;
                return Ok((address, (Stream::Tcp(socket), peer)));
            }
            // That would hide why another address failed.
            Err(error) if failure.is_some() && lacks_the_family(&error) => {}
            Err(_) if matches!(failure, Some(Failure::Broken(_))) => {}
            Err(error) => failure = Some(error.into()),
        }
    }
    Err(failure.unwrap_or_else(|| Failure::Silent("the host name has no address".into())))
}

fn new_socket(family: AddressFamily) -> io::Result<OwnedFd> {
    Ok(socket(family, SockType::Stream, SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC, None)?)
}

fn start(address: SocketAddr) -> io::Result<TcpStream> {
    let family = if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
    let socket = new_socket(family)?;
    match connect(socket.as_raw_fd(), &SockaddrStorage::from(address)) {
        Ok(()) | Err(Errno::EINPROGRESS) => Ok(socket.into()),
        Err(error) => Err(error.into()),
    }
}

/// The first socket that has connected or failed within `wait`.
fn first_ready(sockets: &[TcpStream], wait: Duration) -> Outcome<Option<usize>> {
    let mut polled: Vec<_> =
        sockets.iter().map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLOUT)).collect();
    let wait = PollTimeout::try_from(wait + Duration::from_millis(1)).unwrap_or(PollTimeout::MAX);
    match poll(&mut polled, wait) {
        Ok(_) | Err(Errno::EINTR) => Ok(polled.iter().position(|it| it.any() == Some(true))),
        Err(error) => Err(Failure::broken(error)),
    }
}

/// What a machine without IPv6 says of such an address.
fn lacks_the_family(error: &io::Error) -> bool {
    let errno = error.raw_os_error().map(Errno::from_raw);
    matches!(errno, Some(Errno::EADDRNOTAVAIL | Errno::EAFNOSUPPORT | Errno::ENETUNREACH))
}

/// The system resolver has no deadline, so a name that may need DNS is resolved [`aside`].
pub(super) fn resolve(host: &str, port: u16, deadline: Instant) -> Outcome<Vec<SocketAddr>> {
    if host == "localhost" || host.parse::<IpAddr>().is_ok() {
        return Ok((host, port).to_socket_addrs()?.collect());
    }
    let (name, (sender, receiver)) = ((host.to_owned(), port), mpsc::channel());
    aside(deadline, deadline, move |_| drop(sender.send(name.to_socket_addrs())));
    Ok(receiver.recv_timeout(left(deadline)?).map_err(|_| Failure::Late)??.collect())
}
