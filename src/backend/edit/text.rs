//! Changes a text store. The edited text is parsed again before it replaces the file, so a bug in
//! an editor, or a YAML anchor that other users share, causes an error and never a loss of data.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use pwhash_store::encoding::{NO_MEMORY, TextError};
use pwhash_store::json::without_comments;
use pwhash_store::mark::Mark;
use pwhash_store::raw::Flaw;
use pwhash_store::source::LARGEST_TEXT;
use pwhash_store::text::{Page, walk_of};
use pwhash_store::{Change, Entry, Error, ErrorKind, Field, Format, Record, Text, name_of};
use zeroize::Zeroizing;

use crate::edit::change::{check, check_renaming, listed, new_name, records, refusal};
use crate::edit::plan::{Fate, Plan};
use crate::edit::splicer::Splicer;
use crate::edit::{document, flat};

/// The fields of `record` that this format cannot store.
pub fn unsupported_fields(format: Format, record: &Record) -> Vec<Field> {
    if format == Format::Flat { flat::unsupported_fields(record) } else { Vec::new() }
}

/// The text of a new store after `changes`.
pub fn render(format: Format, changes: &[Change]) -> Result<Zeroizing<String>, Error> {
    if format == Format::Sqlite {
        return Err(Error::new(
            ErrorKind::Unsupported,
            "an SQLite database cannot be written as text",
        ));
    }
    edit_text("the new text".as_ref(), format, &Text::default(), changes, &|| ())
}

/// The bytes of the file at `path`, which holds `text`, after `changes`. It touches no file.
pub fn edit(
    path: &Path,
    format: Format,
    text: &Text,
    changes: &[Change],
    tick: &dyn Fn(),
) -> Result<Zeroizing<Vec<u8>>, Error> {
    let edited = edit_text(path, format, text, changes, tick)?;
    let bytes = text.encode(&edited).map_err(|error| match error {
        TextError::NoMemory(_) => Error::unavailable(path, error),
        _ => Error::at(ErrorKind::Unsupported, path, error),
    })?;
    if bytes.len() as u64 > LARGEST_TEXT {
        let cause = "the file would be larger than 1 GiB; use SQLite for this many users";
        return Err(Error::at(ErrorKind::Unsupported, path, cause));
    }
    Ok(bytes)
}

pub(crate) fn edit_text(
    path: &Path,
    format: Format,
    text: &Text,
    changes: &[Change],
    tick: &dyn Fn(),
) -> Result<Zeroizing<String>, Error> {
    let no_memory = || Error::unavailable(path, NO_MEMORY);
    let page = Page::new(path, format, text.as_str());
    let plan = plan(&page, changes, tick)?;
    let refuse = |cause| page.error(ErrorKind::Unsupported, Flaw::whole(cause));
    let uncommented = match format {
        Format::Json => Some(without_comments(page.text).ok_or_else(no_memory)?),
        _ => None,
    };
    let mut splicer = Splicer::new(text.as_str(), uncommented.as_deref().map(String::as_str));
    match walk_of(format) {
        Some(walk) => document::edit(walk, format, &mut splicer, &plan),
        None => flat::edit(&mut splicer, &plan),
    }
    .map_err(|flaw| page.error(ErrorKind::Unsupported, flaw))?;
    if splicer.adds_non_ascii && text.has_strays() {
        return Err(refuse(
            "the file is not UTF-8, so only ASCII can be added; convert it with iconv",
        ));
    }
    let edited = splicer.finish().ok_or_else(no_memory)?;
    let wanted = fingerprint(&page, &plan)?;
    let read_back = fingerprint(&Page::new(path, format, &edited), &Plan::default());
    if read_back != Ok(wanted) {
        return Err(refuse(
            "the change would not read back correctly, or would alter another user, for example through a shared YAML anchor; edit the file by hand",
        ));
    }
    if format == Format::Flat
        && Format::of_text(&edited) != Format::Flat
        && Format::of_text(page.text) == Format::Flat
    {
        return Err(refuse(
            "with that name the file would no longer be detected as a flat file; choose another name",
        ));
    }
    Ok(edited)
}

