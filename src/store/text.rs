//! What flat, JSON and YAML stores share: a file that is read from end to end, record by record.

mod draft;
mod write;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

pub(crate) use self::draft::Draft;
pub(crate) use self::write::Plan;
use crate::decoy::Draw;
use crate::encoding::NO_MEMORY;
use crate::source::Source;
use crate::sql::name_of;
use crate::{Change, Damaged, Entry, Error, Field, Format, Lookup, Record, Store, Unread};

/// How one format lays records out.
pub(crate) trait Syntax {
    fn format(&self) -> Format;

    /// Visits the records in order. `false` means that the text does not even say "no users".
    fn records(&self, text: &str, visit: &mut dyn FnMut(Raw)) -> Result<bool, Flaw>;

    /// Carries out `plan`, from the start of the text to its end.
    fn edit(&self, draft: &mut Draft, plan: &Plan) -> Result<(), Flaw>;

    fn unsupported_fields(&self, _record: &Record) -> Vec<Field> {
        Vec::new()
    }

    /// `new` as this format must store it.
    fn settle(&self, _old: Option<&Record>, new: &Record) -> Record {
        new.clone()
    }
}

/// A record as it lies in the text. Most are passed over, so reading one is a step of its own.
pub(crate) struct Raw<'a> {
    pub(crate) start: usize,
    pub(crate) text: &'a str,
    /// Its name, where that is known without reading it.
    pub(crate) name: Option<&'a str>,
    pub(crate) read: Lazy<'a, Reading>,
}

/// Parses a record when called, and tells its argument each key that no field takes.
pub(crate) type Lazy<'a, T> = &'a dyn Fn(&mut dyn FnMut(&str)) -> T;

pub(crate) type Reading = Result<Record, Fault>;

/// What is wrong with one record.
pub(crate) struct Fault {
    pub(crate) name: Option<String>,
    pub(crate) cause: String,
}

/// What is wrong with a whole file, or with a change to it. The cause never quotes the text.
pub(crate) struct Flaw {
    pub(crate) at: Option<usize>,
    pub(crate) cause: String,
}

impl Flaw {
    pub(crate) fn at(at: usize, cause: impl Into<String>) -> Flaw {
        Flaw { at: Some(at), cause: cause.into() }
    }

    pub(crate) fn whole(cause: impl Into<String>) -> Flaw {
        Flaw { at: None, cause: cause.into() }
    }
}

impl Raw<'_> {
    fn may_be(&self, name: &str) -> bool {
        match self.name {
            Some(own) => own == name,
            // An escape, an alias or a folded line could spell the name another way.
            None => {
                name.contains(char::is_whitespace)
                    || self.text.contains(name)
                    || memchr::memchr3(b'\\', b'*', b'\'', self.text.as_bytes()).is_some()
            }
        }
    }
}

/// A file's text, and the means to name a place in it.
struct Page<'a> {
    path: &'a Path,
    syntax: &'a dyn Syntax,
    text: &'a str,
    /// The last offset asked about and its line, so that many faults still cost one pass.
    counted: Cell<(usize, usize)>,
}

impl<'a> Page<'a> {
    fn line(&self, at: usize) -> usize {
        let (from, line) =
            Some(self.counted.get()).filter(|(from, _)| *from <= at).unwrap_or((0, 1));
        let line = line + memchr::memchr_iter(b'\n', &self.text.as_bytes()[from..at]).count();
        self.counted.set((at, line));
        line
    }

    fn place(&self, at: Option<usize>) -> String {
        match at {
            Some(at) => format!("{}:{}", self.path.display(), self.line(at)),
            None => self.path.display().to_string(),
        }
    }

    fn error(&self, kind: crate::ErrorKind, flaw: Flaw) -> Error {
        Error::new(kind, format!("{}: {}", self.place(flaw.at), flaw.cause))
    }

    fn records(&self, visit: &mut dyn FnMut(Raw)) -> Result<bool, Error> {
        self.syntax
            .records(self.text, visit)
            .map_err(|flaw| self.error(crate::ErrorKind::Unavailable, flaw))
    }

    /// As a reader needs them: a file caught empty must not pass for one without users.
    fn users(&self, visit: &mut dyn FnMut(Raw)) -> Result<(), Error> {
        self.records(visit)?.then_some(()).ok_or_else(|| Error::empty(self.path))
    }

    fn entry(&self, raw: &Raw) -> Entry {
        let reading = (raw.read)(&mut |_| ());
        reading.map_err(|fault| Damaged::new(fault.name, self.place(Some(raw.start)), fault.cause))
    }

