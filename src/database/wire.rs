//! Bytes to and from one server, with a deadline on every wait.

mod route;

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use openssl::ssl::{ErrorCode, Ssl, SslRef, SslStream};
use openssl::x509::X509VerifyResult;

use self::route::Route;
use crate::failure::Failure;

/// How much a server may send under one deadline, so that it cannot fill our memory.
const MOST_BYTES: usize = 256 << 20;

/// A non-blocking socket.
pub(crate) enum Stream {
    Unix(UnixStream),
    Tcp(TcpStream),
    Tls(SslStream<TcpStream>),
}

trait Duplex: Read + Write {}
impl<T: Read + Write> Duplex for T {}

impl Stream {
    fn io(&mut self) -> &mut dyn Duplex {
        match self {
            Stream::Unix(stream) => stream,
            Stream::Tcp(stream) => stream,
            Stream::Tls(stream) => stream,
        }
    }

    fn socket(&self) -> BorrowedFd<'_> {
        match self {
            Stream::Unix(stream) => stream.as_fd(),
            Stream::Tcp(stream) => stream.as_fd(),
            Stream::Tls(stream) => stream.get_ref().as_fd(),
        }
    }
}

pub(crate) struct Wire {
    stream: Stream,
    /// Sent while we wait for an answer, so that many requests share one round trip.
    pub(crate) outbox: BytesMut,
    pub(crate) inbox: BytesMut,
    deadline: Instant,
    pub(crate) timeout: Duration,
    /// Bytes received under the current deadline.
    received: usize,
    route: Route,
}

impl Wire {
    pub(crate) fn new(stream: Stream, deadline: Instant, timeout: Duration) -> Wire {
        let (outbox, inbox) = Default::default();
        Wire { stream, outbox, inbox, deadline, timeout, received: 0, route: Route::Unknown }
    }

    pub(crate) fn set_deadline(&mut self, deadline: Instant) {
        (self.deadline, self.received) = (deadline, 0);
    }

    /// Starts the deadline anew, for the next batch.
    pub(crate) fn renew(&mut self) {
        self.set_deadline(Instant::now() + self.timeout);
    }

    /// Call this before anything is sent, for [`Wire::leaves_loopback`].
    pub(crate) fn trace_route(&mut self) {
        self.route = Route::ToBeTraced;
    }

    /// Whether our packets are known to go to another device than the loopback one. If nothing has
    /// been sent yet, this sends one byte of the outbox.
    pub(crate) fn leaves_loopback(&mut self) -> bool {
        self.send_tracer();
        self.route == Route::Outward
    }

    fn send_tracer(&mut self) {
        if let (Route::ToBeTraced, Stream::Tcp(socket), Some(byte)) =
            (self.route, &self.stream, self.outbox.first())
        {
            // The next write meets the same error.
            let route = route::trace(socket, *byte).inspect(|_| self.outbox.advance(1));
            self.route = route.unwrap_or(Route::Unknown);
        }
    }

    pub(crate) fn is_unix(&self) -> bool {
        matches!(self.stream, Stream::Unix(_))
    }

    pub(crate) fn tls(&self) -> Option<&SslRef> {
        match &self.stream {
            Stream::Tls(stream) => Some(stream.ssl()),
            _ => None,
        }
    }

    /// Waits until the inbox has `count` bytes. It writes and reads by turns, since a server stops
    /// reading a long batch when nobody takes its answers.
    pub(crate) fn receive(&mut self, count: usize) -> Result<(), Failure> {
        while self.inbox.len() < count {
            if Instant::now() >= self.deadline {
                return Err(Failure::Late);
            }
            if count.max(self.received) > MOST_BYTES {
                return Err(Failure::broken("the server's reply is too large"));
            }
            self.send();
            let mut chunk = [0; 16 * 1024];
            match self.stream.io().read(&mut chunk) {
                Ok(0) => return Err(Failure::Silent("the server closed the connection".into())),
                Ok(length) => {
                    self.inbox.extend_from_slice(&chunk[..length]);
                    self.received += length;
                }
                Err(error) if is_passing(&error) => {
                    let mut events = PollFlags::POLLIN;
                    events.set(PollFlags::POLLOUT, !self.outbox.is_empty());
                    wait(self.stream.socket(), events, self.deadline)?;
                }
                Err(error) if self.tls().is_some() => return Err(Failure::Tls(error.to_string())),
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// Sends as much as needs no wait.
    pub(crate) fn send(&mut self) {
        self.send_tracer();
        while !self.outbox.is_empty() {
            match self.stream.io().write(&self.outbox) {
                Ok(length @ 1..) => self.outbox.advance(length),
                Err(error) if is_passing(&error) => return,
                // The next read reports the cause, with the server's own message if it sent one.
                _ => self.outbox.clear(),
            }
        }
    }

    pub(crate) fn start_tls(mut self, session: Ssl) -> Result<Wire, Failure> {
        self.send();
        // Data received before the handshake must not be mistaken for authenticated data.
        let (Stream::Tcp(socket), true) =
            (self.stream, self.inbox.is_empty() && self.outbox.is_empty())
        else {
            return Err(Failure::unexpected());
        };
        let mut stream = SslStream::new(session, socket).map_err(Failure::broken)?;
        while let Err(error) = stream.connect() {
            let events = match error.code() {
                ErrorCode::WANT_READ => PollFlags::POLLIN,
                ErrorCode::WANT_WRITE => PollFlags::POLLOUT,
                _ => {
                    let reason = error.ssl_error().and_then(|all| all.errors().last()?.reason());
                    let mut cause = reason.map_or_else(|| error.to_string(), String::from);
                    if stream.ssl().verify_result() != X509VerifyResult::OK {
                        cause += &format!(": {}", stream.ssl().verify_result());
                    }
                    return Err(Failure::Tls(format!("the TLS handshake failed: {cause}")));
                }
            };
            wait(stream.get_ref().as_fd(), events, self.deadline)?;
        }
        Ok(Wire {
            route: self.route,
            ..Wire::new(Stream::Tls(stream), self.deadline, self.timeout)
        })
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

fn wait(socket: BorrowedFd, events: PollFlags, deadline: Instant) -> Result<(), Failure> {
    let left = deadline.checked_duration_since(Instant::now()).ok_or(Failure::Late)?;
    let left = PollTimeout::try_from(left + Duration::from_millis(1)).unwrap_or(PollTimeout::MAX);
    let mut polled = [PollFd::new(socket, events)];
    match poll(&mut polled, left) {
        Ok(_) if polled[0].revents() == Some(PollFlags::POLLERR) => {
            route::forget(&socket);
            Ok(())
        }
        Ok(_) | Err(Errno::EINTR) => Ok(()),
        Err(error) => Err(Failure::broken(error)),
    }
}
