//! What can go wrong on a connection, and how it is told to an administrator.

use std::{error::Error as _, fmt};

use pwhash_store::{Error, ErrorKind};
use tokio_postgres::error::{DbError, SqlState};

pub(crate) enum Fault {
    Late,
    Closed,
    Driver(tokio_postgres::Error),
    /// The server is fine, but the request cannot be met.
    Refused(Error),
}

impl Fault {
    pub(crate) fn refused(kind: ErrorKind, message: impl Into<String>) -> Fault {
        Fault::Refused(Error::new(kind, message))
    }

    pub(crate) fn code(&self) -> Option<&SqlState> {
        match self {
            Fault::Driver(error) => error.code(),
            _ => None,
        }
    }

    pub(crate) fn kind(&self) -> ErrorKind {
        match (self, self.code().map(SqlState::code)) {
            (Fault::Refused(error), _) => error.kind(),
            (_, Some("55P03" | "40P01")) => ErrorKind::Busy,
            (_, Some("40001")) => ErrorKind::Conflict,
            _ => ErrorKind::Unavailable,
        }
    }

    /// Whether the server objects to the statement itself or to its values.
    pub(crate) fn is_rejection(&self) -> bool {
        let classes = ["0A", "22", "23", "42", "44", "P0"];
        self.code().is_some_and(|code| classes.iter().any(|class| code.code().starts_with(class)))
    }

    /// Gives a rejection its kind and its cure.
    pub(crate) fn blame(self, kind: ErrorKind, cure: &str) -> Fault {
        if self.is_rejection() { Fault::refused(kind, format!("{self}; {cure}")) } else { self }
    }

    /// Whether the server is too slow or too busy, so that another should be asked.
    pub(crate) fn is_stall(&self) -> bool {
        let stalls = [SqlState::QUERY_CANCELED, SqlState::LOCK_NOT_AVAILABLE];
        matches!(self, Fault::Late) || self.code().is_some_and(|code| stalls.contains(code))
    }
}

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Fault {
        Fault::Driver(error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Refused(error)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fault::Late => f.write_str("no answer in time"),
            Fault::Closed => f.write_str("the server closed the connection"),
            Fault::Refused(error) => error.fmt(f),
            Fault::Driver(error) => match (error.as_db_error(), error.source()) {
                (Some(report), _) => describe(report, f),
                (None, Some(cause)) => write!(f, "{error}: {cause}"),
                (None, None) => error.fmt(f),
            },
        }
    }
}

/// A report's detail quotes whole rows, and the message of a data error or of a site's own
/// function may quote a value. Either could be a hash.
fn describe(report: &DbError, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let code = report.code().code();
    let message = match code.get(..2) {
        Some("22") => "a value does not suit its column; see the server's log",
        Some("P0") => "a function raised an error; see the server's log",
        _ => report.message(),
    };
    write!(f, "{} (SQLSTATE {code})", message.replace(char::is_control, " "))
}
