//! Every id ever allocated, by name.

use std::collections::{HashMap, HashSet};

use pwhash_backend::IdKind;
use pwhash_login::local::NOBODY;
use pwhash_settings::values::IdRange;

/// Users and groups share one range, so that a user's uid is also free as the gid of their own
/// group.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Ledger {
    users: HashMap<Box<str>, u32>,
    groups: HashMap<Box<str>, u32>,
    ids: HashSet<u32>,
}

impl Ledger {
    pub(crate) fn id_of(&self, kind: IdKind, name: &str) -> Option<u32> {
        let names = if kind == IdKind::User { &self.users } else { &self.groups };
        names.get(name).copied()
    }

    pub(crate) fn has_id(&self, id: u32) -> bool {
        self.ids.contains(&id)
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (IdKind, &str, u32)> {
        let kinds = [(IdKind::User, &self.users), (IdKind::Group, &self.groups)];
        kinds
            .into_iter()
            .flat_map(|(kind, names)| names.iter().map(move |(name, id)| (kind, &**name, *id)))
    }

    /// Rows may come from a store, which must not be able to assign uid 0 this way.
    pub(crate) fn insert(&mut self, kind: IdKind, name: &str, id: u32) -> Result<(), &'static str> {
        if id < IdRange::LOWEST || NOBODY.contains(&id) {
            return Err("the id is outside the allowed range");
        } else if name.is_empty() || name.contains(char::is_control) {
            return Err("the name is empty or contains a control character");
        } else if self.id_of(kind, name).is_some() {
            return Err("the name already has another id");
        } else if self.has_id(id) {
            return Err("the id already belongs to another name");
        }
        let names = if kind == IdKind::User { &mut self.users } else { &mut self.groups };
        names.insert(name.into(), id);
        self.ids.insert(id);
        Ok(())
    }

    /// Moves the id of `old` to `new`, which has none.
    pub(crate) fn rename_user(&mut self, old: &str, new: &str) {
        if let Some(id) = self.users.remove(old) {
            self.users.insert(new.into(), id);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }
}

/// The name under which a retired user's id stays reserved. No account can have `~` in its name.
pub(crate) fn retired_name(name: &str, id: u32) -> String {
    format!("{name}~{id}")
}

/// The name that a retired user had. `None` for any other row.
pub(crate) fn before_retiring(name: &str) -> Option<&str> {
    name.split_once('~').map(|(name, _)| name)
}
