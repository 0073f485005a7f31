//! Connecting a socket, within a deadline and without reading from it.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpStream, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, UnixAddr, connect, socket};

use super::peer::{Owners, Peer, put_the_server_first};
use crate::failure::Failure;
use crate::url::Server;
use crate::wire::Stream;

pub(super) type Dialled = (Stream, Peer);

pub(super) fn dial(server: &Server, owners: Owners, deadline: Instant) -> Result<Dialled, Failure> {
    match server {
        Server::Unix(path) => unix(path, owners, deadline),
        Server::Tcp { host, port } => tcp(host, *port, owners, deadline),
    }
}

fn unix(path: &Path, owners: Owners, deadline: Instant) -> Result<Dialled, Failure> {
    let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
    let socket = socket(AddressFamily::Unix, SockType::Stream, flags, None);
    let socket = socket.map_err(io::Error::from)?;
    let address = UnixAddr::new(path).map_err(io::Error::from)?;
    loop {
        match connect(socket.as_raw_fd(), &address) {
            Ok(()) => {
                let peer = Peer::on_unix(&socket, path, owners)?;
                return Ok((Stream::Unix(socket.into()), peer));
            }
            // The server's queue is full, and poll(2) cannot tell when it has room again.
            Err(Errno::EAGAIN) => thread::sleep(left(deadline)?.min(Duration::from_millis(5))),
            Err(error) => return Err(io::Error::from(error).into()),
        }
    }
}

fn tcp(host: &str, port: u16, owners: Owners, deadline: Instant) -> Result<Dialled, Failure> {
    let mut failure = Failure::Silent("the host name has no address".into());
    let mut addresses = resolve(host, port, deadline)?;
    put_the_server_first(&mut addresses, owners);
    for (tried, address) in addresses.into_iter().enumerate() {
        match TcpStream::connect_timeout(&address, left(deadline)?) {
            Ok(socket) => {
                socket.set_nodelay(true)?;
                socket.set_nonblocking(true)?;
                let peer = Peer::on_tcp(&socket, owners)?;
                return Ok((Stream::Tcp(socket), peer));
            }
            Err(error) if error.kind() == io::ErrorKind::TimedOut => failure = Failure::Late,
            // A machine without IPv6 says this of ::1, which would hide why the other address failed.
            Err(error) if error.kind() == io::ErrorKind::AddrNotAvailable && tried > 0 => {}
            Err(error) => failure = error.into(),
        }
    }
    Err(failure)
}

/// The system resolver has no deadline, so it runs in a thread that we can abandon.
fn resolve(host: &str, port: u16, deadline: Instant) -> Result<Vec<SocketAddr>, Failure> {
    if let Ok(address) = host.parse::<IpAddr>() {
        return Ok(vec![(address, port).into()]);
    }
    let (name, (sender, receiver)) = ((host.to_owned(), port), mpsc::channel());
    thread::Builder::new().spawn(move || drop(sender.send(name.to_socket_addrs())))?;
    Ok(receiver.recv_timeout(left(deadline)?).map_err(|_| Failure::Late)??.collect())
}

fn left(deadline: Instant) -> Result<Duration, Failure> {
    let left = deadline.saturating_duration_since(Instant::now());
    if left.is_zero() { Err(Failure::Late) } else { Ok(left) }
}
