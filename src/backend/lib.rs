//! A store as the command and the service use it. Besides what a login needs, this can list all
//! users, run custom SQL, detect changes and share ids. None of it is linked into the PAM module.

#![forbid(unsafe_code)]

pub mod app;
pub mod catalogue;
mod configured;
pub mod edit;
mod ids;
pub mod owner;
pub mod query;
pub mod survey;

mod selection;
pub mod sql;
pub mod sqlite;
mod stamp;
mod state;
mod text;
mod unread;

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use pwhash_store::identity::{Named, Search};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::reader::Reader;
use pwhash_store::source::{Source, steadily};
use pwhash_store::sqlite::Database;
use pwhash_store::wanted::Wanted;
use pwhash_store::worker::message::{Call, Reply, Request, send};
use pwhash_store::worker::{checked, child};
use pwhash_store::{
    Caller, Change, Entry, Error, ErrorKind, Field, Format, Location, Lookup, Opened, Options,
    Record, Store, Text,
};

pub use self::configured::{format_of, open_store};
pub use self::ids::{Allocation, IdKind};
pub use self::selection::{Extent, Picker, pick};
pub use self::stamp::stamp;
pub use self::state::make_directory_for;
pub use self::unread::Unread;

/// The command or the service.
pub const PROGRAM: Caller = Caller { launch: child::as_child, is_stoppable: false };

/// The same as PostgreSQL's system account, which that server knows by its uid. Only root can use it.
pub const POSTGRES: Caller = Caller { launch: child::as_postgres, is_stoppable: false };

/// The limits on a listing: `MOST_REPLIES` entries, in `SCAN_TIME` plus `TIME_A_REPLY` for each.
const MOST_REPLIES: u32 = 5_000_000;
const SCAN_TIME: Duration = Duration::from_secs(60);
const TIME_A_REPLY: Duration = Duration::from_millis(10);

/// What the programs need of a store, and a login does not.
pub trait Listing: Store {
    /// As [`Store::scan`], but for the `wanted` users. It needs the setting `member_query`.
    fn select(&mut self, wanted: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error>;

    /// The keys or columns that match no field, which an import or export would lose.
    fn unread(&mut self) -> Result<Unread, Error> {
        Ok(Unread::default())
    }

    /// Asks for `tick` to be called as [`Store::apply`] gets through each change, if it can tell.
    fn watch(&mut self, _tick: Box<dyn Fn() + Send>) {}

    /// A cheap value that changes after any write, or `None` if the store has none.
    fn revision(&mut self) -> Result<Option<String>, Error> {
        Ok(None)
    }

    /// Ids kept in the store itself, so that all machines agree; `None` if it keeps none.
    ///
    /// Adds the `new` rows if the store still has exactly `seen`, and gives back all that it then
    /// has. Rows are only ever added, so the same count means the same rows.
    fn shared_ids(
        &mut self,
        _seen: usize,
        _new: &[Allocation],
    ) -> Result<Option<Vec<Allocation>>, Error> {
        Ok(None)
    }

    /// Gives a user's row among the shared ids another name. It does nothing if there is no such row.
    fn rename_id(&mut self, old: &str, new: &str) -> Result<(), Error>;
}

/// Touches nothing yet, so a store that is missing opens too.
pub fn open(store: &Location, options: &Options, caller: Caller) -> Box<dyn Listing + Send> {
    let has_clock = sql::uses_the_clock(options);
    Box::new(Listed(Opened::new(store, options, caller), has_clock))
}

/// The values of the only column of `sql`, sorted. The list is read as a store of its own, so that
/// the worker runs the SQL, as it does for a login.
pub fn names(
    store: &Location,
    options: &Options,
    caller: Caller,
    sql: &str,
) -> Result<Vec<String>, Error> {
    let options = Options {
        query: Some("SELECT :username AS username, '' AS password".into()),
        list: Some(sql.into()),
        update: None,
        member_query: None,
        keeps_ids: false,
        ..options.clone()
    };
    let mut names = Vec::new();
    open(store, &options, caller)
        .scan(&mut |entry| names.extend(entry.map(|record| record.username)))?;
    names.sort();
    Ok(names)
}

/// The fields in which two records differ.
pub fn differing(a: &Record, b: &Record) -> Vec<Field> {
    let differs = |field: &Field| match field {
        Field::Password => a.password != b.password,
        Field::Totp => a.totp != b.totp,
        _ => field.get(a) != field.get(b),
    };
    Field::ALL.into_iter().filter(differs).collect()
}

/// Reads any text file as a store is read: with the same checks, in the same encodings.
pub fn read_text(path: &Path) -> Result<Text, Error> {
    steadily(|| Ok(Source::read(&StorePath::find(path, Access::Read)?, None)?.1))
}

/// [`Store::find`] in a file, without a worker. It uses the custom `query` if there is one.
pub fn find(reader: &Reader, name: &str) -> Result<Lookup, Error> {
    match reader.options.query {
        Some(_) => sqlite::Tables::new(&reader.path, reader.options)?.find(name),
        None => reader.find(name),
    }
}

/// [`Store::search`] in a file, without a worker.
pub fn search(reader: &Reader, search: Search, key: &str) -> Result<Vec<Named>, Error> {
    sqlite::Tables::new(&reader.path, reader.options)?.search(search, key)
}

/// [`Store::scan`] of a file, without a worker.
pub fn scan(reader: &Reader, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
    match reader.format {
        Format::Sqlite => sqlite::scan(reader, visit),
        _ => steadily(|| reader.with_page(|page| text::scan(&page, visit))),
    }
}

/// [`Listing::select`] in an SQLite file, without a worker.
pub fn select(
    reader: &Reader,
    wanted: &[Wanted],
    visit: &mut dyn FnMut(Entry),
) -> Result<Extent, Error> {
    sqlite::select(reader, wanted, visit)
}

/// [`Listing::unread`] of a file, without a worker.
pub fn unread(reader: &Reader) -> Result<Unread, Error> {
    match reader.format {
        Format::Sqlite => sqlite::unread(reader),
        _ => steadily(|| reader.with_page(|page| text::unread(&page))),
    }
}

/// [`Store::is_own_schema`] of a file, without a worker.
pub fn is_own_schema(Reader { path, format, options }: &Reader) -> Result<bool, Error> {
    let version = || Database::read(path, options.timeout, options.timeout, Database::version);
    Ok(*format == Format::Sqlite && version()?.is_some())
}

/// The store, and whether its SQL asks for the time.
struct Listed(Opened, bool);

impl Listed {
    /// For a call with any number of replies. Each reply resets the worker's deadline, so without
    /// these limits an endless view would block a sync, and hold its lock, forever.
    fn gather(
        &mut self,
        call: Call,
        count: usize,
        items: &dyn Fn(&mut dyn Write) -> io::Result<()>,
        take: &mut dyn FnMut(Reply) -> Option<()>,
    ) -> Result<(), Error> {
        let (mut start, mut replies, mut is_endless) = (None, 0, false);
        let mut heartbeats = 0..sqlite::ALL_USERS.as_secs() / sqlite::HEARTBEAT.as_secs();
        let outcome = self.0.ask_with(call, count, items, &mut |reply| {
            if let Reply::Tick = reply {
                return heartbeats.next().map(drop);
            }
            let (elapsed, taking) =
                (start.get_or_insert_with(Instant::now).elapsed(), Instant::now());
            replies += 1;
            is_endless = replies > MOST_REPLIES || elapsed > SCAN_TIME + replies * TIME_A_REPLY;
            let taken = if is_endless { None } else { take(reply) };
            // The caller's own time does not count.
            start = start.map(|start| start + taking.elapsed());
            taken
        });
        let cause =
            "the list of users does not end, or comes too slowly; check `list` and the views";
        match is_endless {
            true => Err(Error::new(ErrorKind::Unavailable, format!("{}: {cause}", self.0.store))),
            false => outcome,
        }
    }
}

impl Store for Listed {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        self.0.find(name)
    }

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        self.0.search(search, key)
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        self.0.apply(changes)
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        self.0.unsupported_fields(record)
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        match self.0.in_place()? {
            Some(reader) => is_own_schema(&reader),
            None => self.0.is_own_schema(),
        }
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.0.place(name)
    }

    fn set_patience(&mut self, patience: Duration) {
        self.0.set_patience(patience);
    }

    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        if let Some(reader) = self.0.in_place()? {
            return scan(&reader, visit);
        }
        self.gather(Call::Scan, 0, &|_| Ok(()), &mut |reply| match reply {
            Reply::Entry(entry) => checked(*entry).map(&mut *visit),
            _ => None,
        })
    }
}

