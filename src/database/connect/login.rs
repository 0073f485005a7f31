//! Logs in to one server, with or without TLS according to `sslmode`.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::credentials::Credentials;
use super::dial::dial;
use crate::connection::{Connection, Outcome};
use crate::failure::Failure;
use crate::tls::Mode;
use crate::url::{Server, Url};
use crate::wire::{Stream, Wire};

/// One protocol's handshake. It returns [`Failure::Server`] only if the server rejects us before it
/// has accepted our credentials.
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
        wire.start_tls(self.credentials.tls.session(self.url.tls_mode(self.server), host)?)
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
    /// Uses `socket` if there is one. As in libpq, `prefer` tries again without TLS when the
    /// handshake fails or the server then rejects us, and `allow` tries again with it.
    pub(super) fn connect(
        &self,
        server: &Server,
        socket: Option<Stream>,
        deadline: Instant,
    ) -> Outcome<Box<dyn Connection>> {
        let Connector { url, credentials, log_in, timeout } = self;
        let attempt = |socket: Option<Stream>, encryption| {
            let login = Login { url, credentials, encryption, server, tried_tls: Cell::new(false) };
            let socket = socket.map_or_else(|| dial(server, deadline), Ok);
            let outcome = socket.and_then(|it| log_in(Wire::new(it, deadline, *timeout), &login));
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
        attempt(None, second).0.map_err(|again| {
            let both = format!("{failure}; and {way} TLS: {again}");
            match again {
                _ if again.to_string() == failure.to_string() => again,
                Failure::Server(objection, _) => Failure::Server(objection, both),
                _ => Failure::Broken(both),
            }
        })
    }
}
