//! User records in and out of JSON, YAML, flat files and SQLite, behind one trait.
//!
//! A store is read afresh at every call and keeps nothing open between calls.

#![forbid(unsafe_code)]

mod change;
mod channel;
#[cfg(any(test, feature = "conformance"))]
pub mod conformance;
mod day;
mod decoy;
mod document;
mod encoding;
mod error;
mod escape;
mod field;
mod flat;
mod format;
mod json;
mod location;
mod lock;
mod record;
mod replace;
mod source;
pub mod sql;
mod sqlite;
#[cfg(test)]
mod tests;
mod text;
mod unread;
pub mod url;
pub mod wait;
mod yaml;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use change::Change;
pub use channel::Channel;
pub use day::Day;
pub use encoding::Text;
pub use error::{Error, ErrorKind};
pub use escape::{escape, escape_cause, escape_field};
pub use field::{Field, Value};
pub use format::Format;
pub use location::Location;
pub use record::{Damaged, Entry, Record, Secret};
pub use source::read_text;
pub use unread::Unread;

pub trait Store {
    /// Looks for exactly this name.
    fn find(&mut self, name: &str) -> Result<Lookup, Error>;

    /// Visits every name once. A name with several records comes as one [`Damaged`].
    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error>;

    /// Makes all the changes, in order, or none: locked, atomic and synced.
    /// An [`Change::Add`] creates a missing store.
    fn apply(&mut self, changes: &[Change]) -> Result<(), Error>;

    /// The fields of `record` that this store has no place for. [`Store::apply`] refuses them.
    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error>;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allotment {
    pub kind: IdKind,
    pub name: String,
    pub id: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    /// Without it, the file's ending decides, else its content.
    pub format: Option<Format>,
    /// The site's SQL for one user, by `:username`.
    pub query: Option<String>,
    /// The site's SQL that stores `:password` for `:username`.
    pub update: Option<String>,
    /// The site's SQL that gives every name, for [`Store::scan`] beside a `query`.
    pub list: Option<String>,
    /// Read a text file under a shared lock, as pam_pwdfile's `flock` does.
    pub flock: bool,
    /// How long a database server, or the service's greeting, may take.
    pub timeout: Duration,
    /// Holds the password for a database server.
    pub password_file: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        let (format, query, update, list, password_file) = Default::default();
        let timeout = Duration::from_secs(5);
        Self { format, query, update, list, flock: false, timeout, password_file }
    }
}

/// Checks the options and touches no file, so a store that is missing opens too.
pub fn open(path: &Path, options: &Options) -> Result<Box<dyn Store + Send>, Error> {
    let store = OnDisk { path: path.to_owned(), options: options.clone(), tick: Box::new(|| ()) };
    sqlite::Sqlite::new(path, options, &|| ())?;
    Ok(Box::new(store))
}

/// Settles the format at every call, since the file may be made or replaced between two.
struct OnDisk {
    path: PathBuf,
    options: Options,
    tick: Box<dyn Fn() + Send>,
}

impl OnDisk {
    fn store(&self) -> Result<Box<dyn Store + '_>, Error> {
        let OnDisk { path, options, tick } = self;
        Ok(match Format::of(path, options)?.syntax() {
            Some(syntax) => Box::new(text::TextStore { path, syntax, flock: options.flock, tick }),
            None => Box::new(sqlite::Sqlite::new(path, options, tick)?),
        })
    }
}

impl Store for OnDisk {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        self.store()?.find(name)
    }

    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        self.store()?.scan(visit)
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        self.store()?.apply(changes)
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        self.store()?.unsupported_fields(record)
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        self.store()?.unread()
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.store().ok()?.place(name)
    }

    fn watch(&mut self, tick: Box<dyn Fn() + Send>) {
        self.tick = tick;
    }
}