/// Checks each change against the file as the earlier changes leave it.
fn plan<'a>(page: &Page, changes: &'a [Change], tick: &dyn Fn()) -> Result<Plan<'a>, Error> {
    let renamed = changes.iter().find_map(new_name);
    let mut found: HashMap<&str, Option<Box<Entry>>> =
        changes.iter().map(Change::name).chain(renamed).map(|name| (name, None)).collect();
    page.records(&mut |raw| {
        if raw.name.is_none_or(|name| found.contains_key(name)) {
            let entry = page.entry(&raw);
            if let Some(slot) = name_of(&entry).and_then(|name| found.get_mut(name)) {
                let mut gathered = slot.take().map(|earlier| *earlier);
                page.gather(&mut gathered, &raw, entry);
                *slot = gathered.map(Box::new);
            }
        }
    })?;
    let place = page.place(None);
    let mut plan = Plan::default();
    if let Some(name) = renamed {
        check_renaming(changes, &place, found[name].as_deref())?;
    }
    for change in changes {
        tick();
        let name = change.name();
        let added = plan.places.get(name).copied();
        let current = match added.map(|index| &plan.added[index]).or(plan.stored.get(name)) {
            Some(planned) => planned.as_deref().cloned().map(Ok),
            None => found.get_mut(name).and_then(Option::take).map(|entry| *entry),
        };
        check(change, &place, current.as_ref())?;
        let outcome =
            records(change).map(|(old, new)| settle(page, change, old, new)).transpose()?;
        match (change, added) {
            (Change::Add(_), _) => {
                plan.places.insert(name, plan.added.len());
                plan.added.push(outcome);
            }
            (_, Some(index)) => plan.added[index] = outcome,
            (_, None) => drop(plan.stored.insert(name, outcome)),
        }
    }
    Ok(plan)
}

/// `new` as it will read back from this format, if the format can hold it.
fn settle<'a>(
    page: &Page,
    change: &Change,
    old: Option<&Record>,
    new: &'a Record,
) -> Result<Cow<'a, Record>, Error> {
    let mut unsupported = unsupported_fields(page.format, new);
    // Check only changed fields. The editor reports those that conflict with the existing ones.
    unsupported.retain(|field| old.is_none_or(|old| field.get(old) != field.get(new)));
    if !unsupported.is_empty() {
        let cause = format!(
            "a {} store cannot hold this user's {}; move the users into SQLite with `pwhash import`",
            page.format,
            listed(&unsupported)
        );
        return Err(refusal(change, ErrorKind::Unsupported, &page.place(None), &cause));
    }
    let settled = match page.format {
        Format::Flat => flat::settle(new),
        Format::Yaml => document::settle_yaml(old, new),
        Format::Json | Format::Sqlite => return Ok(Cow::Borrowed(new)),
    };
    Ok(if settled == *new { Cow::Borrowed(new) } else { Cow::Owned(settled) })
}

/// A digest of all the page's records, in order, as they would be after `plan`.
fn fingerprint(page: &Page, plan: &Plan) -> Result<u64, Error> {
    let mut digest = DefaultHasher::new();
    let feed = |digest: &mut DefaultHasher, record: &Record| {
        Field::ALL.iter().for_each(|field| field.get(record).hash(digest));
        Mark::all_of(record).for_each(|mark| mark.hash(digest));
    };
    page.records(&mut |raw| {
        let entry = page.entry(&raw);
        match (name_of(&entry).map_or(Fate::Untouched, |name| plan.fate(name)), &entry) {
            (Fate::Removed, _) => {}
            (Fate::Replaced(record), _) | (Fate::Untouched, Ok(record)) => {
                feed(&mut digest, record)
            }
            (Fate::Untouched, Err(damaged)) => damaged.username.hash(&mut digest),
        }
    })?;
    plan.added().for_each(|record| feed(&mut digest, record));
    Ok(digest.finish())
}
