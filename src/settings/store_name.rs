//! The name of a store: the settings that choose its users. Whether two stacks, or a stack and the
//! machine, mean the same store is decided here and nowhere else.

use pwhash_store::Location;

use crate::apps;
use crate::table::{Table, text_at};

pub const DEFAULT_STORE: &str = "/var/lib/pwhash/users.db";

/// A different query on the same database is a different store.
#[derive(Clone)]
pub struct StoreName {
    pub(crate) location: Location,
    /// The administrator's own, and not an application's.
    query: Option<String>,
    app: Option<String>,
    table_prefix: Option<String>,
    realm: Option<String>,
}

/// How much two stores have in common. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Unrelated,
    /// One application's users, perhaps on a replica or under another name of the server. Their
    /// groups do not count as the same, since another database's groups may have the same ids.
    SamePeople,
    /// The very same database, read with other options.
    SameGroups,
    Same,
}

impl StoreName {
    /// From a table into which no application's defaults have been merged.
    pub(crate) fn of(table: &Table) -> Self {
        let text = |key| text_at(table, key).map(str::to_owned);
        Self {
            location: Location::new(text_at(table, "store").unwrap_or(DEFAULT_STORE)),
            query: text("query"),
            app: text("app"),
            table_prefix: text("table_prefix"),
            realm: text("realm"),
        }
    }

    pub fn likeness(&self, other: &Self) -> Likeness {
        if (&self.table_prefix, &self.realm) != (&other.table_prefix, &other.realm) {
            return Likeness::Unrelated;
        }
        let is_same_place = self.location.is_same(&other.location);
        if is_same_place && (&self.query, &self.app) == (&other.query, &other.app) {
            return Likeness::Same;
        }
        let is_same_application = match (&self.app, &other.app) {
            (Some(ours), Some(theirs)) => apps::name_of(ours) == apps::name_of(theirs),
            (None, None) => self.query.is_some() && self.query == other.query,
            _ => false,
        };
        if !is_same_application {
            Likeness::Unrelated
        } else if is_same_place {
            Likeness::SameGroups
        } else if self.location.may_be_same(&other.location) {
            Likeness::SamePeople
        } else {
            Likeness::Unrelated
        }
    }
}
