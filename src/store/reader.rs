//! Reading a store's file in this very process.

use std::time::Duration;

use crate::encoding::Text;
use crate::flat::search::search;
use crate::path::StorePath;
use crate::source::{Source, steadily};
use crate::sqlite::{self, Database};
use crate::text::Page;
use crate::{Error, ErrorKind, Format, Lookup, Options, wait};

/// How much of a file is read to tell its format.
const HEAD: u64 = 16 * 1024;

pub struct Reader<'a> {
    pub path: StorePath,
    pub format: Format,
    pub options: &'a Options,
}

impl<'a> Reader<'a> {
    /// The format is the setting's, else a known ending's, else the content's, and else flat.
    pub fn new(path: StorePath, options: &'a Options) -> Result<Self, Error> {
        let has_sql = options.query.is_some() || options.update.is_some() || options.list.is_some();
        let format = match options.format.or_else(|| Format::by_ending(&path.given)) {
            None | Some(Format::Sqlite) if has_sql => Format::Sqlite,
            Some(format) if has_sql => {
                let cause =
                    format!("a {format} store takes no SQL; remove `query`, `update` and `list`");
                return Err(Error::at(ErrorKind::BadQuery, &path.given, cause));
            }
            Some(format) => format,
            None if path.file.is_none() => Format::Flat,
            None if sqlite::is_database(&path)? => Format::Sqlite,
            None => {
                let head = Text::decode_head(steadily(|| Source::open(&path, None)?.bytes(HEAD))?);
                let head = head.map_err(|cause| Error::unavailable(&path.given, cause))?;
                Format::of_text(head.as_str())
            }
        };
        Ok(Self { path, format, options })
    }

    /// It knows nothing of `query`, which `pwhash-backend` runs.
    pub fn find(&self, name: &str) -> Result<Lookup, Error> {
        if self.format == Format::Flat
            && let Some(lookup) = search(&Source::open(&self.path, self.flock())?, name)?
        {
            return Ok(lookup);
        }
        match self.format {
            Format::Sqlite => sqlite::find(&self.path, self.options, name),
            _ => self.with_page(|page| page.find(name)),
        }
    }

    pub fn place(&self, name: &str) -> Option<String> {
        if self.format == Format::Sqlite {
            return None;
        }
        self.with_page(|page| Ok(page.place_of(name))).ok()?
    }

    pub fn is_own_schema(&self) -> Result<bool, Error> {
        let timeout = self.options.timeout;
        let version = || Database::read(&self.path, timeout, timeout, Database::version);
        Ok(self.format == Format::Sqlite && version()?.is_some())
    }

    /// Reads the whole file, and gives its text to `work`.
    pub fn with_page<T>(&self, work: impl FnOnce(Page) -> Result<T, Error>) -> Result<T, Error> {
        let (_, text) = Source::read(&self.path, self.flock())?;
        work(Page::new(&self.path.given, self.format, text.as_str()))
    }

    fn flock(&self) -> Option<Duration> {
        self.options.flock.then_some(wait::PATIENCE)
    }
}
