//! The result of publishing the account index: counts, warnings and errors.

use std::{fmt, io};

use serde::Serialize;

use crate::refusal::{Ground, Refusal};
use pwhash_listing::IdKind;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub users: usize,
    /// Shared groups only. Each user's own group is not counted.
    pub groups: usize,
    /// Whether the index differed from the store.
    pub changed: bool,
    /// The users, groups and homes that are held back until an NSS source answers.
    pub waiting: usize,
    pub warnings: Vec<Warning>,
    /// Filled only with [`Options::compare`](crate::Options::compare).
    #[serde(skip)]
    pub altered: Vec<Alteration>,
}

/// A field of an existing account that gets a new value.
#[derive(Debug, Serialize)]
pub struct Alteration {
    pub user: String,
    /// `home` or `shell`.
    pub field: &'static str,
    pub old: String,
    pub new: String,
}

/// Something that was left out, or that the administrator needs to fix.
#[derive(Debug, Serialize)]
pub struct Warning {
    /// `user`, `group`, `record` (a damaged one) or `machine`.
    pub kind: &'static str,
    pub name: Option<String>,
    pub problem: String,
    pub cure: String,
    #[serde(skip)]
    pub(crate) ground: Ground,
}

impl Report {
    /// `outcome` and the refusal's cause are the rest of a sentence about the user or group.
    pub(crate) fn warn(&mut self, kind: IdKind, name: &str, outcome: &str, refusal: Refusal) {
        let (kind, Refusal { cause, cure, ground }) = (kind.word(), refusal);
        let problem = format!("{kind} {name} {outcome}: {cause}");
        self.waiting += usize::from(ground == Ground::Unanswered);
        self.warnings.push(Warning { kind, name: Some(name.to_owned()), problem, cure, ground });
    }

    /// Turns a refusal into the warning that the user or group is left out.
    pub(crate) fn admit<T>(
        &mut self,
        kind: IdKind,
        name: &str,
        ruling: Result<T, Refusal>,
    ) -> Option<T> {
        ruling.map_err(|refusal| self.warn(kind, name, "is left out", refusal)).ok()
    }

    pub(crate) fn warn_of_machine(&mut self, problem: String, cure: impl Into<String>) {
        let (cure, ground) = (cure.into(), Ground::Rule);
        self.warnings.push(Warning { kind: "machine", name: None, problem, cure, ground });
    }

    pub(crate) fn waiting_users(&self) -> impl Iterator<Item = &str> {
        let waits = |it: &&Warning| it.kind == "user" && it.ground == Ground::Unanswered;
        self.warnings.iter().filter(waits).filter_map(|warning| warning.name.as_deref())
    }

    /// An error if the index lacks something only because an NSS source does not answer, or
    /// because the ids have run out.
    pub fn ensure_complete(&self) -> Result<(), Error> {
        let failure = self.warnings.iter().find_map(|warning| match warning.ground {
            Ground::Unanswered => Some(format!("not everything could be checked: {warning}")),
            Ground::Full => Some(format!("the range of ids is full: {warning}")),
            Ground::Rule | Ground::Taken(_) => None,
        });
        failure.map(Error::new).map_or(Ok(()), Err)
    }
}

impl Warning {
    pub fn is_for_lack_of_ids(&self) -> bool {
        self.ground == Ground::Full
    }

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

/// Why the index could not be brought up to date.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    pub(crate) fn io(path: &str, error: io::Error) -> Self {
        let denied = error.kind() == io::ErrorKind::PermissionDenied;
        Self(format!("{path}: {error}{}", if denied { "; run `sudo pwhash sync`" } else { "" }))
    }
}

impl From<pwhash_store::Error> for Error {
    fn from(error: pwhash_store::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self(format!("cannot tell which accounts are local: {error}"))
    }
}
