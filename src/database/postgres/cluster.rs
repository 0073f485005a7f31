//! Which server to ask, and when to give up on it.
//!
//! Reads prefer the primary, since a standby may not yet know that a user was disabled.

use std::time::{Duration, Instant};

use futures_util::stream::{FuturesUnordered, StreamExt};
use pwhash_store::{Error, ErrorKind};
use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout_at;

use crate::postgres::session::{Session, until};
use crate::postgres::{Access, fault::Fault, link::Link, password, url::Url};

/// How long a server may take to answer before the next is tried beside it.
const HEAD_START: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Any,
    Primary,
}

pub(crate) struct Cluster {
    url: Url,
    access: Access,
    held: Option<Held>,
    runtime: Engine,
}

struct Held {
    link: Link,
    /// Its place among the URL's servers.
    server: usize,
    /// When we last looked for the primary.
    since: Instant,
}

/// Runs on the caller's thread. It starts a thread only to resolve a host's name.
struct Engine(Option<Runtime>);

impl Engine {
    fn get(&self) -> &Runtime {
        self.0.as_ref().expect("taken only by drop")
    }
}

impl Drop for Engine {
    /// A plain drop would wait for a resolver that we have given up on.
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

impl Cluster {
    pub(crate) fn new(url: Url, access: Access) -> Result<Cluster, Error> {
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| unavailable(error.to_string()))?;
        Ok(Cluster { url, access, held: None, runtime: Engine(Some(runtime)) })
    }

    /// Runs `job`, which may be repeated, on any server.
    pub(crate) fn read<T>(
        &mut self,
        job: impl FnMut(&mut Session) -> Result<T, Fault>,
    ) -> Result<T, Error> {
        self.try_twice(Need::Any, Instant::now() + self.access.timeout, job)
    }

    /// Runs `job` once, in a transaction. Any fault closes the connection, which rolls it back.
    pub(crate) fn transaction<T>(
        &mut self,
        need: Need,
        job: impl FnOnce(&mut Session) -> Result<T, Fault>,
    ) -> Result<T, Error> {
        let deadline = Instant::now() + self.access.timeout;
        let begin = match need {
            Need::Any => "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY",
            // A writer whose host has died must not keep its locks.
            Need::Primary => {
                "BEGIN ISOLATION LEVEL READ COMMITTED, READ WRITE; \
                SET LOCAL idle_in_transaction_session_timeout = '1min'"
            }
        };
        self.try_twice(need, deadline, |session| session.run(begin))?;
        let held = self.held.take().ok_or_else(|| unavailable("not connected".into()))?;
        let server = held.server;
        let outcome = self.run_on(held, deadline, |session| {
            // With no second try, nothing may rest on what the tables were like before.
            session.link.finder = None;
            let value = job(session)?;
            match session.run("COMMIT") {
                Err(fault) if need == Need::Primary && fault.code().is_none() => {
                    let doubt = format!("{fault}; check whether the change was made");
                    Err(Fault::refused(ErrorKind::Unavailable, doubt))
                }
                committed => committed.map(|()| value),
            }
        });
        outcome.map_err(|fault| self.blame(server, &fault))
    }

    /// A kept connection may have died, and a server may stall after it has let us in. So the
    /// first try gets half of the time, and the second a new connection.
    fn try_twice<T>(
        &mut self,
        need: Need,
        deadline: Instant,
        mut job: impl FnMut(&mut Session) -> Result<T, Fault>,
    ) -> Result<T, Error> {
        let need = if self.url.standbys { need } else { Need::Primary };
        let held = self.choose(need, deadline)?;
        let server = held.server;
        let halfway = deadline - deadline.saturating_duration_since(Instant::now()) / 2;
        let fault = match self.run_on(held, halfway, &mut job) {
            Ok(value) => return Ok(value),
            Err(fault @ Fault::Refused(_)) => return Err(self.blame(server, &fault)),
            Err(fault) => fault,
        };
        let others = need == Need::Any && self.url.servers.len() > 1;
        let stalled = (others && fault.is_stall()).then_some(server);
        let held = self.connect(need, stalled, deadline).map_err(|error| match stalled {
            Some(server) => unavailable(format!("{}: {fault}; {error}", self.url.servers[server])),
            None => error,
        })?;
        let server = held.server;
        self.run_on(held, deadline, job).map_err(|fault| self.blame(server, &fault))
    }

