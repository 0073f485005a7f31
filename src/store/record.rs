//! One user, as every store gives it.

use std::fmt;

use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::Day;
use crate::identity::Named;

/// A stored hash: wiped when dropped, hidden from `Debug`, compared in constant time.
/// NULL and absent values read as empty.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    pub fn new(text: &str) -> Secret {
        Secret(Zeroizing::new(text.to_owned()))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Whether the value is empty or starts with `!` or `*`, so that no password matches it.
    pub fn is_locked(&self) -> bool {
        matches!(self.0.as_bytes(), [] | [b'!' | b'*', ..])
    }

    /// Whether it may cost a real hash. MySQL's old format is `*` and 40 digits, unlike any lock.
    pub fn suits_as_decoy(&self) -> bool {
        !self.is_locked() || self.0.len() == 41 && self.0.starts_with('*')
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Secret) -> bool {
        self.0.as_bytes().ct_eq(other.0.as_bytes()).into()
    }
}

impl Eq for Secret {}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Record {
    pub username: String,
    pub password: Secret,
    pub disabled: bool,
    /// The first day on which the account no longer works.
    pub expires: Option<Day>,
    pub password_changed: Option<Day>,
    pub max_days: Option<u32>,
    pub inactive_days: Option<u32>,
    pub must_change: bool,
    pub displayname: Option<String>,
    pub email: Option<String>,
    pub groups: Vec<String>,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub home: Option<String>,
    pub shell: Option<String>,
    /// The application requires a second factor that we cannot check.
    pub second_factor: bool,
    /// The seed of one-time codes; empty for none.
    pub totp: Secret,
    pub ssh_keys: Vec<String>,
    /// [Entries](crate::app_password::AppPassword), the newest last.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub app_passwords: Vec<Secret>,
    /// The application's other login restrictions, as `name` or `name=value`, and the names of its
    /// [marks](crate::mark) on this user. Never written by us.
    pub restrictions: Vec<String>,
    /// Who this is, under whatever name. Never written by us.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub identity: Option<String>,
    /// Those of `groups` that have an identity.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub group_identities: Vec<Named>,
}

/// A record that cannot be trusted, or a name with several records. It fails that user alone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct Damaged {
    pub username: Option<String>,
    place: String,
    cause: String,
}

impl Damaged {
    /// `place` is as `users.yml:12`; `cause` must not quote a hash.
    pub fn new(username: Option<String>, place: impl ToString, cause: impl ToString) -> Self {
        Damaged { username, place: place.to_string(), cause: cause.to_string() }
    }
}

pub type Entry = Result<Record, Damaged>;

pub fn name_of(entry: &Entry) -> Option<&str> {
    match entry {
        Ok(record) => Some(&record.username),
        Err(damaged) => damaged.username.as_deref(),
    }
}
