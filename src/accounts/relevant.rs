//! Which of an application's users matter to this machine: the members of `allowed_groups`, and
//! whoever has a name here. There may be a million others, and they are not read.

use std::slice;

use anyhow::Result;
use pwhash_backend::{Backend, Extent};
use pwhash_index::holder::EVERYONE;
use pwhash_login::people::pins::Pins;
use pwhash_settings::Settings;
use pwhash_store::{Entry, Record, Wanted, identity};

use crate::ids::{IdsFile, machine_pins};
use crate::people::{Adoption, Bindings};
use crate::published::Published;

/// So many users stand for the rest in a report. A site with no more is shown whole.
pub const SAMPLE: usize = 1000;

/// Visits the `wanted` users, or else every user.
pub fn read(
    store: &mut dyn Backend,
    wanted: Option<&[Wanted]>,
    visit: &mut dyn FnMut(Entry),
) -> Result<Extent, pwhash_store::Error> {
    match wanted {
        Some(wanted) => store.select(wanted, visit),
        None => store.scan(visit).map(|()| Extent::Whole),
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Contents {
    /// The store has no valid record, as during a restore.
    #[default]
    Empty,
    /// It has one, though perhaps not of a wanted user.
    HasUsers,
}

/// As [`read`]. If no wanted user is found, a sample tells whether the store has any other.
pub fn read_and_probe(
    store: &mut dyn Backend,
    wanted: Option<&[Wanted]>,
    visit: &mut dyn FnMut(Entry),
) -> Result<Contents, pwhash_store::Error> {
    let mut has_users = false;
    read(store, wanted, &mut |entry| {
        has_users |= entry.is_ok();
        visit(entry);
    })?;
    if !has_users && wanted.is_some() {
        store.select(&[Wanted::Some(SAMPLE)], &mut |entry| has_users |= entry.is_ok())?;
    }
    Ok(if has_users { Contents::HasUsers } else { Contents::Empty })
}

/// The members of the allowed groups, under whatever name a pinned group has in the store now.
pub fn members(settings: &Settings, pins: &Pins) -> Vec<Wanted> {
    let members = |name: &String| {
        let identity = pins.get(name).and_then(|pin| pin.identity.as_deref());
        Wanted::Members { name: name.clone(), id: identity.map(|it| identity::id_of(it).into()) }
    };
    settings.allowed_groups().into_iter().flatten().map(members).collect()
}

/// Whether a search for [`members`] must find this user. A command that reads the store several times
/// notes their names, and gives them as `found` in place of another search, which may take seconds.
pub fn is_member(settings: &Settings, pins: &Pins, record: &Record) -> bool {
    settings.admits(&record.groups) || settings.admits(&pins.groups_of(record))
}

fn members_or(found: Option<&[String]>, settings: &Settings, pins: &Pins) -> Vec<Wanted> {
    match found {
        Some(names) => names.iter().cloned().map(Wanted::Name).collect(),
        None => members(settings, pins),
    }
}

/// Whether a sync finds everyone who has a name here without reading all users. Only `name_query`
/// finds a person who was renamed. Where a preset has none, its users cannot be renamed.
pub(crate) fn is_enough(settings: &Settings, bindings: &Bindings) -> bool {
    let follows_renames = settings.options.name_query.is_some()
        || settings.keys.app.is_some()
        || bindings.values().all(|binding| binding.identity.is_none());
    settings.options.is_selective && follows_renames
}

/// What a sync must read. A person who is not among these counts as removed.
pub(crate) fn for_a_sync(
    settings: &Settings,
    bindings: &Bindings,
    pins: &Pins,
    adoption: &Adoption,
    found: Option<&[String]>,
) -> Vec<Wanted> {
    let table = &settings.keys.accounts;
    let (mut wanted, scope) = (members_or(found, settings, pins), settings.scope());
    // A mapped group is pinned through its members, who need not be allowed. A search that takes no
    // id is for groups that have none, and is not worth repeating.
    let has_ids = settings.options.member_query.as_ref().is_some_and(|sql| sql.contains(":id"));
    let is_unpinned = |name: &&String| {
        *name != EVERYONE && pins.get(name).is_none() && !settings.admits(slice::from_ref(name))
    };
    let unpinned = table.groups.keys().filter(|_| has_ids).filter(is_unpinned);
    wanted.extend(unpinned.map(|name| Wanted::Members { name: name.clone(), id: None }));
    for (name, binding) in bindings {
        wanted.push(Wanted::Name(binding.stored.to_string()));
        wanted.extend((*name != binding.stored).then(|| Wanted::Name(name.to_string())));
        let is_from_here = binding.scope.as_deref() == Some(&scope);
        let identity = binding.identity.as_deref().filter(|_| is_from_here);
        wanted.extend(identity.map(|identity| Wanted::Person(identity.to_owned())));
    }
    let mut named =
        Vec::from_iter(table.users.keys().filter(|it| !bindings.contains_key(it.as_str())));
    if let Adoption::Names(names) = adoption {
        named.extend(names);
    }
    // Root names a user as Linux would, and the store may spell that name in another way. A sample
    // could have one such spelling and lack the other.
    if !named.is_empty() || *adoption == Adoption::All {
        wanted.push(Wanted::AllOf(SAMPLE));
    }
    wanted.extend(named.into_iter().cloned().map(Wanted::Name));
    wanted
}

/// What a report about these settings must read: all that a sync would, and a sample of the others.
/// Settings that `init` is about to write as the machine's will have the machine's pins.
pub(crate) fn for_a_report(
    settings: &Settings,
    are_machines: bool,
    found: Option<&[String]>,
) -> Result<Vec<Wanted>> {
    let pins = if are_machines { machine_pins(settings)? } else { Pins::read(settings)? };
    let mut wanted = match are_machines {
        true => {
            let bindings = IdsFile::read()?.bindings;
            let mut wanted = for_a_sync(settings, &bindings, &pins, &Adoption::None, found);
            // The ledger may be lost, or be from before there were bindings.
            wanted.extend(Published::open().users().map(|user| Wanted::Name(user.name)));
            wanted
        }
        false => members_or(found, settings, &pins),
    };
    wanted.push(Wanted::Some(SAMPLE));
    Ok(wanted)
}
