//! `[serve] offline_hours`: answering from a copy of the records while no database server does.
//!
//! All of its state is in files, so that it survives a restart and `pwhash keys` shares it.

mod copy;
pub(crate) mod keep;
mod outage;

use std::time::Duration;

use pwhash_listing::ChangeExt;
use pwhash_settings::Settings;
use pwhash_store::identity::{Named, Search};
use pwhash_store::{Change, Error, ErrorKind, Field, Location, Lookup, Record, Store};

use self::copy::Copy;
pub use self::copy::PATH;

/// A server's store, with the copy behind it where the settings ask for one.
pub struct Fallback<'a> {
    settings: &'a Settings,
    server: &'a mut dyn Store,
    /// The age of the copy, if it has answered.
    used: Option<Duration>,
}

pub fn is_wanted(settings: &Settings) -> bool {
    settings.serve.offline_hours > 0
        && settings.feeds_index
        && matches!(settings.store, Location::Server(_))
}

/// The age of the copy, or why it could not answer now.
pub fn age_of_copy(settings: &Settings) -> Result<Duration, Error> {
    Copy::open(settings)?.age()
}

/// As `3 minutes old`.
pub fn in_words(age: Duration) -> String {
    match age.as_secs() / 60 {
        minutes @ ..120 => format!("{minutes} minute{} old", if minutes == 1 { "" } else { "s" }),
        minutes => format!("{} hours old", minutes / 60),
    }
}

impl<'a> Fallback<'a> {
    pub fn new(settings: &'a Settings, server: &'a mut dyn Store) -> Self {
        Self { settings, server, used: None }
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

    /// During an outage this fails at once, and only [`keep`] waits for the server.
    fn ask<T>(
        &mut self,
        call: impl FnOnce(&mut dyn Store) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !is_wanted(self.settings) {
            return call(self.server);
        }
        if let Some(cause) = outage::current(self.settings) {
            return Err(Error::new(ErrorKind::Unreachable, cause));
        }
        call(self.server).inspect_err(outage::note)
    }
}

impl Store for Fallback<'_> {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        let asked = copy::now();
        let found = self.ask(|server| server.find(name));
        match found {
            _ if !is_wanted(self.settings) => found,
            Ok(lookup) => {
                // What the server has said must hold in an outage too, so a copy that cannot take it goes.
                let learn = |copy: Copy| copy.learn(name, lookup.entry.as_ref(), asked);
                if Copy::open(self.settings)
                    .and_then(learn)
                    .is_err_and(|it| it.kind() != ErrorKind::Missing)
                {
                    copy::discard();
                }
                Ok(lookup)
            }
            Err(error) if error.kind() == ErrorKind::Unreachable => {
                let from_copy =
                    Copy::open(self.settings).and_then(|copy| Ok((copy.age()?, copy.find(name)?)));
                let (age, lookup) =
                    from_copy.map_err(|why| Error::new(error.kind(), format!("{error}; {why}")))?;
                self.used = Some(age);
                Ok(lookup)
            }
            Err(error) => Err(error),
        }
    }

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        match self.ask(|server| server.search(search, key)) {
            // The copy has each user under the name that the last sync gave the account index.
            Err(error) if error.kind() == ErrorKind::Unreachable && self.used.is_some() => {
                Ok(Vec::new())
            }
            rows => rows,
        }
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        self.ask(|server| server.apply(changes))?;
        // Or the old password would work in an outage. The change is made, whatever comes of this.
        for change in changes.iter().filter(|_| is_wanted(self.settings)) {
            if self.find(change.name()).is_err() || self.used.is_some() {
                copy::discard();
            }
        }
        Ok(())
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        self.ask(|server| server.unsupported_fields(record))
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        self.ask(|server| server.is_own_schema())
    }

    fn scan(&mut self, visit: &mut dyn FnMut(pwhash_store::Entry)) -> Result<(), Error> {
        self.ask(|server| server.scan(visit))
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.server.place(name)
    }

    fn set_patience(&mut self, patience: Duration) {
        self.server.set_patience(patience);
    }
}
