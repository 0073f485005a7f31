//! Every record of a flat, JSON or YAML file.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};

use crate::Unread;
use pwhash_store::encoding::NO_MEMORY;
use pwhash_store::sql::name_of;
use pwhash_store::text::Page;
use pwhash_store::{Entry, Error};

pub(crate) fn scan(page: &Page, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
    // A first pass proves that the file parses, and finds the names that may be repeated.
    let state = RandomState::new();
    let mut digests = Vec::new();
    let mut has_room = true;
    page.users(&mut |raw| {
        let digest = |name: &str| state.hash_one(name);
        has_room &= digests.try_reserve(1).is_ok();
        if has_room {
            digests.extend(raw.name.map(digest).or_else(|| name_of(&page.entry(&raw)).map(digest)));
        }
    })?;
    if !has_room {
        return Err(Error::unavailable(page.path, NO_MEMORY));
    }
    digests.sort_unstable();
    let repeated: Vec<u64> =
        digests.chunk_by(u64::eq).filter_map(|run| run.get(1).copied()).collect();
    let mut held: BTreeMap<String, Option<Entry>> = BTreeMap::new();
    page.users(&mut |raw| {
        let entry = page.entry(&raw);
        match name_of(&entry).filter(|name| repeated.binary_search(&state.hash_one(name)).is_ok()) {
            Some(name) => page.gather(held.entry(name.to_owned()).or_default(), &raw, entry),
            None => visit(entry),
        }
    })?;
    held.into_values().flatten().for_each(visit);
    Ok(())
}

pub(crate) fn unread(page: &Page) -> Result<Unread, Error> {
    let mut unread = Unread::default();
    page.users(&mut |raw| drop((raw.read)(&mut |key| unread.add(key, 1))))?;
    Ok(unread)
}
