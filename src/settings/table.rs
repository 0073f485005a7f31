//! Module arguments and the settings file both become a TOML table, so one parser reads both.

use serde::Deserialize;
use toml::Spanned;
use toml::de::Deserializer;
pub(crate) use toml::de::{DeTable as Table, DeValue as Value};

use crate::keys::{AccountsTable, Keys};

/// How much of `[accounts]` is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accounts {
    Whole,
    /// A login needs no more. A misspelt key still fails it, but a bad home does not.
    AllowedGroups,
}

/// An error in a table that came from a file has the place in that file.
pub(crate) fn keys_of(table: &Table, accounts: Accounts) -> Result<Keys, toml::de::Error> {
    let mut table = table.clone();
    if accounts == Accounts::AllowedGroups
        && let Some(Value::Table(inner)) = table.get_mut("accounts").map(Spanned::get_mut)
    {
        for row in AccountsTable::KIND.rows().iter().filter(|row| row.key != "allowed_groups") {
            inner.remove(row.key);
        }
    }
    Keys::deserialize(Deserializer::from(unplaced(table)))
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

/// Each key, and each key of a table as in `limits.memory`.
pub(crate) fn dotted_keys(table: &Table) -> Vec<String> {
    let mut keys = Vec::new();
    for (key, value) in table {
        let inner = value.get_ref().as_table().into_iter().flat_map(Table::keys);
        keys.extend(inner.map(|inner| format!("{key}.{inner}")));
        keys.push(key.to_string());
    }
    keys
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
