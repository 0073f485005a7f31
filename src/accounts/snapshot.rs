//! A store's users, read once, because an application's database needs one query per user.

use std::collections::BTreeMap;
use std::time::Duration;

use pwhash_backend::{Allocation, Backend, Extent, Unread, open_store};
use pwhash_settings::Settings;
use pwhash_store::identity::{Named, Search};
use pwhash_store::{
    Change, Entry, Error, ErrorKind, Field, Lookup, Opened, Record, Store, Wanted, name_of,
};

use crate::relevant;

/// The default value represents a store that does not exist yet.
#[derive(Default)]
pub struct Snapshot {
    /// Sorted by name.
    pub entries: Vec<Entry>,
    pub extent: Extent,
    store: Option<Opened>,
}

impl Snapshot {
    /// The `wanted` users, or else every user.
    pub fn of(settings: &Settings, wanted: Option<&[Wanted]>) -> Result<Self, Error> {
        let mut store = open_store(settings);
        // Scanning an empty store never runs the query, so run it once to catch errors in it.
        store.find("pwhash init")?;
        let mut entries = Vec::new();
        let extent = relevant::read(&mut store, wanted, &mut |entry| entries.push(entry))?;
        entries.sort_unstable_by(|a, b| name_of(a).cmp(&name_of(b)));
        Ok(Self { entries, extent, store: Some(store) })
    }

    /// Whether this group has a member, perhaps one who was not read.
    pub fn has_member_of(&mut self, group: &str) -> Result<bool, Error> {
        let is_member =
            |entry: &Entry| entry.iter().any(|it| it.groups.iter().any(|it| it == group));
        let mut is_found = self.entries.iter().any(is_member);
        if let (false, Extent::Part, Some(store)) = (is_found, self.extent, &mut self.store) {
            let members = [Wanted::Members { name: group.to_owned(), id: None }];
            store.select(&members, &mut |entry| is_found |= is_member(&entry))?;
        }
        Ok(is_found)
    }

    /// Each group, and how many members it has.
    pub fn groups(&self) -> BTreeMap<String, usize> {
        let mut groups = BTreeMap::new();
        for group in self.entries.iter().flatten().flat_map(|record| &record.groups) {
            *groups.entry(group.clone()).or_default() += 1;
        }
        groups
    }
}

impl Store for Snapshot {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        let at = self.entries.binary_search_by(|entry| name_of(entry).cmp(&Some(name)));
        Ok(Lookup { entry: at.ok().map(|at| self.entries[at].clone()), decoys: Vec::new() })
    }

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        self.store.as_mut().map_or(Ok(Vec::new()), |store| store.search(search, key))
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        self.store.as_mut().map_or(Ok(true), |store| store.is_own_schema())
    }

    fn apply(&mut self, _: &[Change]) -> Result<(), Error> {
        Err(read_only())
    }

    fn unsupported_fields(&mut self, _: &Record) -> Result<Vec<Field>, Error> {
        Err(read_only())
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.store.as_mut()?.place(name)
    }

    fn set_patience(&mut self, _: Duration) {}

    fn disconnect(&mut self) {}
}

impl Backend for Snapshot {
    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        self.entries.iter().cloned().for_each(visit);
        Ok(())
    }

    /// Whoever took it has chosen users enough.
    fn select(&mut self, _: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error> {
        self.scan(visit).map(|()| self.extent)
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        self.store.as_mut().map_or(Ok(Unread::default()), |store| store.unread())
    }

    fn watch(&mut self, _: Box<dyn Fn() + Send>) {}

    fn revision(&mut self) -> Result<Option<String>, Error> {
        Ok(None)
    }

    fn rename_id(&mut self, _: &str, _: &str) -> Result<(), Error> {
        Err(read_only())
    }

    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allocation],
    ) -> Result<Option<Vec<Allocation>>, Error> {
        match &mut self.store {
            _ if !new.is_empty() => Err(read_only()),
            Some(store) => store.shared_ids(seen, new),
            None => Ok(None),
        }
    }
}

/// Whom a report about `settings` reads, if not everyone. See `relevant::for_a_report`.
pub fn wanted(
    settings: &Settings,
    are_machines: bool,
    found: Option<&[String]>,
) -> Result<Option<Vec<Wanted>>, Error> {
    let wanted = || relevant::for_a_report(settings, are_machines, found);
    (settings.options.is_selective.then(wanted).transpose())
        .map_err(|error| Error::new(ErrorKind::Unavailable, error.to_string()))
}

fn read_only() -> Error {
    Error::new(ErrorKind::Unsupported, "the store cannot be changed during a preview")
}
