//! Why a request to a server did not succeed.

use std::{fmt, io};

use pwhash_store::{Error, ErrorKind};

pub(crate) enum Failure {
    /// The deadline has passed.
    Late,
    /// No server is there, or it has gone away.
    Silent(String),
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
    Credentials,
    NoSuchTable,
    /// The account lacks a privilege.
    Forbidden,
    /// The statement or its values are wrong.
    Statement,
    TooSlow,
    Locked,
    Deadlock,
    /// Another transaction changed the same row.
    Conflict,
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
            Failure::Late | Failure::Silent(_) | Failure::Unproven(_) => ErrorKind::Unreachable,
            _ => ErrorKind::Unavailable,
        }
    }

    pub(crate) fn ends_connection(&self) -> bool {
        !matches!(self, Failure::Server(..) | Failure::Refused(_))
    }

    /// Whether the server objects to the statement itself or to its values.
    pub(crate) fn is_rejection(&self) -> bool {
        use Objection::{Forbidden, NoSuchTable, Statement};
        matches!(self.objection(), Some(NoSuchTable | Forbidden | Statement))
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
        Failure::Silent(error.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Failure::Late => f.write_str("no answer in time"),
            Failure::Refused(error) => error.fmt(f),
            Failure::Silent(text)
            | Failure::Unproven(text)
            | Failure::Broken(text)
            | Failure::Tls(text)
            | Failure::Server(_, text) => f.write_str(&text.replace(char::is_control, " ")),
        }
    }
}
