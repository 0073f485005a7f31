//! Changing a text store. The edited text is read back before it replaces the file, so a fault in
//! an editor, or an anchor that other users share, is a refusal and never a loss.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use zeroize::Zeroizing;

use super::{Draft, Flaw, Page, TextStore};
use crate::change::listed;
use crate::encoding::{NO_MEMORY, Text};
use crate::replace::Writer;
use crate::source::{self, Source};
use crate::sql::name_of;
use crate::{Change, Entry, Error, ErrorKind, Field, Format, Record};

/// The net effect of a batch of changes.
#[derive(Default)]
pub(crate) struct Plan<'a> {
    /// For each name that is in the file and is touched: what it becomes, or `None` to remove it.
    stored: HashMap<&'a str, Option<Cow<'a, Record>>>,
    /// New records in order, with gaps where one was removed again.
    added: Vec<Option<Cow<'a, Record>>>,
    places: HashMap<&'a str, usize>,
}

impl Plan<'_> {
    pub(crate) fn fate(&self, name: &str) -> Option<Option<&Record>> {
        self.stored.get(name).map(Option::as_deref)
    }

    pub(crate) fn touches_stored(&self) -> bool {
        !self.stored.is_empty()
    }

    pub(crate) fn added(&self) -> impl Iterator<Item = &Record> {
        self.added.iter().flatten().map(Cow::as_ref)
    }
}

pub(super) fn apply(store: &TextStore, changes: &[Change]) -> Result<(), Error> {
    let Some(first) = changes.first() else {
        return Ok(());
    };
    let creates = matches!(first, Change::Add(_));
    if !creates {
        source::inspect(store.path)?;
    }
    let writer = Writer::lock(store.path, creates)?;
    let (source, text) = match Source::read(&writer.target, store.flock) {
        Ok((source, text)) => (Some(source), text),
        Err(error) if creates && error.kind() == ErrorKind::Missing => (None, Text::default()),
        Err(error) => return Err(error),
    };
    let edited = store.edit(&text, changes)?;
    let bytes = text.encode(&edited).map_err(|_| Error::unavailable(store.path, NO_MEMORY))?;
    if !text.is_encoded_like(&bytes) {
        let cause = "after this change its encoding could not be told; save it as UTF-8";
        return Err(Error::at(ErrorKind::Unsupported, store.path, cause));
    }
    if bytes.len() as u64 > source::LARGEST_TEXT {
        return Err(Error::at(
            ErrorKind::Unsupported,
            store.path,
            "it would grow past 1 GiB; keep so many users in SQLite",
        ));
    }
    writer.write(source.as_ref(), &bytes)
}

impl TextStore<'_> {
    pub(crate) fn edit(&self, text: &Text, changes: &[Change]) -> Result<Zeroizing<String>, Error> {
        let page = self.page(text.as_str());
        let plan = plan(&page, changes, self.tick)?;
        let refuse = |cause| page.error(ErrorKind::Unsupported, Flaw::whole(cause));
        let mut draft = Draft::new(page.text);
        self.syntax
            .edit(&mut draft, &plan)
            .map_err(|flaw| page.error(ErrorKind::Unsupported, flaw))?;
        if draft.adds_non_ascii && text.is_legacy() {
            return Err(refuse(
                "it is not UTF-8, so it can take only ASCII; convert it with iconv",
            ));
        }
        let edited = draft.finish().ok_or_else(|| Error::unavailable(self.path, NO_MEMORY))?;
        let wanted = fingerprint(&page, &plan)?;
        if fingerprint(&self.page(&edited), &Plan::default()).ok() != Some(wanted) {
            return Err(refuse(
                "the change would not read back as meant, or would alter another user, as a shared YAML anchor does; edit the file by hand",
            ));
        }
        if self.syntax.format() == Format::Flat
            && Format::of_text(&edited) != Format::Flat
            && Format::of_text(page.text) == Format::Flat
        {
            return Err(refuse(
                "with that name it would no longer look like a flat file; choose another",
            ));
        }
        Ok(edited)
    }
}

/// Checks each change against what the file and the changes before it leave.
fn plan<'a>(page: &Page, changes: &'a [Change], tick: &dyn Fn()) -> Result<Plan<'a>, Error> {
    let mut found: HashMap<&str, Option<Box<Entry>>> =
        changes.iter().map(|change| (change.name(), None)).collect();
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
    let (place, mut plan) = (page.place(None), Plan::default());
    for change in changes {
        tick();
        let name = change.name();
        let added = plan.places.get(name).copied();
        let current = match added.map(|index| &plan.added[index]).or(plan.stored.get(name)) {
            Some(planned) => planned.as_deref().cloned().map(Ok),
            None => found.get_mut(name).and_then(Option::take).map(|entry| *entry),
        };
        change.check(&place, current.as_ref())?;
        let outcome = match change {
            Change::Add(new) => Some(settle(page, change, None, new)?),
            Change::Replace { old, new } => Some(settle(page, change, Some(old), new)?),
            Change::Remove(_) => None,
        };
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

fn settle<'a>(
    page: &Page,
    change: &Change,
    old: Option<&Record>,
    new: &'a Record,
) -> Result<Cow<'a, Record>, Error> {
    let mut unsupported = page.syntax.unsupported_fields(new);
    // What the record holds already is not to blame. The editor says what cannot join it.
    unsupported.retain(|field| old.is_none_or(|old| field.get(old) != field.get(new)));
    if !unsupported.is_empty() {
        let cause = format!(
            "a {} store has no place here for {}; move the users into SQLite with `pwhash import`",
            page.syntax.format(),
            listed(&unsupported)
        );
        return Err(change.refusal(ErrorKind::Unsupported, &page.place(None), &cause));
    }
    let settled = page.syntax.settle(old, new);
    Ok(if settled == *new { Cow::Borrowed(new) } else { Cow::Owned(settled) })
}

/// A digest of all the page's records, in order, as they would be after `plan`.
fn fingerprint(page: &Page, plan: &Plan) -> Result<u64, Error> {
    let mut digest = DefaultHasher::new();
    let feed = |digest: &mut DefaultHasher, record: &Record| {
        Field::ALL.iter().for_each(|field| field.get(record).hash(digest));
    };
    page.records(&mut |raw| {
        let entry = page.entry(&raw);
        match (name_of(&entry).and_then(|name| plan.fate(name)), &entry) {
            (Some(None), _) => {}
            (Some(Some(record)), _) | (None, Ok(record)) => feed(&mut digest, record),
            (None, Err(damaged)) => damaged.username.hash(&mut digest),
        }
    })?;
    plan.added().for_each(|record| feed(&mut digest, record));
    Ok(digest.finish())
}
