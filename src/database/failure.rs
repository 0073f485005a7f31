//! Why a request to a server did not succeed.

use std::{fmt, io};

use nix::errno::Errno;
use pwhash_store::policy::{Attempt, explained};
use pwhash_store::{Error, ErrorKind};

use crate::connection::Found;

pub(crate) enum Failure {
    /// The deadline has passed.
    Late,
    /// No server is there, or it has gone away.
    Silent(String),
    /// A pooler says that it cannot reach its server.
    Down(String),
    /// Something on this machine answers, and has not shown that it is the server. That counts as
    /// no answer, so that an impostor changes nothing.
    Unproven(String),
    /// A server answers, but the connection is unusable.
    Broken(String),
    /// Likewise, because of TLS.
    Tls(String),
    /// The server answered with an error. The text quotes no stored value.
    Server(Objection, String),
    /// The server is fine, but the request cannot be met.
    Refused(Error),
}

/// What a server's error means to us.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Objection {
    /// A password is wanted, or ours is wrong.
    Password,
    /// The account may not log in, for another reason.
    Account,
    NoSuchTable,
    NoSuchColumn,
    /// The account lacks a privilege.
    Forbidden(Scope),
    /// The statement or its values are wrong.
    Statement,
    /// A value cannot be converted to or from the database's encoding.
    Encoding,
    TooSlow,
    Locked,
    Deadlock,
    /// Another transaction changed the same row.
    Conflict,
    Other,
}

/// What an account may not use, where the server tells us.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    Database,
    /// PostgreSQL says this of a column too.
    Table,
    Column,
    Other,
}

impl Failure {
    pub(crate) fn refused(kind: ErrorKind, message: impl Into<String>) -> Failure {
        Failure::Refused(Error::new(kind, message))
    }

    pub(crate) fn broken(cause: impl ToString) -> Failure {
        Failure::Broken(cause.to_string())
    }

    pub(crate) fn unexpected() -> Failure {
        Failure::broken("unexpected reply from the server; check the URL's scheme and port")
    }

    pub(crate) fn objection(&self) -> Option<Objection> {
        match self {
            Failure::Server(objection, _) => Some(*objection),
            _ => None,
        }
    }

    pub(crate) fn kind(&self) -> ErrorKind {
        match self {
            Failure::Refused(error) => error.kind(),
            Failure::Server(Objection::Locked | Objection::Deadlock, _) => ErrorKind::Busy,
            Failure::Server(Objection::Conflict, _) => ErrorKind::Conflict,
            Failure::Late | Failure::Silent(_) | Failure::Down(_) | Failure::Unproven(_) => {
                ErrorKind::Unreachable
            }
            _ => ErrorKind::Unavailable,
        }
    }

    /// The same, from a server that has let us in. It may be only busy, so its silence is no outage.
    pub(crate) fn after_login(self) -> Failure {
        if matches!(self, Failure::Late | Failure::Silent(_)) {
            Failure::broken(self)
        } else {
            self
        }
    }

    /// The same, from a server that closes the connection after it.
    pub(crate) fn final_word(self) -> Failure {
        if self.ends_connection() { self } else { Failure::broken(self) }
    }

    pub(crate) fn ends_connection(&self) -> bool {
        !matches!(self, Failure::Server(..) | Failure::Refused(_))
    }

    /// Whether the server objects to the statement itself or to its values.
    pub(crate) fn is_rejection(&self) -> bool {
        use Objection::{Encoding, Forbidden, NoSuchColumn, NoSuchTable, Statement};
        matches!(
            self.objection(),
            Some(NoSuchTable | NoSuchColumn | Forbidden(_) | Statement | Encoding)
        )
    }

    /// Whether it says that a table or a column is missing, or that our account may not read it.
    pub(crate) fn absence(&self) -> Option<Found> {
        match self.objection()? {
            Objection::NoSuchTable | Objection::NoSuchColumn => Some(Found::Missing),
            Objection::Forbidden(Scope::Table | Scope::Column) => Some(Found::Forbidden),
            _ => None,
        }
    }

    pub(crate) fn is_denial(&self) -> bool {
        matches!(self.objection(), Some(Objection::Forbidden(_)))
    }

    /// Gives a rejection its kind, and says what to do about it.
    pub(crate) fn advise(self, kind: ErrorKind, advice: &str) -> Failure {
        if self.is_rejection() { Failure::refused(kind, format!("{self}; {advice}")) } else { self }
    }

    /// Whether the server is too slow or too busy, so that another should be asked.
    pub(crate) fn is_stall(&self) -> bool {
        matches!(self, Failure::Late | Failure::Server(Objection::TooSlow | Objection::Locked, _))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Refused(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        match error.raw_os_error().map(Errno::from_raw) {
            // What this machine has run out of says nothing about the server.
            Some(Errno::EMFILE | Errno::ENFILE | Errno::ENOMEM | Errno::ENOBUFS) => {
                Failure::broken(error)
            }
            _ => Failure::Silent(explained(&error, Attempt::Other)),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Failure::Late => f.write_str("no answer in time"),
            Failure::Refused(error) => error.fmt(f),
            Failure::Silent(text)
            | Failure::Down(text)
            | Failure::Unproven(text)
            | Failure::Broken(text)
            | Failure::Tls(text)
            | Failure::Server(_, text) => f.write_str(&text.replace(char::is_control, " ")),
        }
    }
}