    /// Keeps the connection only if the job went well.
    fn run_on<T>(
        &mut self,
        mut held: Held,
        deadline: Instant,
        job: impl FnOnce(&mut Session) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (runtime, timeout) = (self.runtime.get(), self.access.timeout);
        let value = job(&mut Session { runtime, link: &mut held.link, deadline, timeout })?;
        self.held = Some(held);
        Ok(value)
    }

    /// Takes the kept connection if it suits, else makes one.
    fn choose(&mut self, need: Need, deadline: Instant) -> Result<Held, Error> {
        let patience = Instant::now() + self.patience();
        let due = |held: &Held| held.since.elapsed() > 2 * self.access.timeout;
        match self.held.take() {
            Some(held) if held.link.primary || need == Need::Any && !due(&held) => Ok(held),
            Some(mut held) if need == Need::Any => {
                // Either this standby was promoted, or the primary may be back.
                if until(self.runtime.get(), patience, held.link.ask_role("")).is_err() {
                    return self.connect(need, None, deadline);
                }
                held.since = Instant::now();
                if held.link.primary {
                    return Ok(held);
                }
                Ok(self.connect(Need::Primary, Some(held.server), patience).unwrap_or(held))
            }
            standby => self.connect(need, None, deadline).inspect_err(|_| self.held = standby),
        }
    }

    /// How long a read waits for the primary when a standby is at hand.
    fn patience(&self) -> Duration {
        self.access.timeout / 5
    }

    /// Tries the servers in their order, without letting a slow one hold up the rest.
    fn connect(&self, need: Need, except: Option<usize>, deadline: Instant) -> Result<Held, Error> {
        let Url { servers, login, tls, connect_timeout, .. } = &self.url;
        let mut login = login.clone();
        if let Some(path) = &self.access.password_file {
            login.password(&*password::read(path)?);
        }
        let (login, timeout) = (&login, self.access.timeout);
        let open = |server: usize| async move {
            let limit =
                connect_timeout.map_or(deadline, |limit| deadline.min(Instant::now() + limit));
            let link = timeout_at(limit.into(), Link::open(&servers[server], login, tls, timeout));
            (server, link.await.unwrap_or(Err(Fault::Late)))
        };

        let patience = Instant::now() + self.patience();
        let head_start = HEAD_START.min(self.patience() / servers.len() as u32);
        let mut untried = (0..servers.len()).filter(|server| Some(*server) != except).peekable();
        let mut trying = FuturesUnordered::new();
        let (mut standby, mut faults) = (None, Vec::new());
        let found = self.runtime.get().block_on(async {
            loop {
                trying.extend(untried.next().map(open));
                let wake = match untried.peek() {
                    Some(_) => Instant::now() + head_start,
                    None if standby.is_some() => patience,
                    None => deadline + timeout,
                };
                match timeout_at(wake.into(), trying.next()).await {
                    Ok(Some((server, Ok(link)))) if link.primary => return Some((server, link)),
                    Ok(Some((server, Ok(link)))) if need == Need::Any => {
                        _ = standby.get_or_insert((server, link))
                    }
                    Ok(Some((server, Ok(_)))) => {
                        faults.push((server, "it is a standby, and this needs the primary".into()))
                    }
                    Ok(Some((server, Err(fault)))) => faults.push((server, fault.to_string())),
                    Ok(None) | Err(_) if untried.peek().is_none() => return standby.take(),
                    Ok(None) | Err(_) => {}
                }
            }
        });
        let (server, link) = found.ok_or_else(|| {
            faults.sort();
            let faults: Vec<_> = faults
                .iter()
                .map(|(server, fault)| format!("{}: {fault}", servers[*server]))
                .collect();
            unavailable(faults.join("; "))
        })?;
        Ok(Held { link, server, since: Instant::now() })
    }

    fn blame(&self, server: usize, fault: &Fault) -> Error {
        Error::new(fault.kind(), format!("PostgreSQL at {}: {fault}", self.url.servers[server]))
    }
}

fn unavailable(cause: String) -> Error {
    Error::new(ErrorKind::Unavailable, format!("PostgreSQL at {cause}"))
}
