//! What flat, JSON and YAML stores share: a file that is read from end to end, record by record.

use std::cell::Cell;
use std::path::Path;

use crate::decoy::Draw;
use crate::document::Walk;
use crate::raw::{Flaw, REPEATED, Raw, may_be};
use crate::sql::name_of;
use crate::{Damaged, Entry, Error, Format, Lookup, document, flat, json, yaml};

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
    /// The last offset asked about and its line, so that many faults still cost one pass.
    counted: Cell<(usize, usize)>,
}

impl<'a> Page<'a> {
    pub fn new(path: &'a Path, format: Format, text: &'a str) -> Self {
        Page { path, format, text, counted: Cell::new((0, 1)) }
    }

    fn line(&self, at: usize) -> usize {
        let (from, line) =
            Some(self.counted.get()).filter(|(from, _)| *from <= at).unwrap_or((0, 1));
        let line = line + memchr::memchr_iter(b'\n', &self.text.as_bytes()[from..at]).count();
        self.counted.set((at, line));
        line
    }

    pub fn place(&self, at: Option<usize>) -> String {
        match at {
            Some(at) => format!("{}:{}", self.path.display(), self.line(at)),
            None => self.path.display().to_string(),
        }
    }

    pub fn error(&self, kind: crate::ErrorKind, flaw: Flaw) -> Error {
        Error::new(kind, format!("{}: {}", self.place(flaw.at), flaw.cause))
    }

    /// Visits the records in order. `false` means that the text does not even say "no users".
    pub fn records(&self, visit: &mut dyn FnMut(Raw)) -> Result<bool, Error> {
        let read = match walk_of(self.format) {
            Some(walk) => document::records(walk, self.text, visit),
            None => flat::records(self.text, visit),
        };
        read.map_err(|flaw| self.error(crate::ErrorKind::Unavailable, flaw))
    }

    /// As a reader needs them: a file caught empty must not pass for one without users.
    pub fn users(&self, visit: &mut dyn FnMut(Raw)) -> Result<(), Error> {
        self.records(visit)?.then_some(()).ok_or_else(|| Error::empty(self.path))
    }

    pub fn entry(&self, raw: &Raw) -> Entry {
        let reading = (raw.read)(&mut |_| ());
        reading.map_err(|fault| Damaged::new(fault.name, self.place(Some(raw.start)), fault.cause))
    }

    /// Puts `entry` in `slot`. If an earlier one of the same name is there, both are damaged.
    pub fn gather(&self, slot: &mut Option<Entry>, raw: &Raw, entry: Entry) {
        let name = || name_of(&entry).map(str::to_owned);
        let repeated =
            slot.take().map(|_| Damaged::new(name(), self.place(Some(raw.start)), REPEATED));
        *slot = Some(repeated.map_or(entry, Err));
    }

    pub(crate) fn find(&self, name: &str) -> Result<Lookup, Error> {
        let (mut found, mut draw, may_be) = (None, Draw::new(name), may_be(name));
        self.users(&mut |raw| {
            if may_be(&raw) {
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
        let (mut start, may_be) = (None, may_be(name));
        let found = self.users(&mut |raw| {
            if may_be(&raw) && name_of(&self.entry(&raw)) == Some(name) {
                start = Some(raw.start);
            }
        });
        found.ok().map(|()| self.place(start))
    }
}
