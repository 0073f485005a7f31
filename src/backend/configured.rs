//! The store that the settings name.

use pwhash_settings::Settings;
use pwhash_store::{Error, Format, Location};

use crate::{Listing, PROGRAM, open};

/// Nothing is read yet, so errors come with the first use of the store.
pub fn open_store(settings: &Settings) -> Box<dyn Listing + Send> {
    open(&settings.store, &settings.options, PROGRAM)
}

/// A database server counts as SQLite, because it has tables too.
pub fn format_of(settings: &Settings) -> Result<Format, Error> {
    match &settings.store {
        Location::File(path) => pwhash_store::format_of(path, &settings.options),
        Location::Server(_) => Ok(Format::Sqlite),
    }
}
