//! What publishing the account index comes to.

use std::collections::TryReserveError;
use std::{fmt, io};

use pwhash_store::IdKind;
use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub users: usize,
    /// Those that the store or the settings name, and not each user's own.
    pub groups: usize,
    /// Whether the index differed from the store.
    pub changed: bool,
    pub warnings: Vec<Warning>,
}

/// Something that was left out, or that needs the administrator's hand.
#[derive(Debug, Serialize)]
pub struct Warning {
    /// `user`, `group`, `record` (a damaged one) or `machine`.
    pub kind: &'static str,
    pub name: Option<String>,
    pub problem: String,
    pub cure: String,
}

impl Report {
    /// `problem` is the rest of a sentence about the user or group.
    pub(crate) fn warn(
        &mut self,
        kind: IdKind,
        name: &str,
        problem: impl fmt::Display,
        cure: String,
    ) {
        let kind = kind.word();
        let problem = format!("{kind} {name} {problem}");
        self.warnings.push(Warning { kind, name: Some(name.to_owned()), problem, cure });
    }
}

impl Warning {
    /// Is it about this user, or about one of these groups?
    pub fn concerns(&self, user: &str, groups: &[String]) -> bool {
        self.name.as_ref().is_some_and(|name| {
            if self.kind == "group" { groups.contains(name) } else { name == user }
        })
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.problem, self.cure)
    }
}

/// Why nothing was published. The index is as it was.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    pub(crate) fn io(path: &str, error: io::Error) -> Self {
        let denied = error.kind() == io::ErrorKind::PermissionDenied;
        Self(format!("{path}: {error}{}", if denied { "; run `pwhash sync` as root" } else { "" }))
    }
}

impl From<pwhash_store::Error> for Error {
    fn from(error: pwhash_store::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<pwhash_index::Error> for Error {
    fn from(error: pwhash_index::Error) -> Self {
        Self(format!("{}: {error}", pwhash_index::PATH))
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self(format!("cannot tell which accounts are local: {error}"))
    }
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Self::new("out of memory")
    }
}
