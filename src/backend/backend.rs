//! What the programs need of a store, and a login does not.

use std::collections::BTreeMap;

use pwhash_store::{Entry, Error, Store, Wanted};

use crate::ids::Allocation;
use crate::selection::Extent;

/// No method has a default, so that the compiler makes each store give its own answer.
pub trait Backend: Store {
    /// Visits every name once. A name with several records comes as one damaged entry.
    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error>;

    /// As [`Self::scan`], but for the `wanted` users. It needs the setting `member_query`.
    fn select(&mut self, wanted: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error>;

    /// The keys or columns that match no field, which an import or export would lose.
    fn unread(&mut self) -> Result<Unread, Error>;

    /// Asks for `tick` to be called as [`Store::apply`] gets through each change.
    fn watch(&mut self, tick: Box<dyn Fn() + Send>);

    /// A cheap value that changes after any write, or `None` if the store has none.
    fn revision(&mut self) -> Result<Option<String>, Error>;

    /// Ids kept in the store itself, so that all machines agree; `None` if it keeps none.
    ///
    /// Adds the `new` rows if the store still has exactly `seen`, and gives back all that it then
    /// has. Rows are only ever added, so the same count means the same rows.
    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allocation],
    ) -> Result<Option<Vec<Allocation>>, Error>;

    /// Gives a user's row among the shared ids another name. It does nothing if there is no such row.
    fn rename_id(&mut self, old: &str, new: &str) -> Result<(), Error>;
}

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
