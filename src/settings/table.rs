//! The settings as they are written. Module arguments and the file both become a TOML table, so
//! one parser reads both.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pwhash_store::url::without_urls;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;
use toml::de::Deserializer;
pub(crate) use toml::de::{DeTable as Table, DeValue as Value};

use crate::hash::{HashTable, LimitsTable, SchemeTable};
use crate::size::Size;

/// A setting that cannot be used, with its location and the reason. It may quote a misplaced value.
#[derive(Debug, thiserror::Error)]
#[error("{}", without_urls(.0))]
pub struct SettingsError(pub(crate) String);

/// Which local accounts may log in with a password from the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LocalUsers {
    None,
    Ordinary,
    All,
    /// The setting is absent: `Ordinary` if only root can write the store, and else `None`.
    #[default]
    #[serde(skip)]
    ByWriters,
}

/// What to do with a user for whom the store's owner requires a second factor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SecondFactor {
    #[default]
    Require,
    Ignore,
}

/// What the store's owner does to a password before it hashes it.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Convention {
    WordPress,
}

/// `[accounts]`. A misspelt key must fail a login too, but `pwhash-accounts` reads the values.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AccountsKeys {
    pub(crate) allowed_groups: Option<Vec<String>>,
    name: IgnoredAny,
    everyone: IgnoredAny,
    end_sessions: IgnoredAny,
    home: IgnoredAny,
    homes: IgnoredAny,
    shell: IgnoredAny,
    ids: IgnoredAny,
    uid: IgnoredAny,
    gid: IgnoredAny,
    users: IgnoredAny,
    groups: IgnoredAny,
}

/// `[serve]`.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ServeTable {
    /// Accounts that may verify anyone's password.
    pub verifiers: Vec<String>,
    /// The time between two refreshes of the account index; 0 for none.
    pub sync_seconds: u32,
    /// Whether the module leaves the machine's store to the service even where it could read it.
    pub always: bool,
    pub cache_seconds: u32,
    pub offline_hours: u32,
}

impl Default for ServeTable {
    fn default() -> Self {
        let (verifiers, always, cache_seconds, offline_hours) = Default::default();
        Self { verifiers, sync_seconds: 10, always, cache_seconds, offline_hours }
    }
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Keys {
    pub(crate) store: Option<String>,
    pub(crate) app: Option<String>,
    pub(crate) table_prefix: Option<String>,
    pub(crate) realm: Option<String>,
    pub(crate) format: Option<String>,
    pub(crate) query: Option<String>,
    pub(crate) update: Option<String>,
    pub(crate) list: Option<String>,
    pub(crate) name_query: Option<String>,
    pub(crate) group_query: Option<String>,
    pub(crate) member_query: Option<String>,
    pub(crate) timeout: Option<u16>,
    pub(crate) password_file: Option<PathBuf>,
    pub(crate) unprefixed: Option<String>,
    pub(crate) pepper_file: Option<PathBuf>,
    pub(crate) convention: Option<Convention>,
    pub(crate) second_factor: SecondFactor,
    pub(crate) waive: Vec<String>,
    pub(crate) guess_limit: Option<u32>,
    pub(crate) min_length: Option<u16>,
    pub(crate) stock_passwords: Option<Vec<String>>,
    pub rehash: bool,
    pub(crate) local_users: LocalUsers,
    pub nullok: bool,
    pub(crate) memory_budget: Option<Size>,
    pub nodelay: bool,
    pub debug: bool,
    pub quiet: bool,
    pub use_first_pass: bool,
    /// Always on: `pam_get_authtok` prompts only when no earlier module has.
    #[serde(rename = "try_first_pass")]
    _try_first_pass: bool,
    pub use_authtok: bool,
    pub authtok_type: Option<String>,
    pub(crate) flock: bool,
    // These two are rewritten as other keys before the tables are merged.
    #[serde(rename = "noflock")]
    _noflock: bool,
    #[serde(rename = "pwdfile")]
    _pwdfile: Option<String>,
    pub(crate) legacy_crypt: bool,
    pub(crate) hash: HashTable,
    pub(crate) limits: LimitsTable,
    pub(crate) accounts: AccountsKeys,
    pub(crate) serve: ServeTable,
    pub(crate) schemes: BTreeMap<String, SchemeTable>,
}

impl Keys {
    /// An error in a table that came from a file has the place in that file.
    pub(crate) fn of(table: &Table) -> Result<Self, toml::de::Error> {
        Self::deserialize(Deserializer::from(unplaced(table.clone())))
    }
}

/// A key or a value that does not come from a file.
pub(crate) fn unplaced<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}

pub(crate) fn text(text: &str) -> Value<'static> {
    Value::String(text.to_owned().into())
}

pub(crate) fn text_at<'a>(table: &'a Table, key: &str) -> Option<&'a str> {
    table.get(key)?.get_ref().as_str()
}

/// `key` may name its table first, as in `limits.memory`.
pub(crate) fn has(table: &Table, key: &str) -> bool {
    match key.split_once('.') {
        Some((outer, key)) => table.get(outer).is_some_and(|it| it.get_ref().get(key).is_some()),
        None => table.contains_key(key),
    }
}

pub(crate) fn set<'a>(table: &mut Table<'a>, key: &str, value: Value<'a>) {
    table.insert(unplaced(key.to_owned().into()), unplaced(value));
}

/// Merges `over` into `base`, table by table. Values in `over` win.
pub(crate) fn merge<'a>(base: &mut Table<'a>, over: Table<'a>) {
    for (key, value) in over {
        match (base.get_mut(&key).map(Spanned::get_mut), value.into_inner()) {
            (Some(Value::Table(inner)), Value::Table(value)) => merge(inner, value),
            (_, value) => drop(base.insert(key, unplaced(value))),
        }
    }
}

/// Translates pam_pwdfile's arguments to ours. Explicit keys override what `pwdfile` implies.
pub(crate) fn expand_aliases(table: &mut Table) {
    if table.get("noflock").is_some_and(|value| value.get_ref().as_bool() == Some(true)) {
        set(table, "flock", Value::Boolean(false));
    }
    if let Some(path) = table.remove("pwdfile") {
        set(table, "store", path.into_inner());
        for (key, value) in [("format", "flat"), ("unprefixed", "crypt"), ("local_users", "all")] {
            if !table.contains_key(key) {
                set(table, key, text(value));
            }
        }
    }
}
