//! The result of publishing the account index: counts, changes and warnings.

use std::collections::HashMap;
use std::fmt;

use anyhow::{Result, bail};
use pwhash_backend::IdKind;
use pwhash_login::people::pins::Pins;
use serde::Serialize;

use crate::refusal::{Ground, Refusal};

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
    pub changes: Vec<Event>,
    /// Filled only with [`Options::forecast`](crate::Options::forecast).
    #[serde(skip)]
    pub forecast: Forecast,
}

/// How things stand once the index is published.
#[derive(Debug, Default)]
pub struct Forecast {
    /// By name in the store.
    pub seats: HashMap<String, Seat>,
    /// The accounts whose person is no longer in the store.
    pub former: Vec<Seat>,
    pub pins: Pins,
    pub altered: Vec<Alteration>,
}

/// A person's account.
#[derive(Debug)]
pub struct Seat {
    pub name: String,
    pub stored: String,
    /// The uid and the home. `None` for a local account that only gets groups from the store.
    pub account: Option<(u32, String)>,
    /// The supplementary groups.
    pub gids: Vec<u32>,
}

/// A change to one account, or to one of its memberships.
#[derive(Debug, Serialize)]
pub struct Event {
    pub user: String,
    /// The store's name for the group, if it is a membership that changed.
    pub group: Option<String>,
    pub change: String,
}

impl Event {
    pub(crate) fn of_account(user: &str, change: String) -> Self {
        Self { user: user.to_owned(), group: None, change }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.user, self.change)
    }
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
    pub ground: Ground,
    /// The user's name in the store, where `name` is a different Linux name.
    #[serde(skip)]
    pub(crate) stored: Option<String>,
    /// Why the user gets no account, if that is what the warning says.
    #[serde(skip)]
    pub cause_of_no_account: Option<String>,
}

impl Report {
    /// `outcome` and the refusal's cause are the rest of a sentence about the user or group.
    pub(crate) fn warn(&mut self, kind: IdKind, name: &str, outcome: &str, refusal: Refusal) {
        self.add(Warning::about(kind, name, outcome, &refusal));
    }

    /// Warns that the user gets no account, or that the group is not published.
    pub(crate) fn leave_out(&mut self, kind: IdKind, name: &str, refusal: Refusal) {
        let warning = Warning::about(kind, name, "is left out", &refusal);
        let cause_of_no_account = (kind == IdKind::User).then_some(refusal.cause);
        self.add(Warning { cause_of_no_account, ..warning });
    }

    /// The value of a ruling that allows the user or group. A refusal leaves them out.
    pub(crate) fn admit<T>(
        &mut self,
        kind: IdKind,
        name: &str,
        ruling: Result<T, Refusal>,
    ) -> Option<T> {
        ruling.map_err(|refusal| self.leave_out(kind, name, refusal)).ok()
    }

    pub(crate) fn warn_of_machine(&mut self, problem: String, cure: impl Into<String>) {
        self.add(Warning::new("machine", None, problem, cure));
    }

    pub(crate) fn add(&mut self, warning: Warning) {
        self.waiting += usize::from(warning.ground == Ground::Unanswered);
        self.warnings.push(warning);
    }

    pub(crate) fn waiting_users(&self) -> impl Iterator<Item = &str> {
        let waits = |it: &&Warning| it.kind == "user" && it.ground == Ground::Unanswered;
        self.warnings.iter().filter(waits).filter_map(|warning| warning.name.as_deref())
    }

    /// An error if the index lacks something only because an NSS source does not answer, or
    /// because the ids have run out.
    pub fn ensure_complete(&self) -> Result<()> {
        for warning in &self.warnings {
            let failure = match warning.ground {
                Ground::Unanswered => "not everything could be checked",
                Ground::Full => "the range of ids is full",
                _ => continue,
            };
            bail!("{failure}: {warning}");
        }
        Ok(())
    }
}

impl Warning {
    pub(crate) fn new(
        kind: &'static str,
        name: Option<String>,
        problem: String,
        cure: impl Into<String>,
    ) -> Self {
        let (cure, ground) = (cure.into(), Ground::Rule);
        Self { kind, name, problem, cure, ground, stored: None, cause_of_no_account: None }
    }

    fn about(kind: IdKind, name: &str, outcome: &str, refusal: &Refusal) -> Self {
        let problem = format!("{} {name} {outcome}: {}", kind.word(), refusal.cause);
        let warning = Self::new(kind.word(), Some(name.to_owned()), problem, &refusal.cure);
        Self { ground: refusal.ground, ..warning }
    }

    /// The name that the user or group has in the store.
    pub fn stored(&self) -> Option<&str> {
        self.stored.as_deref().or(self.name.as_deref())
    }

    /// Is it about the user who has this name in the store, or about one of these groups?
    pub fn concerns(&self, user: &str, groups: &[String]) -> bool {
        self.stored().is_some_and(|name| {
            if self.kind == "group" {
                groups.iter().any(|group| group == name)
            } else {
                name == user
            }
        })
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.problem, self.cure)
    }
}
