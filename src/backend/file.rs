//! Reads a file in this very process, which is the worker unless the file is safe for its client.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use pwhash_store::encoding::NO_MEMORY;
use pwhash_store::identity::{Named, Search};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::reader::Reader;
use pwhash_store::source::{Source, steadily};
use pwhash_store::text::Page;
use pwhash_store::{Entry, Error, Format, Lookup, Text, name_of};

use crate::{Unread, sqlite};

/// Reads any text file as a store is read: with the same checks, in the same encodings.
pub fn read_text(path: &Path) -> Result<Text, Error> {
    steadily(|| Ok(Source::read(&StorePath::find(path, Access::Read)?, None)?.1))
}

/// It uses the custom `query` if there is one.
pub fn find(reader: &Reader, name: &str) -> Result<Lookup, Error> {
    match reader.options.query {
        Some(_) => sqlite::find(reader, name),
        None => reader.find(name),
    }
}

/// A text file answers only the searches for a spelling.
pub fn search(reader: &Reader, search: Search, key: &str) -> Result<Vec<Named>, Error> {
    let of_text = |page: Page| {
        let mut rows = Vec::new();
        page.users(&mut |raw| {
            let name = match (raw.name, search) {
                (Some(name), Search::UserByCase) => {
                    (name.to_lowercase() == key).then(|| name.into())
                }
                _ => page.entry(&raw).ok().filter(|it| search.finds(key, it)).map(|it| it.username),
            };
            let name = name.filter(|_| rows.len() < Search::MOST_ROWS);
            rows.extend(name.map(|name| Named { name, identity: None }));
        })?;
        Ok(rows)
    };
    match reader.format {
        Format::Sqlite => sqlite::search(reader, search, key),
        _ => steadily(|| reader.with_page(of_text)),
    }
}

pub fn scan(reader: &Reader, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
    match reader.format {
        Format::Sqlite => sqlite::scan(reader, visit),
        _ => steadily(|| reader.with_page(|page| scan_text(&page, visit))),
    }
}

fn scan_text(page: &Page, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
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

pub fn unread(reader: &Reader) -> Result<Unread, Error> {
    let of_text = |page: Page| {
        let mut unread = Unread::default();
        page.users(&mut |raw| drop((raw.read)(&mut |key| unread.add(key, 1))))?;
        Ok(unread)
    };
    match reader.format {
        Format::Sqlite => sqlite::unread(reader),
        _ => steadily(|| reader.with_page(of_text)),
    }
}
