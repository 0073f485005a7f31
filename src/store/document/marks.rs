//! The [`Mark`]s among a record's keys.

use std::borrow::Cow;

use crate::mark::{self, Mark};
use crate::{Record, Value};

/// Beyond so many keys, one that is not set no longer hides a merged one.
const MOST_KEYS: usize = 64;

/// A record may spell a mark in several ways. It is set if any of them is.
#[derive(Default)]
pub(crate) struct Marks<'a> {
    keys: Vec<Cow<'a, str>>,
    set: Vec<Mark>,
}

impl<'a> Marks<'a> {
    pub(crate) fn add(&mut self, key: Cow<'a, str>, mark: Mark, value: &Value) {
        if self.keys.len() < MOST_KEYS {
            self.keys.push(key);
        }
        if mark::is_set(value) && !self.set.contains(&mark) {
            self.set.push(mark);
        }
    }

    /// The keys so far, as they are written. In a YAML merge, a key hides only its exact namesake.
    pub(crate) fn keys(&self) -> &[Cow<'a, str>] {
        &self.keys
    }

    pub(super) fn put_on(&self, record: &mut Record) {
        self.set.iter().for_each(|mark| mark.put_on(record));
    }
}
