//! Whose records the copy may hold: only those of the users in `allowed_groups`.

use std::collections::BTreeSet;

use pwhash_login::local::{each_line, is_local, name_and_id};
use pwhash_login::people::pins::Pins;
use pwhash_settings::{LocalUsers, Settings};
use pwhash_store::{Damaged, Entry, Error, name_of};

use super::copy::PATH;

const PASSWD: &str = "/etc/passwd";

/// All that decides it, apart from the records.
#[derive(PartialEq)]
pub(super) struct Admission {
    allowed: Option<Vec<String>>,
    pub(super) pins: Pins,
    /// The local accounts that the store may speak for. Other modules decide for one that has no
    /// record, so the copy keeps a refusal in place of an outsider's record.
    pub(super) locals: BTreeSet<String>,
}

impl Admission {
    pub(super) fn read(settings: &Settings) -> Result<Self, Error> {
        let allowed = settings.keys.accounts.allowed_groups.clone();
        let pins = if allowed.is_some() { Pins::read(settings)? } else { Pins::default() };
        let locals = if judges_locals(settings) { names_in_passwd()? } else { BTreeSet::new() };
        Ok(Self { allowed, pins, locals })
    }

    /// What the copy holds for `entry`. A damaged record is in no group.
    pub(super) fn keep(&self, settings: &Settings, entry: Entry) -> Option<Entry> {
        let groups = entry.as_ref().map(|record| self.pins.groups_of(record)).unwrap_or_default();
        if settings.admits(&groups) {
            return Some(entry);
        }
        let name = name_of(&entry).filter(|name| self.locals.contains(*name))?;
        Some(refusal(name, "the user is in none of the allowed groups"))
    }
}

/// What stands for a name that the copy does not have. The accounts of a directory such as LDAP
/// cannot be listed, so any of them may be a user of the store who is outside the groups.
pub(super) fn in_place_of_none(settings: &Settings, name: &str) -> Result<Option<Entry>, Error> {
    let is_in_doubt =
        judges_locals(settings) && is_local(name.as_bytes()) && !names_in_passwd()?.contains(name);
    Ok(is_in_doubt.then(|| refusal(name, "the user is not known to be in an allowed group")))
}

/// An entry that refuses this user in every stage.
pub(super) fn refusal(name: &str, cause: &str) -> Entry {
    Err(Damaged::new(Some(name.to_owned()), PATH, cause))
}

fn judges_locals(settings: &Settings) -> bool {
    settings.allowed_groups().is_some()
        && matches!(settings.keys.local_users, LocalUsers::Ordinary | LocalUsers::All)
}

fn names_in_passwd() -> Result<BTreeSet<String>, Error> {
    let mut names = BTreeSet::new();
    let read = each_line(PASSWD, |line| {
        names.extend(name_and_id(line).map(|(name, _)| name.to_owned()));
    });
    read.map(|()| names).map_err(|error| Error::io(PASSWD.as_ref(), "read it", error))
}
