//! A Unix socket to another local process, with a deadline on every operation.

use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockType, UnixAddr, sockopt};

/// The deadline holds however slowly the other end sends or takes its bytes.
pub struct Channel {
    stream: UnixStream,
    deadline: Instant,
}

impl Channel {
    pub fn new(stream: UnixStream, time: Duration) -> Self {
        Self { stream, deadline: Instant::now() + time }
    }

    /// A plain connect would wait forever on a daemon whose queue is full.
    pub fn connect(path: &str, time: Duration) -> io::Result<Self> {
        let socket =
            socket::socket(AddressFamily::Unix, SockType::Stream, SockFlag::SOCK_CLOEXEC, None)?;
        let (channel, address) = (Self::new(socket.into(), time), UnixAddr::new(path)?);
        loop {
            channel.stream.set_write_timeout(Some(channel.time_left()?))?;
            match socket::connect(channel.stream.as_raw_fd(), &address) {
                Err(Errno::EINTR) => {}
                connected => return Ok(connected.map(|()| channel)?),
            }
        }
    }

    pub fn allow(&mut self, time: Duration) {
        self.deadline = Instant::now() + time;
    }

    /// The effective uid of the other end, as the kernel names it.
    pub fn peer_uid(&self) -> io::Result<u32> {
        Ok(socket::getsockopt(&self.stream, sockopt::PeerCredentials)?.uid())
    }

    /// Unlike close, this works even if the calling program has forked and copied the descriptor.
    pub(crate) fn shut_down(&self, half: Shutdown) {
        // It fails only if the connection is gone already.
        let _ = self.stream.shutdown(half);
    }

    fn time_left(&self) -> io::Result<Duration> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() { Err(io::Error::other("no answer in time")) } else { Ok(left) }
    }
}

/// Messages never end by closing the connection, so EOF is an error.
impl Read for Channel {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.stream.set_read_timeout(Some(self.time_left()?))?;
            match self.stream.read(buffer) {
                Ok(0) => {
                    return Err(io::Error::new(
                        ErrorKind::UnexpectedEof,
                        "the connection was closed",
                    ));
                }
                Err(it) if matches!(it.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
                read => return read,
            }
        }
    }
}

impl Write for Channel {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            self.stream.set_write_timeout(Some(self.time_left()?))?;
            // SIGPIPE would kill su and login.
            match socket::send(self.stream.as_raw_fd(), bytes, MsgFlags::MSG_NOSIGNAL) {
                Err(Errno::EINTR | Errno::EAGAIN) => {}
                sent => return Ok(sent?),
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
