//! Why a whole store could not be used. A fault in one record is a [`Damaged`](crate::Damaged).

use std::{fmt, io, path::Path};

use serde::{Deserialize, Serialize};

use crate::policy::{self, Attempt};

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    /// The store does not exist, or holds nothing at all: a reader fails, and a writer starts afresh.
    Missing,
    /// This process may not open the store.
    Denied,
    /// Another program held the store's lock for too long.
    Busy,
    /// The record was changed after it was read.
    Conflict,
    /// The name to add is taken.
    Exists,
    /// The name to change or remove is not there.
    NoSuchUser,
    /// The store cannot hold this change.
    Unsupported,
    /// The custom `query`, `update` or `list` is at fault.
    BadQuery,
    /// The custom `list` reads a column that exists, but that MySQL does not let our account read.
    ColumnForbidden,
    /// The custom `list` reads a table that our account may not. MySQL also says so if there is none.
    TableForbidden,
    /// The worker could not be started, so nothing was read or changed.
    NoWorker,
    /// The limit on processes and threads has been reached. Nothing was changed, and the same may
    /// be asked again.
    NoTask,
    /// All of this machine's connections were in use. That says nothing about the server.
    NoTurn,
    /// The worker needs a new connection, which it no longer has the rights to make. Nothing was
    /// changed, and a new worker may be asked the same.
    Reconnect,
    /// No database server answered, not even to refuse us.
    Unreachable,
    /// The database server wants a password, or has refused the one that we gave.
    Credentials,
    /// The database server does not let our account log in, for a reason other than a missing or
    /// wrong password. It may not know the account, or not from this address or uid.
    AccountRefused,
    /// MySQL knows our account, but the account has no privilege at all in this database.
    DatabaseForbidden,
    /// Anything else: unreadable, unparsable, unsafe, or out of memory or time.
    Unavailable,
}

/// The message says where, why and how to fix it. It never contains any part of a hash.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error { kind, message: message.into() }
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// For `or_else`: an error of this `kind` is no failure, and gives `instead`.
    pub fn unless<T>(self, kind: ErrorKind, instead: T) -> Result<T> {
        if self.kind == kind { Ok(instead) } else { Err(self) }
    }

    pub fn at(kind: ErrorKind, path: &Path, cause: impl fmt::Display) -> Error {
        Error::new(kind, format!("{}: {cause}", path.display()))
    }

    pub fn unavailable(path: &Path, cause: impl fmt::Display) -> Error {
        Error::at(ErrorKind::Unavailable, path, cause)
    }

    pub fn empty(path: &Path) -> Error {
        let cause = "the file is empty; unless another program is rewriting it, add a user with `pwhash user add`";
        Error::at(ErrorKind::Missing, path, cause)
    }

    pub fn io(path: &Path, doing: &str, error: impl Into<io::Error>) -> Error {
        let error = error.into();
        let only_reads = matches!(doing, "open it" | "read it" | "list it");
        let attempt = if only_reads { Attempt::Read(path) } else { Attempt::Write(path) };
        let remark = policy::remark(&error, attempt);
        let (kind, cure) = match error.kind() {
            _ if !remark.is_empty() => (ErrorKind::Denied, remark.as_str()),
            io::ErrorKind::NotFound => (ErrorKind::Missing, "; check the path"),
            io::ErrorKind::PermissionDenied => {
                (ErrorKind::Denied, "; check the owner and mode of the file and its directory")
            }
            io::ErrorKind::ReadOnlyFilesystem => {
                (ErrorKind::Unavailable, "; change the store where it is writable")
            }
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                (ErrorKind::Unavailable, "; nothing was changed, so free disk space and try again")
            }
            _ => (ErrorKind::Unavailable, ""),
        };
        Error::at(kind, path, format_args!("cannot {doing}: {error}{cure}"))
    }
}
