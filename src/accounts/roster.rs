//! What a store says of its users, less all that is secret.

use std::collections::{BTreeMap, TryReserveError};

use pwhash_store::{Record, Store};

use crate::report::{Error, Report, Warning};
use pwhash_settings::accounts::AccountsTable;

const LONGEST_GECOS: usize = 256;

#[derive(Default)]
pub(crate) struct Roster {
    /// In order of name.
    pub(crate) people: Vec<Person>,
    /// Every group that a record names, with the number by which `people` refer to it.
    pub(crate) groups: BTreeMap<String, u32>,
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
}

impl Roster {
    /// Asks NSS nothing: another source may use SQLite too, and would undo the store's locks.
    pub(crate) fn read(
        store: &mut dyn Store,
        table: &AccountsTable,
        report: &mut Report,
    ) -> Result<Self, Error> {
        let (mut roster, mut room) = (Self::default(), Ok(()));
        store.scan(&mut |entry| match entry {
            Ok(record) if room.is_ok() => room = roster.add(record, table),
            Ok(_) => {}
            Err(damaged) => report.warnings.push(Warning {
                kind: "record",
                problem: match &damaged.username {
                    Some(name) => format!("user {name} is left out: {damaged}"),
                    None => format!("a record is left out: {damaged}"),
                },
                name: damaged.username,
                cure: "mend the record".into(),
            }),
        })?;
        room?;
        roster.people.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(roster)
    }

    fn add(&mut self, record: Record, table: &AccountsTable) -> Result<(), TryReserveError> {
        // So that a key is stopped even where sshd does not ask PAM.
        let disabled = record.disabled || !table.admits(&record);
        let number = |name| {
            let next = self.groups.len() as u32;
            *self.groups.entry(name).or_insert(next)
        };
        let mut groups: Vec<u32> = record.groups.into_iter().map(number).collect();
        groups.sort_unstable();
        groups.dedup();
        let given = |path: Option<String>| path.filter(|path| !path.is_empty()).map(Into::into);
        self.people.try_reserve(1)?;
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
        });
        Ok(())
    }
}

/// pam_umask obeys `umask=`, `pri=` and `ulimit=` in this field, so it holds no `=` either.
fn gecos(displayname: &str) -> Box<str> {
    let plain = |c: char| {
        if c.is_control() || matches!(c, ':' | '=') { ' ' } else { c }
    };
    displayname.chars().take(LONGEST_GECOS).map(plain).collect()
}
