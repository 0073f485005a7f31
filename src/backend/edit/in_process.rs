//! The readers and the editors as one [`Store`], with no worker between, for tests and the fuzzer.

use std::path::{Path, PathBuf};
use std::time::Duration;

use pwhash_store::identity::{Named, Search};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::reader::Reader;
use pwhash_store::wait::PATIENCE;
use pwhash_store::{Change, Entry, Error, Field, Format, Lookup, Options, Record, Store, Wanted};

use crate::edit::{replace, sqlite, text};
use crate::{Allocation, Backend, Extent, Unread, file};

/// It parses and writes with this process's own rights, so the product never uses it.
pub struct InProcess {
    path: PathBuf,
    options: Options,
    patience: Duration,
    tick: Box<dyn Fn() + Send>,
}

impl InProcess {
    pub fn new(path: &Path, options: &Options) -> Self {
        Self {
            path: path.to_owned(),
            options: options.clone(),
            patience: PATIENCE,
            tick: Box::new(|| ()),
        }
    }

    fn reader(&self, access: Access) -> Result<Reader<'_>, Error> {
        Reader::new(StorePath::find(&self.path, access)?, &self.options)
    }
}

impl Store for InProcess {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        file::find(&self.reader(Access::Read)?, name)
    }

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        crate::file::search(&self.reader(Access::Read)?, search, key)
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        let Reader { mut path, format, .. } = self.reader(Access::Write)?;
        if format == Format::Sqlite {
            sqlite::create(&mut path, &self.options, changes, self.patience)?;
            return sqlite::apply(&path, &self.options, changes, self.patience, &self.tick);
        }
        replace::rewrite(&mut path, changes, self.options.flock, self.patience, |old| {
            text::edit(&self.path, format, old, changes, &self.tick)
        })
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        let reader = self.reader(Access::Read)?;
        match reader.format {
            Format::Sqlite => sqlite::unsupported_fields(&reader, record),
            format => Ok(text::unsupported_fields(format, record)),
        }
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        self.reader(Access::Read)?.is_own_schema()
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.reader(Access::Read).ok()?.place(name)
    }

    fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    fn disconnect(&mut self) {}
}

impl Backend for InProcess {
    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        file::scan(&self.reader(Access::Read)?, visit)
    }

    fn select(&mut self, wanted: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error> {
        crate::sqlite::select(&self.reader(Access::Read)?, wanted, visit)
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        file::unread(&self.reader(Access::Read)?)
    }

    fn revision(&mut self) -> Result<Option<String>, Error> {
        Ok(None)
    }

    fn shared_ids(&mut self, _: usize, _: &[Allocation]) -> Result<Option<Vec<Allocation>>, Error> {
        Ok(None)
    }

    fn rename_id(&mut self, _: &str, _: &str) -> Result<(), Error> {
        Ok(())
    }

    fn watch(&mut self, tick: Box<dyn Fn() + Send>) {
        self.tick = tick;
    }
}
