//! Logs in to one server, with or without TLS according to `sslmode`.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::credentials::Credentials;
use super::dial::{self, Dialled};
use super::peer::{self, Peer};
use super::time::share;
use crate::connection::{Connection, Outcome};
use crate::failure::{Failure, Objection};
use crate::tls::Mode;
use crate::url::{Server, Url};
use crate::wire::Wire;

/// One protocol's handshake. It returns [`Failure::Server`] only if the server rejects us before it
/// has accepted our credentials. It must have the [`Peer`] vouched for or proved.
pub(crate) type LogIn = fn(Wire, &Login) -> Outcome<Box<dyn Connection>>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Encryption {
    Off,
    IfOffered,
    Required,
}

/// One try at one server.
pub(crate) struct Login<'a> {
    pub(crate) url: &'a Url,
    pub(crate) credentials: &'a Credentials,
    pub(crate) encryption: Encryption,
    pub(crate) peer: Peer,
    server: &'a Server,
    tried_tls: Cell<bool>,
}

impl Login<'_> {
    /// Call this when the server has agreed to TLS.
    pub(crate) fn start_tls(&self, wire: Wire) -> Outcome<Wire> {
        let Server::Tcp { host, .. } = self.server else {
            return Err(Failure::unexpected());
        };
        self.tried_tls.set(true);
        let session = self.credentials.tls.session(self.url.tls_mode(self.server), host)?;
        let wire = wire.start_tls(session)?;
        if self.is_verified() {
            self.peer.trust();
        }
        Ok(wire)
    }

    /// Call this when the server does not offer TLS.
    pub(crate) fn do_without_tls(&self) -> Outcome<()> {
        match self.encryption {
            Encryption::Required => Err(Failure::broken("the server does not support TLS")),
            _ => Ok(()),
        }
    }

    /// Whether the server's certificate is checked.
    pub(crate) fn is_verified(&self) -> bool {
        self.url.tls_mode(self.server) >= Mode::VerifyCa
    }

    /// Whether we know of a real server that the peer could hand our login to, and then take over.
    pub(crate) fn could_be_relayed(&self) -> bool {
        self.url.servers.len() > 1 || self.peer.has_a_rival()
    }
}

/// All that is needed to reach any of the servers, from any thread.
#[derive(Clone)]
pub(super) struct Connector {
    pub(super) url: Arc<Url>,
    pub(super) credentials: Arc<Credentials>,
    pub(super) log_in: LogIn,
    pub(super) timeout: Duration,
}

impl Connector {
    /// Uses `socket` if there is one, which is for a Unix server.
    pub(super) fn connect(
        &self,
        server: &Server,
        socket: Option<Dialled>,
        deadline: Instant,
    ) -> Outcome<Box<dyn Connection>> {
        let owners = self.credentials.owners;
        let (host, port) = match server {
            Server::Tcp { host, port } => (host, *port),
            Server::Unix(path) => {
                let limit = self.limit(deadline);
                let redial = || dial::unix(path, owners, limit);
                return self.enter(server, socket.map_or_else(redial, Ok)?, &redial, limit);
            }
        };
        let mut addresses = dial::resolve(host, port, self.limit(deadline))?;
        peer::put_the_server_first(&mut addresses, owners);
        let mut first_failure = None;
        loop {
            let limit = self.limit(deadline);
            let (address, socket) = match dial::tcp(&mut addresses, owners, limit) {
                Ok(connected) => connected,
                Err(failure) => return Err(first_failure.unwrap_or(failure)),
            };
            // A route may pass small packets and lose large ones, so the other addresses keep half
            // of the time.
            let shares = !addresses.is_empty() && !address.ip().is_loopback();
            let limit = if shares { limit.min(share(deadline, 2)) } else { limit };
            let redial = || Ok(dial::tcp(&mut vec![address], owners, limit)?.1);
            match self.enter(server, socket, &redial, limit) {
                Err(failure @ (Failure::Late | Failure::Silent(_) | Failure::Down(_))) => {
                    first_failure.get_or_insert(failure);
                }
                outcome => return outcome,
            }
            addresses.sort_by_key(|other| other.is_ipv4() == address.is_ipv4());
        }
    }

    /// The deadline for one address, by the URL's `connect_timeout`.
    pub(super) fn limit(&self, deadline: Instant) -> Instant {
        self.url.connect_timeout.map_or(deadline, |limit| deadline.min(Instant::now() + limit))
    }

    /// Logs in at one address, which `redial` connects to again.
    fn enter(
        &self,
        server: &Server,
        socket: Dialled,
        redial: &dyn Fn() -> Outcome<Dialled>,
        deadline: Instant,
    ) -> Outcome<Box<dyn Connection>> {
        let suspect = Cell::new(None);
        let outcome = self.negotiate(server, socket, redial, deadline, &suspect);
        outcome.map_err(|failure| match suspect.get() {
            // Whatever a stranger says, it is not the server's answer.
            Some(uid) if !matches!(failure, Failure::Unproven(_)) => {
                Failure::Unproven(format!("{failure}; {}", peer::warning(uid)))
            }
            _ => failure,
        })
    }

    /// As in libpq, `prefer` tries again without TLS when the handshake fails or the server then
    /// rejects us, and `allow` tries again with it.
    fn negotiate(
        &self,
        server: &Server,
        socket: Dialled,
        redial: &dyn Fn() -> Outcome<Dialled>,
        deadline: Instant,
        suspect: &Cell<Option<u32>>,
    ) -> Outcome<Box<dyn Connection>> {
        let Connector { url, credentials, log_in, timeout } = self;
        let attempt = |(stream, peer): Dialled, encryption| {
            let tried_tls = Cell::new(false);
            let login = Login { url, credentials, encryption, peer, server, tried_tls };
            let mut wire = Wire::new(stream, deadline, *timeout);
            if login.peer.is_unjudged() && !login.is_verified() {
                wire.trace_route();
            }
            let outcome = log_in(wire, &login).inspect_err(|_| suspect.set(login.peer.suspect()));
            (outcome, login.tried_tls.get())
        };
        let mode = url.tls_mode(server);
        let first = match mode {
            Mode::Disable | Mode::Allow => Encryption::Off,
            Mode::Prefer => Encryption::IfOffered,
            _ => Encryption::Required,
        };
        let (failure, second) = match (attempt(socket, first), mode) {
            ((Err(failure @ (Failure::Tls(_) | Failure::Server(..))), true), Mode::Prefer) => {
                (failure, Encryption::Off)
            }
            ((Err(failure @ Failure::Server(..)), _), Mode::Allow) => {
                (failure, Encryption::IfOffered)
            }
            ((outcome, _), _) => return outcome,
        };
        let way = if second == Encryption::Off { "without" } else { "with" };
        redial().and_then(|socket| attempt(socket, second).0).map_err(|again| {
            let both = format!("{failure}; and {way} TLS: {again}");
            match again {
                _ if again.to_string() == failure.to_string() => again,
                Failure::Server(second, _) => {
                    // A server that allows only one way refuses the other whatever the password.
                    let is_clearer =
                        |first: &_| *first == Objection::Password || second == Objection::Other;
                    let first = failure.objection().filter(is_clearer);
                    Failure::Server(first.unwrap_or(second), both)
                }
                Failure::Unproven(_) => Failure::Unproven(both),
                Failure::Down(_) => Failure::Down(both),
                _ => Failure::Broken(both),
            }
        })
    }
}
