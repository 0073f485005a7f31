//! What every store does.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Change, Entry, Error, ErrorKind, Field, Record, Secret, Unread};

pub trait Store {
    /// Looks for exactly this name.
    fn find(&mut self, name: &str) -> Result<Lookup, Error>;

    /// Visits every name once. A name with several records comes as one [`Damaged`](crate::Damaged).
    fn scan(&mut self, _visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        Err(Error::new(ErrorKind::Unsupported, "a login does not list the store"))
    }

    /// Makes all the changes, in order, or none: locked, atomic and synced.
    /// An [`Change::Add`] creates a missing store.
    fn apply(&mut self, changes: &[Change]) -> Result<(), Error>;

    /// The fields of `record` that this store has no place for. [`Store::apply`] refuses them.
    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error>;

    /// Whether this is a database whose tables we made, so that no other program reads its hashes.
    fn is_own_schema(&mut self) -> Result<bool, Error> {
        Ok(false)
    }

    /// The file and line of this name's record, for a message. It costs a look-up of its own.
    fn place(&mut self, _name: &str) -> Option<String> {
        None
    }

    /// What the records hold that no field takes, and a copy of them would therefore lack.
    fn unread(&mut self) -> Result<Unread, Error> {
        Ok(Unread::default())
    }

    /// Asks for `tick` to be called as [`Store::apply`] gets through each change, if it can tell.
    fn watch(&mut self, _tick: Box<dyn Fn() + Send>) {}

    /// Makes [`Store::apply`] wait no longer than this for a file's lock.
    fn set_patience(&mut self, _patience: Duration) {}

    /// A cheap mark that differs after any change; `None` if the store has none.
    fn revision(&mut self) -> Result<Option<String>, Error> {
        Ok(None)
    }

    /// Ids kept in the store itself, so that all hosts agree; `None` if it keeps none.
    ///
    /// Adds the `new` rows if the store still has exactly `seen`, and gives back all that it then
    /// has. Rows are only ever added, so the same count means the same rows.
    fn shared_ids(
        &mut self,
        _seen: usize,
        _new: &[Allotment],
    ) -> Result<Option<Vec<Allotment>>, Error> {
        Ok(None)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Lookup {
    pub entry: Option<Entry>,
    /// Up to four stored values of real records, none of them locked, picked as a stable function
    /// of the name that an outsider cannot predict. They are fetched whether or not the name is
    /// there, so that the look-up's time tells little.
    pub decoys: Vec<Secret>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum IdKind {
    User,
    Group,
}

impl IdKind {
    /// As the ledger and the database spell it.
    pub fn word(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Group => "group",
        }
    }

    pub fn from_word(word: &str) -> Option<Self> {
        [Self::User, Self::Group].into_iter().find(|kind| kind.word() == word)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Allotment {
    pub kind: IdKind,
    pub name: String,
    pub id: u32,
}
