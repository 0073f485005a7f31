//! Connects to the best server that answers, using whatever privileges the process still has.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use nix::unistd::{Uid, geteuid};
use pwhash_store::{Error, ErrorKind, Options};

use super::credentials::Credentials;
use super::dial::{self, Dialled};
use super::login::{Connector, LogIn};
use super::time::{HEAD_START, aside, share};
use crate::connection::{Connection, Outcome};
use crate::failure::{Failure, Objection, Scope};
use crate::url::{Server, Url};

/// A server closes a socket on which nobody logs in: MySQL after ten seconds.
const FRESH: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    Any,
    Primary,
}

pub(super) struct Link {
    pub(super) connection: Box<dyn Connection>,
    /// Its index in the URL's servers.
    pub(super) server: usize,
    /// Assumed to be true where the answer makes no difference.
    pub(super) is_primary: bool,
    /// When we last looked for the primary.
    pub(super) since: Instant,
}

pub(super) struct Servers {
    pub(super) url: Arc<Url>,
    pub(super) options: Options,
    log_in: LogIn,
    credentials: Result<Arc<Credentials>, Error>,
    /// For each server, the result of connecting to its Unix socket when the store was opened.
    sockets: Vec<Option<Outcome<Dialled>>>,
    opened_by: Uid,
    /// When the credentials and the sockets were obtained. `None` after their first use.
    unused_since: Option<Instant>,
}

impl Servers {
    pub(super) fn new(url: Url, log_in: LogIn, options: &Options) -> Servers {
        let (timeout, options) = (options.timeout, options.clone());
        let credentials = Credentials::read(&url, &options).map(Arc::new);
        // One full queue must leave time for the other servers.
        let deadline = Instant::now() + if url.servers.len() > 1 { timeout / 5 } else { timeout };
        let early = |server: &Server| {
            let owners = credentials.as_ref().ok()?.owners;
            let Server::Unix(path) = server else { return None };
            Some(dial::unix(path, owners, deadline))
        };
        let sockets = url.servers.iter().map(early).collect();
        let (url, opened_by, unused_since) = (Arc::new(url), geteuid(), Some(Instant::now()));
        Servers { url, options, log_in, credentials, sockets, opened_by, unused_since }
    }

    /// How long a read waits for the primary when another server is available.
    pub(super) fn patience(&self) -> Duration {
        self.options.timeout / 5
    }

    /// Whether we still have the privileges with which the store was opened.
    pub(super) fn has_rights(&self) -> bool {
        geteuid() == self.opened_by
    }

    /// Closes the unused sockets, on which their servers are still waiting for a login.
    pub(super) fn release(&mut self) {
        self.sockets.fill_with(|| None);
    }

