//! The `[accounts]` settings, which take precedence over the store.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use pwhash_settings::Settings;
use pwhash_store::Record;
use pwhash_store::url::without_urls;
use serde::Deserialize;
use zeroize::Zeroizing;

use crate::error::Error;
use crate::ids::{IdRange, MappedIds};
use crate::people::NamePattern;

/// The `[accounts]` table of the settings file.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AccountsTable {
    /// The Linux name of a new account.
    pub name: NamePattern,
    /// Whether a sync ends the processes of users who may no longer log in.
    pub end_sessions: bool,
    pub home: Option<Template>,
    /// Where a record's home may be. The default is /home, /srv and the base of `home`.
    pub homes: Option<Vec<Directory>>,
    pub shell: Option<Template>,
    /// The range for new ids. The default is a range that this machine's user namespace maps.
    pub ids: Option<IdRange>,
    /// The one uid of all users who have none under `users`.
    pub uid: Option<SharedUid>,
    /// The primary group of a record that names none. Without it each user has a group of their own.
    pub gid: Option<Id>,
    /// If absent, everyone may log in. If empty, nobody may.
    pub allowed_groups: Option<Vec<String>>,
    /// Stands in for `allowed_groups` where the application may let anyone register.
    pub everyone: bool,
    pub users: BTreeMap<String, UserMap>,
    pub groups: BTreeMap<String, GroupMap>,
}

impl AccountsTable {
    /// Validates the values. The module does not use them, so `Settings` leaves them unchecked.
    pub fn of(settings: &Settings) -> Result<Self, Error> {
        let table = settings.accounts.clone().unwrap_or_default();
        table.try_into().map_err(|error: toml::de::Error| {
            let cause = fault_in(&settings.file).unwrap_or_else(|| {
                format!(
                    "bad argument: {} of [accounts]",
                    error.to_string().trim().replace('\n', " ")
                )
            });
            Error::new(without_urls(&cause))
        })
    }

    /// The setting, or else the range that the ledger was `last` filled from, if this machine maps it.
    pub(crate) fn id_range(&self, last: Option<IdRange>) -> IdRange {
        self.ids.unwrap_or_else(|| {
            let mapped = MappedIds::read();
            last.filter(|last| mapped.covers(*last)).unwrap_or_else(|| IdRange::default_in(&mapped))
        })
    }

    /// The Linux name of a new account for `record`. An entry in `users` keeps its spelling.
    pub(crate) fn name_for(&self, record: &Record) -> String {
        match self.users.contains_key(&record.username) {
            true => record.username.clone(),
            false => self.name.fill(record),
        }
    }

    pub(crate) fn default_home(&self, name: &str) -> String {
        self.home.as_ref().map_or_else(|| format!("/home/{name}"), |home| home.fill(name))
    }

    /// The store's groups that are allowed or mapped.
    pub(crate) fn named_groups(&self) -> impl Iterator<Item = &str> {
        self.groups.keys().chain(self.allowed_groups.iter().flatten()).map(String::as_str)
    }

    /// The uid that the administrator gives this user, which overrides the record's.
    pub(crate) fn uid_of(&self, name: &str) -> Option<u32> {
        self.users.get(name).and_then(|map| map.uid).map(|id| id.0).or(self.uid.map(|id| id.0))
    }
}

/// What is wrong with the file's own `[accounts]`, and on which line.
fn fault_in(path: &Path) -> Option<String> {
    #[derive(Deserialize)]
    struct File {
        #[serde(rename = "accounts")]
        _accounts: Option<AccountsTable>,
    }
    let text = Zeroizing::new(fs::read_to_string(path).ok()?);
    let error = toml::from_str::<File>(&text).err()?;
    let line = text.get(..error.span()?.start)?.split('\n').count();
    Some(format!("{}:{line}: {}", path.display(), error.message()))
}

/// One entry of `[accounts.users]`. It overrides the record, and may grant what a record may not.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UserMap {
    pub uid: Option<Id>,
    pub gid: Option<Id>,
    pub home: Option<Template>,
    pub shell: Option<Template>,
}

/// One entry of `[accounts.groups]`: what a group of the store is on this machine.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a local group's name, or a gid below 4294967295")]
pub enum GroupMap {
    Local(String),
    Gid(Id),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "u32")]
pub struct Id(pub u32);

impl TryFrom<u32> for Id {
    type Error = &'static str;

    fn try_from(id: u32) -> Result<Self, Self::Error> {
        match id {
            // To setresuid this means "no change", so the session would stay root's.
            u32::MAX => Err("4294967295 is not a valid id"),
            id => Ok(Self(id)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Id")]
pub struct SharedUid(pub u32);

impl TryFrom<Id> for SharedUid {
    type Error = &'static str;

    fn try_from(Id(uid): Id) -> Result<Self, Self::Error> {
        (uid != 0).then_some(Self(uid)).ok_or("a uid of 0 would make every user root")
    }
}

/// An absolute path in which `{name}` stands for the user's name.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Template(String);

impl Template {
    pub fn fill(&self, name: &str) -> String {
        self.0.replace("{name}", name)
    }

    /// The directory that contains every name's path. `None` if all names share one path.
    pub fn base(&self) -> Option<&str> {
        let (before, _) = self.0.split_once("{name}")?;
        Some(&before[..=before.rfind('/')?])
    }
}

impl TryFrom<String> for Template {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if !is_plain_path(&text) {
            Err("expected an absolute path with no colon or control character")
        } else if text.replace("{name}", "").contains(['{', '}', '%']) {
            Err("the only placeholder is {name}")
        } else {
            Ok(Self(text))
        }
    }
}

/// An absolute path with no placeholder.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Directory(pub String);

impl TryFrom<String> for Directory {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let is_sound = is_plain_path(&text) && !text.contains(['{', '}']);
        is_sound
            .then_some(Self(text))
            .ok_or("expected an absolute path with no colon or placeholder")
    }
}

/// Is this valid as the home or the shell in a passwd entry?
pub(crate) fn is_plain_path(path: &str) -> bool {
    path.starts_with('/')
        && path.len() < 4096
        && !path.contains(|c| c == ':' || char::is_control(c))
}
