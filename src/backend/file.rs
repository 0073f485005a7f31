//! Reads a file in this very process, which is the worker unless the file is safe for its client.

use std::path::Path;

use pwhash_store::identity::{Named, Search};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::reader::Reader;
use pwhash_store::source::{Source, steadily};
use pwhash_store::{Entry, Error, Format, Lookup, Text};

use crate::unread::Unread;
use crate::{sqlite, text};

/// Reads any text file as a store is read: with the same checks, in the same encodings.
pub fn read_text(path: &Path) -> Result<Text, Error> {
    steadily(|| Ok(Source::read(&StorePath::find(path, Access::Read)?, None)?.1))
}

/// It uses the custom `query` if there is one.
pub fn find(reader: &Reader, name: &str) -> Result<Lookup, Error> {
    match reader.options.query {
        Some(_) => sqlite::Tables::new(&reader.path, reader.options)?.find(name),
        None => reader.find(name),
    }
}

pub fn search(reader: &Reader, search: Search, key: &str) -> Result<Vec<Named>, Error> {
    sqlite::Tables::new(&reader.path, reader.options)?.search(search, key)
}

pub fn scan(reader: &Reader, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
    match reader.format {
        Format::Sqlite => sqlite::scan(reader, visit),
        _ => steadily(|| reader.with_page(|page| text::scan(&page, visit))),
    }
}

pub fn unread(reader: &Reader) -> Result<Unread, Error> {
    match reader.format {
        Format::Sqlite => sqlite::unread(reader),
        _ => steadily(|| reader.with_page(|page| text::unread(&page))),
    }
}
