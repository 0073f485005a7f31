//! Chooses the connection for each job, and enforces its deadline.
//!
//! Reads prefer the primary, since a standby may not yet know that a user was disabled. A
//! connection is always made before a job changes or visits anything, so a call that ends in
//! [`ErrorKind::Reconnect`] can be repeated.
//!
//! [`ErrorKind::Unreachable`] lets logins use an old copy of the users. So a job that is slow or
//! breaks off never causes it: a new connection must fail, or a pooler must say that its own has.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pwhash_store::{Error, ErrorKind, Options};

use super::login::LogIn;
use super::race::{Link, NOT_PRIMARY, Need, Servers};
use super::time::share;
use crate::connection::{Connection, Outcome, Purpose, Undone};
use crate::failure::Failure;
use crate::url::{Server, Url};

pub(crate) struct Cluster {
    servers: Servers,
    kept: Option<Link>,
    /// Whether the kept connection has just done a [`Cluster::look`] without a failure.
    has_looked: bool,
    /// How long opening took, which counts against the first call.
    spent: Duration,
}

impl Cluster {
    pub(crate) fn new(url: Url, log_in: LogIn, options: &Options) -> Cluster {
        let start = Instant::now();
        let servers = Servers::new(url, log_in, options);
        Cluster { servers, kept: None, has_looked: false, spent: start.elapsed() }
    }

    /// Runs `job` on any server. The job must be read-only and safe to repeat. Its flag is true if
    /// the previous job was also a `look` on this connection, so that cached results are still
    /// valid.
    pub(crate) fn look<T>(
        &mut self,
        mut job: impl FnMut(&mut dyn Connection, bool) -> Outcome<T>,
    ) -> Result<T, Error> {
        let deadline = self.deadline();
        let value = self.persist(Purpose::Look, deadline, |connection, has_looked| {
            let value = job(connection, has_looked)?;
            connection.commit().map(|()| value)
        });
        self.has_looked = value.is_ok();
        value
    }

    /// Runs `job` once, in a transaction that any failure rolls back.
    pub(crate) fn transaction<T>(
        &mut self,
        purpose: Purpose,
        job: impl FnOnce(&mut dyn Connection) -> Outcome<T>,
    ) -> Result<T, Error> {
        let deadline = self.deadline();
        // The job is never retried, so first check that the connection is alive.
        self.persist(purpose, deadline, |connection, _| connection.ask_all(&[]))?;
        let link = self.kept.take().expect("a job that went well keeps its connection");
        let server = link.server;
        let outcome = self.run(link, deadline, |connection, _| {
            let value = job(connection)?;
            match connection.commit() {
                Err(failure) if purpose.writes() && failure.ends_connection() => {
                    Err(Failure::Broken(format!("{failure}; check whether the change was made")))
                }
                committed => committed.map(|()| value),
            }
        });
        outcome.map_err(|failure| self.error_at(server, failure))
    }

    fn deadline(&mut self) -> Instant {
        Instant::now() + self.servers.options.timeout.saturating_sub(mem::take(&mut self.spent))
    }

    /// Begins a transaction and runs `job`, with a second try. A kept connection may have died, a
    /// table may have changed, or a server may stall after login. And a pooler keeps the first client
    /// waiting for a server that is down, and tells only the next.
    fn persist<T>(
        &mut self,
        purpose: Purpose,
        deadline: Instant,
        mut job: impl FnMut(&mut dyn Connection, bool) -> Outcome<T>,
    ) -> Result<T, Error> {
        let (start, url) = (Instant::now(), Arc::clone(&self.servers.url));
        let need = if purpose.writes() { Need::Primary } else { Need::Any };
        let mut tries = || {
            let mut link = self.choose(need, deadline)?;
            let need = if url.allows_standbys { need } else { Need::Primary };
            let has_others = need == Need::Any && url.servers.len() > 1;
            let mut is_last = false;
            loop {
                let (server, has_answered) = (link.server, link.since >= start);
                let is_near = !has_others && matches!(url.servers[server], Server::Unix(_));
                let needs_a_worker = is_near && !self.servers.has_rights();
                // Time is kept back only if a second try could use it. A new worker has its own, so
                // little is spent here.
                let keeps_time = !(is_last || needs_a_worker && has_answered);
                let parts = if needs_a_worker { 5 } else { 2 };
                let limit = if keeps_time { share(deadline, parts) } else { deadline };
                let outcome = self.run(link, limit, |connection, has_looked| {
                    // Here a round trip costs next to nothing, and tells a slow job from silence.
                    if keeps_time && is_near {
                        connection.ask("SELECT 1", &[])?;
                        connection.wire().set_deadline(deadline);
                    }
                    connection.begin(purpose);
                    job(connection, has_looked)
                });
                let failure = match outcome {
                    Ok(value) => return Ok(value),
                    Err(failure) => failure,
                };
                if is_last || matches!(failure, Failure::Refused(_)) || Instant::now() >= deadline {
                    return Err(self.error_at(server, failure));
                }
                // Finding that a kept connection has died does not count as a try.
                is_last = has_answered || failure.is_stall() || !failure.ends_connection();
                let stalled = (has_others && failure.is_stall()).then_some(server);
                let next = match self.kept.take().filter(|_| stalled.is_none()) {
                    Some(link) => Ok(link),
                    None => self.servers.connect(need, stalled, deadline),
                };
                link = next.map_err(|error| {
                    let is_alive = match stalled {
                        // It gets no new connection, so only a lookup's silence counts against it.
                        Some(_) => {
                            has_answered || purpose != Purpose::Look || !failure.ends_connection()
                        }
                        // The new connection had only the rest of the time.
                        None => has_answered && Instant::now() >= deadline,
                    };
                    let kind = if is_alive { no_outage(&error) } else { error.kind() };
                    match failure.is_stall() {
                        true => {
                            Error::new(kind, format!("{}; {error}", self.error_at(server, failure)))
                        }
                        false => Error::new(kind, error.to_string()),
                    }
                })?;
            }
        };
        let outcome = tries();
        self.servers.release();
        outcome
    }