    /// Puts `entry` in `slot`, where an earlier one of the same name spoils both.
    fn gather(&self, slot: &mut Option<Entry>, raw: &Raw, entry: Entry) {
        *slot = Some(match slot {
            None => entry,
            Some(_) => Err(Damaged::new(
                name_of(&entry).map(str::to_owned),
                self.place(Some(raw.start)),
                REPEATED,
            )),
        });
    }
}

pub(crate) const REPEATED: &str = "an earlier record has the same name; remove all but one";

pub(crate) struct TextStore<'a> {
    pub(crate) path: &'a Path,
    pub(crate) syntax: &'a dyn Syntax,
    pub(crate) flock: bool,
    pub(crate) tick: &'a dyn Fn(),
}

impl TextStore<'_> {
    fn page<'a>(&'a self, text: &'a str) -> Page<'a> {
        Page { path: self.path, syntax: self.syntax, text, counted: Cell::new((0, 1)) }
    }
}

impl Store for TextStore<'_> {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        if self.syntax.format() == Format::Flat
            && let Some(lookup) = crate::flat::search(self.path, self.flock, name)?
        {
            return Ok(lookup);
        }
        let (_, text) = Source::read(self.path, self.flock)?;
        let page = self.page(text.as_str());
        let (mut found, mut draw) = (None, Draw::new(name));
        page.users(&mut |raw| {
            if raw.may_be(name) {
                let entry = page.entry(&raw);
                if name_of(&entry) == Some(name) {
                    page.gather(&mut found, &raw, entry);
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

    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        let (_, text) = Source::read(self.path, self.flock)?;
        let page = self.page(text.as_str());
        // A first pass proves that the file parses, and finds the names that may be repeated.
        let (state, mut marks, mut room) = (RandomState::new(), Vec::new(), true);
        page.users(&mut |raw| {
            let mark = |name: &str| state.hash_one(name);
            room &= marks.try_reserve(1).is_ok();
            if room {
                marks.extend(raw.name.map(mark).or_else(|| name_of(&page.entry(&raw)).map(mark)));
            }
        })?;
        if !room {
            return Err(Error::unavailable(self.path, NO_MEMORY));
        }
        marks.sort_unstable();
        let repeated: Vec<u64> =
            marks.chunk_by(u64::eq).filter_map(|run| run.get(1).copied()).collect();
        let mut held: BTreeMap<String, Option<Entry>> = BTreeMap::new();
        page.users(&mut |raw| {
            let entry = page.entry(&raw);
            match name_of(&entry)
                .filter(|name| repeated.binary_search(&state.hash_one(name)).is_ok())
            {
                Some(name) => page.gather(held.entry(name.to_owned()).or_default(), &raw, entry),
                None => visit(entry),
            }
        })?;
        held.into_values().flatten().for_each(visit);
        Ok(())
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        write::apply(self, changes)
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        Ok(self.syntax.unsupported_fields(record).into_iter().collect())
    }

    fn place(&mut self, name: &str) -> Option<String> {
        let (_, text) = Source::read(self.path, self.flock).ok()?;
        let (page, mut start) = (self.page(text.as_str()), None);
        let found = page.users(&mut |raw| {
            if raw.may_be(name) && name_of(&page.entry(&raw)) == Some(name) {
                start = Some(raw.start);
            }
        });
        found.ok().map(|()| page.place(start))
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        let (_, text) = Source::read(self.path, self.flock)?;
        let mut unread = Unread::default();
        self.page(text.as_str())
            .users(&mut |raw| drop((raw.read)(&mut |key| unread.add(key, 1))))?;
        Ok(unread)
    }
}

/// Drops the blanks around a hash. Plain text keeps them, unless it has nothing else.
pub(crate) fn tidy(stored: &str) -> &str {
    const NAMED: [&str; 5] = ["U$", "argon2$", "bcrypt", "pbkdf2", "scrypt"];
    const PLAIN: [&str; 2] = ["{PLAIN}", "$plaintext$"];
    let bare = stored.trim_ascii();
    let starts =
        |start: &&str| bare.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start));
    let dollars =
        (bare.starts_with('$') || NAMED.iter().any(starts)) && bare.matches('$').nth(1).is_some();
    let tagged = bare.starts_with('{') && bare.contains('}');
    if bare.is_empty() || ((dollars || tagged) && !PLAIN.iter().any(starts)) {
        bare
    } else {
        stored
    }
}
