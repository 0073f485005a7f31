//! `[serve] offline_hours`: answering from a copy of the records while no database server does.
//!
//! What a login needs is in files, so that it survives a restart and `pwhash keys` shares it.

mod admission;
mod copy;
mod fill;
mod heard;
pub(crate) mod keep;
mod learn;
mod next_copy;
mod outage;
mod outdated;

use std::path::Path;
use std::time::Duration;

use pwhash_settings::Settings;
use pwhash_store::identity::{Named, Search};
use pwhash_store::{Change, Error, ErrorKind, Field, Lookup, Opened, Record, Store, wait};

use self::copy::{Copy, may_have_copy};
pub use self::copy::{PATH, is_wanted};
pub use self::outage::is_on as is_outage;
use crate::pool::Pool;

/// A server's store, with the copy behind it where the settings ask for one.
pub struct Fallback<'a> {
    settings: &'a Settings,
    pool: &'a Pool,
    patience: Duration,
    /// The age of the copy, if it has answered.
    used: Option<Duration>,
}

/// A stack that sets `offline_hours=0` for itself hears things that other stacks must go by.
fn learns(settings: &Settings) -> bool {
    (is_wanted(settings) || may_have_copy(settings) && Path::new(PATH).exists())
        && nix::unistd::geteuid().is_root()
}

/// The age of the copy, or why it could not answer now.
pub fn age_of_copy(settings: &Settings) -> Result<Duration, Error> {
    Ok(open_copy(settings)?.1)
}

fn open_copy(settings: &Settings) -> Result<(Copy<'_>, Duration), Error> {
    if outdated::is_marked(outdated::EVERYONE)? {
        let cause = "the offline copy has missed changes, and waits for its next refresh";
        return Err(Error::new(ErrorKind::Unavailable, cause));
    }
    let copy = Copy::open(settings)?;
    copy.age().map(|age| (copy, age))
}

fn find_in_copy(settings: &Settings, name: &str) -> Result<(Lookup, Duration), Error> {
    let is_outdated = outdated::is_marked(name)?;
    let (copy, age) = open_copy(settings)?;
    let Lookup { entry, decoys } = copy.find(name)?;
    let entry = match entry {
        _ if is_outdated => {
            Some(admission::refusal(name, "the user has changed since this record was copied"))
        }
        None => admission::in_place_of_none(settings, name)?,
        entry => entry,
    };
    Ok((Lookup { entry, decoys }, age))
}

/// As `3 minutes old`.
pub fn in_words(age: Duration) -> String {
    match age.as_secs() / 60 {
        minutes @ ..120 => format!("{minutes} minute{} old", if minutes == 1 { "" } else { "s" }),
        minutes => format!("{} hours old", minutes / 60),
    }
}

impl<'a> Fallback<'a> {
    pub fn new(settings: &'a Settings, pool: &'a Pool) -> Self {
        Self { settings, pool, patience: wait::PATIENCE, used: None }
    }

    /// What to add to a verdict's cause.
    pub fn note(&self) -> String {
        let note = |age| {
            format!(
                "; no database server answers, so this is from the offline copy, {}",
                in_words(age)
            )
        };
        self.used.map(note).unwrap_or_default()
    }

    /// During an outage a call fails at once, and only [`outage::watch`] waits for the server.
    fn check_no_outage(&self) -> Result<(), Error> {
        match is_wanted(self.settings).then(|| outage::current(self.settings)).flatten() {
            Some(cause) => Err(Error::new(ErrorKind::Unreachable, cause)),
            None => Ok(()),
        }
    }

    /// Nothing else starts an outage: a server that is slow at other work may still refuse a user.
    fn look_up<T>(&self, call: impl FnOnce(&mut Opened) -> Result<T, Error>) -> Result<T, Error> {
        let is_wanted = is_wanted(self.settings);
        self.check_no_outage()?;
        self.pool.lend(self.settings, call).map_err(|error| match error.kind() {
            _ if !is_wanted => error,
            // The lookups that held the connections may be about to find that no server answers.
            ErrorKind::NoTurn => outage::awaited(self.settings)
                .map_or(error, |cause| Error::new(ErrorKind::Unreachable, cause)),
            _ => {
                outage::note(&error);
                error
            }
        })
    }
}

impl Store for Fallback<'_> {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        match self.look_up(|server| server.find(name)) {
            Ok(lookup) if learns(self.settings) => {
                learn::from_lookup(self.settings, self.pool, name, lookup.entry.as_ref());
                Ok(lookup)
            }
            Err(error) if error.kind() == ErrorKind::Unreachable && is_wanted(self.settings) => {
                let (lookup, age) = find_in_copy(self.settings, name)
                    .map_err(|why| Error::new(error.kind(), format!("{error}; {why}")))?;
                self.used = Some(age);
                Ok(lookup)
            }
            found => found,
        }
    }

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        match self.look_up(|server| server.search(search, key)) {
            Err(error)
                if error.kind() == ErrorKind::Unreachable
                    && self.used.is_some()
                    && search.is_for_a_spelling() =>
            {
                open_copy(self.settings)?.0.search(search, key)
            }
            // The copy has each user under the name that the last sync gave the account index.
            Err(error) if error.kind() == ErrorKind::Unreachable && self.used.is_some() => {
                Ok(Vec::new())
            }
            rows => rows,
        }
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        self.check_no_outage()?;
        let outcome = self.pool.lend(self.settings, |server| {
            server.set_patience(self.patience);
            server.apply(changes)
        });
        // Or the old password would work in an outage.
        for change in changes.iter().filter(|_| learns(self.settings)) {
            learn::from_change(self.settings, self.pool, change.name(), outcome.as_ref().err());
        }
        outcome
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        self.check_no_outage()?;
        self.pool.lend(self.settings, |server| server.unsupported_fields(record))
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        self.check_no_outage()?;
        self.pool.lend(self.settings, Store::is_own_schema)
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.pool.lend(self.settings, |server| Ok(server.place(name))).ok()?
    }

    fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    /// Each call has given its connection back to the pool.
    fn disconnect(&mut self) {}
}