    /// Keeps the connection if it is still usable, since we may not be able to open another.
    fn run<T>(
        &mut self,
        mut link: Link,
        deadline: Instant,
        job: impl FnOnce(&mut dyn Connection, bool) -> Outcome<T>,
    ) -> Outcome<T> {
        link.connection.wire().set_deadline(deadline);
        let outcome = match job(&mut *link.connection, mem::take(&mut self.has_looked)) {
            Err(failure) if failure.ends_connection() => return Err(failure),
            Err(failure) => match link.connection.roll_back() {
                Ok(Undone::All) => Err(failure),
                Ok(Undone::Part) => {
                    let harm =
                        "the table does not support transactions, so check it for partial changes";
                    Err(Failure::refused(failure.kind(), format!("{failure}; {harm}")))
                }
                Err(_) => return Err(failure),
            },
            done => done,
        };
        self.kept = Some(link);
        outcome
    }

    /// Takes the kept connection if it suits, else makes one.
    fn choose(&mut self, need: Need, deadline: Instant) -> Result<Link, Error> {
        let (is_write, url) = (need == Need::Primary, &self.servers.url);
        let need = if url.allows_standbys { need } else { Need::Primary };
        let is_alone = url.servers.len() == 1;
        let Some(mut link) = self.kept.take() else {
            self.has_looked = false;
            return self.servers.connect(need, None, deadline);
        };
        let is_due = link.since.elapsed() > 2 * self.servers.options.timeout;
        let suits = match need {
            Need::Any => is_alone || !is_due,
            Need::Primary => link.is_primary && !is_write && !is_due,
        };
        if suits {
            return Ok(link);
        }
        // This server may have been promoted or demoted, or the primary may be back.
        self.has_looked = false;
        let patience = deadline.min(Instant::now() + self.servers.patience());
        link.connection.wire().set_deadline(patience);
        let Ok(is_primary) = link.connection.is_primary() else {
            return self.servers.connect(need, None, deadline);
        };
        (link.is_primary, link.since) = (is_primary, Instant::now());
        if is_primary {
            return Ok(link);
        }
        let standby = self.error_at(link.server, Failure::broken(NOT_PRIMARY));
        let limit = if need == Need::Any { patience } else { deadline };
        let error = match is_alone {
            true => standby,
            false => match self.servers.connect(Need::Primary, Some(link.server), limit) {
                Ok(primary) => return Ok(primary),
                // The standby has answered.
                Err(error) => Error::new(no_outage(&error), format!("{standby}; {error}")),
            },
        };
        if need == Need::Any && error.kind() != ErrorKind::Reconnect {
            return Ok(link);
        }
        self.kept = Some(link);
        Err(error)
    }

    /// The error for a failure on an open connection.
    fn error_at(&self, server: usize, failure: Failure) -> Error {
        let Url { product, servers, .. } = &*self.servers.url;
        let failure = failure.after_login();
        Error::new(failure.kind(), format!("{product} at {}: {failure}", servers[server]))
    }
}

/// The error's kind, when another connection has shown that a server is up.
fn no_outage(error: &Error) -> ErrorKind {
    if error.kind() == ErrorKind::Unreachable { ErrorKind::Unavailable } else { error.kind() }
}