    /// Tries the servers in their order, without letting a slow one hold up the rest.
    pub(super) fn connect(
        &mut self,
        need: Need,
        except: Option<usize>,
        deadline: Instant,
    ) -> Result<Link, Error> {
        let age = self.unused_since.take().map(|since| since.elapsed());
        if age.is_some_and(|age| age > FRESH) {
            self.release();
        }
        let is_fresh = age.is_some_and(|age| age <= FRESH);
        let has_rights = self.has_rights();
        if has_rights && !is_fresh {
            self.credentials = Credentials::read(&self.url, &self.options).map(Arc::new);
        }
        // In that case a new worker, which starts with our old privileges, may succeed.
        let is_outdated = !has_rights && !is_fresh;
        let credentials = self.credentials.clone().map_err(|error| match is_outdated {
            true => Error::new(ErrorKind::Reconnect, error.to_string()),
            false => error,
        })?;
        let may_be_renewed = is_outdated && credentials.are_from_files;
        let (url, timeout) = (Arc::clone(&self.url), self.options.timeout);
        let connector =
            Connector { url: Arc::clone(&url), credentials, log_in: self.log_in, timeout };

        let (mut untried, mut failures, mut needs_rights) = (Vec::new(), Vec::new(), false);
        for server in (0..url.servers.len()).rev().filter(|server| Some(*server) != except) {
            let is_unix = matches!(url.servers[server], Server::Unix(_));
            // We have changed uid, so peer authentication on a new socket would see the wrong user.
            if is_unix && !has_rights && self.sockets[server].is_none() {
                failures.push((server, "a new connection needs a new worker".to_owned()));
                needs_rights = true;
            } else {
                untried.push(server);
            }
        }

        let patience = deadline.min(Instant::now() + self.patience());
        let head_start = HEAD_START.min(self.patience() / url.servers.len() as u32);
        let asks_role = need == Need::Primary || url.servers.len() > 1;
        let mut refusals = Vec::new();
        let (sender, receiver) = mpsc::channel();
        let (mut standby, mut trying, mut has_answered) = (None::<Link>, Vec::new(), false);
        while !(untried.is_empty() && trying.is_empty()) {
            if let Some(server) = untried.pop() {
                let (connector, socket) = (connector.clone(), self.sockets[server].take());
                let answer = sender.clone();
                let attempt = move |deadline| {
                    let link = reach(&connector, server, socket, asks_role, deadline);
                    drop(answer.send((server, link)));
                };
                if url.servers.len() == 1 {
                    attempt(deadline);
                } else {
                    let turn = match standby {
                        Some(_) => deadline.min(Instant::now() + self.patience()),
                        None => share(deadline, untried.len() + 1),
                    };
                    aside(deadline, turn, attempt);
                }
                trying.push(server);
            }
            let wake = match untried.is_empty() {
                false => Instant::now() + head_start,
                true if standby.is_some() || needs_rights => patience,
                true => deadline,
            };
            let Ok((server, outcome)) =
                receiver.recv_timeout(wake.saturating_duration_since(Instant::now()))
            else {
                if untried.is_empty() {
                    break;
                }
                continue;
            };
            trying.retain(|other| *other != server);
            has_answered |= !outcome.as_ref().is_err_and(|it| it.kind() == ErrorKind::Unreachable);
            match outcome {
                Ok(link) if link.is_primary => return Ok(link),
                Ok(link) if need == Need::Any => _ = standby.get_or_insert(link),
                Ok(_) => failures.push((server, NOT_PRIMARY.to_owned())),
                Err(failure) => {
                    refusals.push(refusal(&failure));
                    let is_login = matches!(
                        failure.objection(),
                        Some(Objection::Password | Objection::Account)
                    );
                    let is_ours =
                        is_login || matches!(failure, Failure::Tls(_) | Failure::Unproven(_));
                    needs_rights |= may_be_renewed && is_ours;
                    failures.push((server, failure.to_string()));
                }
            }
        }
        // A server that we could not try may be the primary, so do not settle for a standby then.
        standby.filter(|_| !needs_rights).ok_or_else(|| {
            failures.extend(trying.iter().map(|server| (*server, Failure::Late.to_string())));
            failures.sort();
            let each = failures.iter().map(|(at, cause)| format!("{}: {cause}", url.servers[*at]));
            let kind = match REFUSALS.into_iter().find(|kind| refusals.contains(kind)) {
                _ if needs_rights => ErrorKind::Reconnect,
                Some(kind) => kind,
                None if has_answered => ErrorKind::Unavailable,
                None => ErrorKind::Unreachable,
            };
            Error::new(kind, format!("{} at {}", url.product, each.collect::<Vec<_>>().join("; ")))
        })
    }
}

/// Where the servers refuse us for different reasons, the first of these is reported.
const REFUSALS: [ErrorKind; 4] = [
    ErrorKind::Credentials,
    ErrorKind::AccountRefused,
    ErrorKind::DatabaseForbidden,
    ErrorKind::Denied,
];

/// The kind of a failure to log in to one server.
fn refusal(failure: &Failure) -> ErrorKind {
    match failure.objection() {
        Some(Objection::Password) => ErrorKind::Credentials,
        Some(Objection::Account) => ErrorKind::AccountRefused,
        Some(Objection::Forbidden(Scope::Database)) => ErrorKind::DatabaseForbidden,
        _ => failure.kind(),
    }
}

pub(super) const NOT_PRIMARY: &str = "it is a read-only standby, and this needs the primary";

fn reach(
    connector: &Connector,
    server: usize,
    socket: Option<Outcome<Dialled>>,
    asks_role: bool,
    deadline: Instant,
) -> Outcome<Link> {
    let place = &connector.url.servers[server];
    let mut connection = connector.connect(place, socket.transpose()?, deadline)?;
    // This ends before the race does, which must learn that the server has let us in.
    let ask_role = |connection: &mut dyn Connection| {
        connection.wire().set_deadline(connector.limit(share(deadline, 2)));
        connection.is_primary()
    };
    let is_primary = match asks_role.then(|| ask_role(&mut *connection)) {
        None => Ok(true),
        // A pooler keeps the first client waiting for a server that is down, and tells the next.
        Some(Err(Failure::Late)) if matches!(place, Server::Tcp { .. }) => {
            connector.connect(place, None, share(deadline, 2)).and_then(|second| {
                connection = second;
                ask_role(&mut *connection)
            })
        }
        Some(answer) => answer,
    };
    let is_primary = is_primary.map_err(Failure::after_login)?;
    Ok(Link { connection, server, is_primary, since: Instant::now() })
}
