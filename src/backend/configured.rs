//! The store that the settings name.

use pwhash_settings::Settings;
use pwhash_store::{Error, Format, Location, Opened};

use crate::{Backend, PROGRAM};

/// Nothing is read yet, so errors come with the first use of the store.
pub fn open_store(settings: &Settings) -> Box<dyn Backend + Send> {
    Box::new(Opened::new(&settings.store, &settings.options, PROGRAM))
}

/// A database server counts as SQLite, because it has tables too.
pub fn format_of(settings: &Settings) -> Result<Format, Error> {
    match &settings.store {
        Location::File(path) => pwhash_store::format_of(path, &settings.options),
        Location::Server(_) => Ok(Format::Sqlite),
    }
}
