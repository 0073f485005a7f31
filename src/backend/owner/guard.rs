//! Refuses changes after which the store's owner could not use it.

use std::collections::HashSet;

use pwhash_settings::Settings;
use pwhash_store::{Change, Error, ErrorKind, Field, Record, Secret};

use super::program::{AGEING, Owner};
use crate::Backend;
use crate::edit::change::records;

/// The advice that ends every refusal: how to turn these checks off.
pub const NOT_SHARED: &str = "if no other program reads this store, add `--set hash.style=pwhash`";

impl Owner {
    /// Why this change must not be written. Problems that the record already had are ignored.
    pub fn refusal(self, settings: &Settings, change: &Change) -> Option<String> {
        let (old, new) = records(change)?;
        let is_new = |field: &Field| old.is_none_or(|old| field.get(old) != field.get(new));
        let unlocked = |record: &Record| Secret::new(record.password.expose().trim_matches('!'));
        let is_only_unlocked =
            old.is_some_and(|old| old.disabled && !new.disabled && unlocked(old) == unlocked(new));
        if is_new(&Field::Password)
            && !is_only_unlocked
            && let Some(fault) = self.hash_fault(settings, &new.password)
        {
            return Some(format!(
                "{fault}; set a password with `pwhash user add` or `pwhash user passwd` instead, or {NOT_SHARED}"
            ));
        }
        // Updating a date that the line already has makes nothing worse.
        let was_aged = old.is_some_and(|old| old.password_changed.is_some() && !new.must_change);
        let field = (self.unsupported_fields(new).into_iter().filter(is_new))
            .find(|field| !was_aged || !AGEING.contains(field))?;
        let cause = match field {
            Field::Uid | Field::Gid => "Dovecot ignores a user whose uid or gid is 0",
            _ => "Dovecot would read the password ageing fields as a uid and a home directory",
        };
        Some(format!("{cause}; leave `{}` out, or {NOT_SHARED}", field.name()))
    }
}

/// Refuses changes after which the owner that the settings name could not use the store.
pub fn guard(
    settings: &Settings,
    store: &mut dyn Backend,
    changes: &[Change],
) -> Result<(), Error> {
    let Some(owner) = Owner::named(settings) else { return Ok(()) };
    let refuse = |name: &str, cause: &str| {
        let message = format!("{}: nothing was changed: user {name:?}: {cause}", settings.store);
        Err(Error::new(ErrorKind::Unsupported, message))
    };
    for change in changes {
        if let Some(cause) = owner.refusal(settings, change) {
            return refuse(change.name(), &cause);
        }
    }
    if let (Owner::Authelia, [first, ..]) = (owner, changes)
        && changes.iter().all(|change| matches!(change, Change::Remove(_)))
    {
        let removed: HashSet<_> = changes.iter().map(Change::name).collect();
        let (mut users, mut gone) = (0, 0);
        store.scan(&mut |entry| {
            let name = pwhash_store::name_of(&entry);
            users += 1;
            gone += usize::from(name.is_some_and(|name| removed.contains(name)));
        })?;
        if users > 0 && gone == users {
            let cause = "Authelia does not load a file with no users; use `pwhash user disable`, or add another user first";
            return refuse(first.name(), cause);
        }
    }
    Ok(())
}
