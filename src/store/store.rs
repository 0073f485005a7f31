//! What a login needs of a store. `pwhash_backend::Backend` adds what only the programs need.

use std::time::Duration;

use crate::identity::{Named, Search};
use crate::{Change, Entry, Error, Field, Record, Secret};

/// No method has a default, so that the compiler makes each store give its own answer.
pub trait Store {
    /// Looks for exactly this name.
    fn find(&mut self, name: &str) -> Result<Lookup, Error>;

    /// The rows that the setting for `search` gives for `key`. Without that setting there are none,
    /// unless the search is for a spelling.
    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error>;

    /// Makes all the changes, in order, or none: locked, atomic and synced.
    /// An [`Change::Add`] creates a missing store.
    fn apply(&mut self, changes: &[Change]) -> Result<(), Error>;

    /// The fields of `record` that this store cannot hold. [`Store::apply`] refuses them.
    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error>;

    /// Whether this is a database whose tables we made, so that no other program reads its hashes.
    fn is_own_schema(&mut self) -> Result<bool, Error>;

    /// The file and line of this name's record, for a message. It costs a lookup of its own.
    fn place(&mut self, name: &str) -> Option<String>;

    /// Makes [`Store::apply`] wait no longer than this for a file's lock.
    fn set_patience(&mut self, patience: Duration);

    /// Closes the connection to a database server, if one is open. The next call opens another.
    fn disconnect(&mut self);
}

#[derive(Clone, Debug, Default)]
pub struct Lookup {
    pub entry: Option<Entry>,
    /// Up to four stored values of real records, none of them locked, picked as a stable function
    /// of the name that an outsider cannot predict. They are fetched whether or not the name is
    /// there, so that the lookup's time tells little.
    pub decoys: Vec<Secret>,
}
