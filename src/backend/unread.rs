//! What a store holds besides our fields.

use std::collections::BTreeMap;

/// The keys or columns that match no field, each with the number of records that have it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Unread(BTreeMap<String, u64>);

impl Unread {
    pub fn add(&mut self, key: &str, records: u64) {
        // A hash that lost its quotes can fall apart into keys, so only plain words are kept.
        let plain =
            key.len() <= 32 && key.chars().all(|c| c.is_ascii_alphanumeric() || " ._-".contains(c));
        let key =
            if plain && (self.0.len() < 100 || self.0.contains_key(key)) { key } else { "(other)" };
        match self.0.get_mut(key) {
            Some(count) => *count = count.saturating_add(records),
            None if records > 0 => drop(self.0.insert(key.to_owned(), records)),
            None => {}
        }
    }

    pub fn counts(&self) -> &BTreeMap<String, u64> {
        &self.0
    }
}
