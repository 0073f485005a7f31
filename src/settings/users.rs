//! Whether two sets of settings select the same users.

use std::path::Path;

use pwhash_store::Location;

use crate::settings::{DEFAULT_CONFIG, DEFAULT_STORE};
use crate::table::{self, Table, text_at};
use crate::{apps, file};

pub(crate) fn named_store(table: &Table) -> Option<Location> {
    text_at(table, "store").map(Location::new)
}

/// The settings that select the users. A different query on the same database is a different store.
pub(crate) struct Users {
    pub(crate) store: Location,
    query: Option<String>,
    app: Option<String>,
    /// `table_prefix` and `realm`.
    part: [Option<String>; 2],
    pub(crate) allowed_groups: Option<Vec<String>>,
}

impl Users {
    pub(crate) fn of_machine() -> Option<Self> {
        let path = Path::new(DEFAULT_CONFIG);
        Some(Self::of(&file::parse(path, &file::read(path, false).ok()??).ok()?))
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.store.is_same(&other.store)
            && (&self.query, &self.app, &self.part) == (&other.query, &other.app, &other.part)
    }

    pub(crate) fn is_same_application(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|it| it.app.as_deref().map(apps::name_of));
        (ours.is_some() || self.query.is_some() && self.query == other.query)
            && (ours, &self.part) == (theirs, &other.part)
            && self.store.may_be_same(&other.store)
    }

    pub(crate) fn of(table: &Table) -> Self {
        let text = |key| text_at(table, key).map(str::to_owned);
        let groups =
            || table.get("accounts")?.get_ref().get("allowed_groups")?.get_ref().as_array();
        let name =
            |group: &toml::Spanned<table::Value>| group.get_ref().as_str().map(str::to_owned);
        Self {
            store: named_store(table).unwrap_or_else(|| Location::new(DEFAULT_STORE)),
            query: text("query"),
            app: text("app"),
            part: ["table_prefix", "realm"].map(text),
            allowed_groups: groups().map(|groups| groups.iter().filter_map(name).collect()),
        }
    }
}
