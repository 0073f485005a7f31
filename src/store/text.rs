//! What flat, JSON and YAML stores share: a file that is read from end to end, record by record.

use std::cell::Cell;
use std::path::Path;

use crate::decoy::Draw;
use crate::document::Walk;
use crate::raw::{Content, Flaw, REPEATED, RawRecord, may_be_named};
use crate::{
    Damaged, Entry, Error, ErrorKind, Format, Lookup, document, flat, json, name_of, yaml,
};

/// The parser of a JSON or YAML text; `None` for a flat file.
pub fn walk_of(format: Format) -> Option<Walk> {
    match format {
        Format::Json => Some(json::walk),
        Format::Yaml => Some(yaml::walk),
        Format::Flat | Format::Sqlite => None,
    }
}

/// A file's text, and the means to name a place in it.
pub struct Page<'a> {
    pub path: &'a Path,
    pub format: Format,
    pub text: &'a str,
    /// The last place asked about, so that many faults still cost one pass.
    counted: Cell<Counted>,
}

#[derive(Clone, Copy, Default)]
struct Counted {
    up_to: usize,
    line_breaks: usize,
}

impl<'a> Page<'a> {
    pub fn new(path: &'a Path, format: Format, text: &'a str) -> Self {
        Page { path, format, text, counted: Cell::default() }
    }

    fn line(&self, at: usize) -> usize {
        let known = Some(self.counted.get()).filter(|known| known.up_to <= at).unwrap_or_default();
        let more = memchr::memchr_iter(b'\n', &self.text.as_bytes()[known.up_to..at]).count();
        let line_breaks = known.line_breaks + more;
        self.counted.set(Counted { up_to: at, line_breaks });
        line_breaks + 1
    }

    pub fn place(&self, at: Option<usize>) -> String {
        match at {
            Some(at) => format!("{}:{}", self.path.display(), self.line(at)),
            None => self.path.display().to_string(),
        }
    }

    pub fn error(&self, kind: ErrorKind, flaw: Flaw) -> Error {
        Error::new(kind, format!("{}: {}", self.place(flaw.at), flaw.cause))
    }

    /// Visits the records in order.
    pub fn records(&self, visit: &mut dyn FnMut(RawRecord)) -> Result<Content, Error> {
        let read = match walk_of(self.format) {
            Some(walk) => document::read::records(walk, self.text, visit),
            None => flat::records(self.text, visit),
        };
        read.map_err(|flaw| self.error(ErrorKind::Unavailable, flaw))
    }

    /// As a reader needs them: a file caught empty must not pass for one without users.
    pub fn users(&self, visit: &mut dyn FnMut(RawRecord)) -> Result<(), Error> {
        match self.records(visit)? {
            Content::Users => Ok(()),
            Content::Nothing => Err(Error::empty(self.path)),
        }
    }

    pub fn entry(&self, raw: &RawRecord) -> Entry {
        let reading = (raw.read)(&mut |_| ());
        reading.map_err(|fault| Damaged::new(fault.name, self.place(Some(raw.start)), fault.cause))
    }

    /// Puts `entry` in `slot`. If an earlier one of the same name is there, both are damaged.
    pub fn gather(&self, slot: &mut Option<Entry>, raw: &RawRecord, entry: Entry) {
        *slot = Some(match slot {
            None => entry,
            Some(_) => {
                let name = name_of(&entry).map(str::to_owned);
                Err(Damaged::new(name, self.place(Some(raw.start)), REPEATED))
            }
        });
    }

    pub(crate) fn find(&self, name: &str) -> Result<Lookup, Error> {
        let mut found = None;
        let mut draw = Draw::new(name);
        let may_be_named = may_be_named(name);
        self.users(&mut |raw| {
            if may_be_named(&raw) {
                let entry = self.entry(&raw);
                if name_of(&entry) == Some(name) {
                    self.gather(&mut found, &raw, entry);
                }
            }
            if let Some(lot) = draw.lot(raw.text)
                && let Ok(record) = (raw.read)(&mut |_| ())
            {
                draw.enter(lot, record.password);
            }
        })?;
        Ok(Lookup { entry: found, decoys: draw.winners() })
    }

    /// The file and line of this name's record.
    pub(crate) fn place_of(&self, name: &str) -> Option<String> {
        let mut start = None;
        let may_be_named = may_be_named(name);
        let found = self.users(&mut |raw| {
            if may_be_named(&raw) && name_of(&self.entry(&raw)) == Some(name) {
                start = Some(raw.start);
            }
        });
        found.ok().map(|()| self.place(start))
    }
}