impl Listing for Listed {
    fn select(&mut self, wanted: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error> {
        let items = |to: &mut dyn Write| {
            wanted.iter().try_for_each(|part| send(to, &Request::Wanted(part.clone())))
        };
        let mut extent = Extent::Part;
        self.gather(Call::Select, wanted.len(), &items, &mut |reply| match reply {
            Reply::Entry(entry) => checked(*entry).map(&mut *visit),
            Reply::Whole => (extent == Extent::Part).then(|| extent = Extent::Whole),
            _ => None,
        })?;
        Ok(extent)
    }

    fn watch(&mut self, tick: Box<dyn Fn() + Send>) {
        self.0.tick = tick;
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        if let Some(reader) = self.0.in_place()? {
            return unread(&reader);
        }
        let mut fields = Unread::default();
        self.gather(Call::Unread, 0, &|_| Ok(()), &mut |reply| match reply {
            Reply::Unread(key, records) => {
                fields.add(&key, records);
                Some(())
            }
            _ => None,
        })?;
        Ok(fields)
    }

    fn revision(&mut self) -> Result<Option<String>, Error> {
        if let Location::File(path) = &self.0.store {
            let mut log = path.canonicalize().unwrap_or_default().into_os_string();
            log.push("-wal");
            return Ok(stamp([path, Path::new(&log)]).filter(|_| !self.1));
        }
        let mut revision = None;
        self.0.ask(Call::Revision, &mut |reply| match reply {
            Reply::Revision(told) => revision.replace(told).is_none().then_some(()),
            _ => None,
        })?;
        Ok(revision)
    }

    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allocation],
    ) -> Result<Option<Vec<Allocation>>, Error> {
        let mut ids: Option<Vec<_>> = None;
        let items =
            |to: &mut dyn Write| new.iter().try_for_each(|id| send(to, &Request::Id(id.to_row())));
        if let Location::Server(_) = self.0.store {
            self.gather(Call::SharedIds { seen }, new.len(), &items, &mut |reply| match reply {
                Reply::KeepsIds => ids.replace(Vec::new()).is_none().then_some(()),
                Reply::Id(row) => {
                    ids.as_mut().zip(Allocation::from_row(row)).map(|(ids, id)| ids.push(id))
                }
                _ => None,
            })?;
        }
        Ok(ids)
    }

    fn rename_id(&mut self, old: &str, new: &str) -> Result<(), Error> {
        match self.0.store {
            Location::Server(_) => {
                self.0.ask(Call::RenameId { old: old.into(), new: new.into() }, &mut |_| None)
            }
            Location::File(_) => Ok(()),
        }
    }
}
