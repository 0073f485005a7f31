//! A store's users, without their secrets.

use std::collections::{BTreeMap, HashSet};

use pwhash_listing::{ChangeExt, Listing};
use pwhash_settings::Settings;
use pwhash_store::{Change, Record};

use crate::published::{Holdings, Published};
use crate::refusal::Ground;
use crate::report::{Error, Report, Warning};
use crate::table::{AccountsTable, EVERYONE};

const LONGEST_GECOS: usize = 256;

#[derive(Default)]
pub(crate) struct Roster {
    /// In order of name.
    pub(crate) people: Vec<Person>,
    /// Every group that a record names.
    pub(crate) groups: BTreeMap<String, NamedGroup>,
    /// Whether the store has any valid record, even one that gets no account.
    pub(crate) has_records: bool,
}

pub(crate) struct NamedGroup {
    /// The number by which `people` refer to this group.
    pub(crate) number: u32,
    /// Whether only unsaved changes name this group.
    pub(crate) is_proposed: bool,
}

pub(crate) struct Person {
    pub(crate) name: Box<str>,
    pub(crate) gecos: Box<str>,
    pub(crate) home: Option<Box<str>>,
    pub(crate) shell: Option<Box<str>>,
    pub(crate) uid: Option<u32>,
    pub(crate) gid: Option<u32>,
    pub(crate) disabled: bool,
    pub(crate) expires: Option<u32>,
    pub(crate) groups: Box<[u32]>,
    /// What the current index gives this name.
    pub(crate) holds: Option<Holdings>,
    /// Whether the record comes from an unsaved change.
    pub(crate) is_proposed: bool,
}

impl Roster {
    /// The store as it would be after `proposed`. Anyone may be able to register in an application,
    /// so there a user outside `allowed_groups` gets no name and no id, unless they already have an
    /// account.
    ///
    /// Makes no NSS lookup: another source may also use SQLite, and would release the store's
    /// locks.
    pub(crate) fn read(
        settings: &Settings,
        store: &mut dyn Listing,
        proposed: &[Change],
        table: &AccountsTable,
        published: &Published,
        report: &mut Report,
    ) -> Result<Self, Error> {
        let mut roster = Self::default();
        let mut add = |record: Record, is_proposed| {
            roster.has_records = true;
            let is_stranger = settings.app.is_some()
                && !settings.admits(&record)
                && published.holdings(&record.username).is_none();
            if !is_stranger {
                roster.add(record, table, is_proposed);
            }
        };
        let mut changed: HashSet<&str> = proposed.iter().map(Change::name).collect();
        store.scan(&mut |entry| match entry {
            Ok(record) if changed.contains(record.username.as_str()) => {}
            Ok(record) => add(record, false),
            Err(damaged) => report.warnings.push(Warning {
                kind: "record",
                problem: match &damaged.username {
                    Some(name) => format!("user {name} is left out: {damaged}"),
                    None => format!("a record is left out: {damaged}"),
                },
                name: damaged.username,
                cure: "fix the record".into(),
                ground: Ground::Rule,
            }),
        })?;
        // Of several changes to one name, the last counts.
        for change in proposed.iter().rev().filter(|change| changed.remove(change.name())) {
            if let Change::Add(new) | Change::Replace { new, .. } = change {
                add(new.clone(), true);
            }
        }
        roster.people.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        for person in &mut roster.people {
            person.holds = published.holdings(&person.name);
        }
        Ok(roster)
    }

    fn add(&mut self, record: Record, table: &AccountsTable, is_proposed: bool) {
        // This blocks logins by SSH key even where sshd does not use PAM.
        let is_allowed =
            |allowed: &Vec<String>| record.groups.iter().any(|it| allowed.contains(it));
        let disabled = record.disabled || !table.allowed_groups.as_ref().is_none_or(is_allowed);
        let number = |name| {
            let number = self.groups.len() as u32;
            self.groups.entry(name).or_insert(NamedGroup { number, is_proposed }).number
        };
        let everyone = table.groups.contains_key(EVERYONE).then(|| EVERYONE.to_owned());
        let mut groups: Vec<u32> = record.groups.into_iter().chain(everyone).map(number).collect();
        groups.sort_unstable();
        groups.dedup();
        let given = |path: Option<String>| path.filter(|path| !path.is_empty()).map(Into::into);
        self.people.push(Person {
            name: record.username.into(),
            gecos: gecos(record.displayname.as_deref().unwrap_or_default()),
            home: given(record.home),
            shell: given(record.shell),
            uid: record.uid,
            gid: record.gid,
            disabled,
            expires: record.expires.map(|day| day.0.clamp(1, i32::MAX.into()) as u32),
            groups: groups.into(),
            holds: None,
            is_proposed,
        });
    }
}

/// pam_umask obeys `umask=`, `pri=` and `ulimit=` in this field, so `=` is removed too.
fn gecos(displayname: &str) -> Box<str> {
    let plain = |c: char| {
        if c.is_control() || matches!(c, ':' | '=') { ' ' } else { c }
    };
    displayname.chars().take(LONGEST_GECOS).map(plain).collect()
}
