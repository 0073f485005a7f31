//! The net effect of a batch of changes on a text file.

use std::borrow::Cow;
use std::collections::HashMap;

use pwhash_store::Record;

#[derive(Default)]
pub(crate) struct Plan<'a> {
    /// For each name that is in the file and is touched: what it becomes, or `None` to remove it.
    pub(crate) stored: HashMap<&'a str, Option<Cow<'a, Record>>>,
    /// New records in order, with gaps where one was removed again.
    pub(crate) added: Vec<Option<Cow<'a, Record>>>,
    /// Where each new name is in `added`.
    pub(crate) places: HashMap<&'a str, usize>,
}

/// What becomes of a user who is in the file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fate<'a> {
    Untouched,
    Removed,
    Replaced(&'a Record),
}

impl Plan<'_> {
    pub(crate) fn fate(&self, name: &str) -> Fate<'_> {
        match self.stored.get(name) {
            None => Fate::Untouched,
            Some(None) => Fate::Removed,
            Some(Some(record)) => Fate::Replaced(record),
        }
    }

    pub(crate) fn added(&self) -> impl Iterator<Item = &Record> {
        self.added.iter().flatten().map(Cow::as_ref)
    }
}
