//! The one place where it is settled who reads and writes a store: this process, or the worker.

use std::io::{self, Write};
use std::iter;
use std::mem::swap;
use std::path::Path;
use std::time::Duration;

use crate::app_store::{AppStore, unmerge};
use crate::decoy::DECOYS;
use crate::error::Result;
use crate::identity::{Named, Search};
use crate::path::{Access, StorePath};
use crate::reader::Reader;
use crate::source::steadily;
use crate::worker::message::{Call, Reply, Request, VERSION, send};
use crate::worker::{Job, Launch, SLACK, Take, Turn, Worker, checked, when_a_task_is_free};
use crate::{
    Change, Error, ErrorKind, Field, Format, Location, Lookup, Options, Record, SEARCH_TIME, Store,
    name_of, policy, sqlite, wait,
};

/// A call that goes over a whole file gets a second more for so many bytes, or so many changes.
const BYTES_A_SECOND: u64 = 2 << 20;
const ITEMS_A_SECOND: u64 = 2000;

/// The process that opens a store.
#[derive(Clone, Copy)]
pub struct Caller {
    pub launch: Launch,
    /// A user can stop this process, as they can their su. So it must hold no lock or lease on a store.
    pub is_stoppable: bool,
}

/// The format of the file at `path`, or that in which it would be made.
pub fn format_of(path: &Path, options: &Options) -> Result<Format> {
    Ok(Reader::new(StorePath::find(path, Access::Read)?, options)?.format)
}

/// A store as a login uses it. `pwhash-backend` adds what only the programs need.
pub struct Opened {
    pub store: Location,
    pub options: Options,
    caller: Caller,
    patience: Duration,
    /// Called as the next [`Store::apply`] gets through each change.
    pub tick: Box<dyn Fn() + Send>,
    /// Called before a worker is started. What it returns is held until that worker has ended.
    pub take_turn: Box<dyn Fn() -> Result<Turn> + Send>,
    /// A database server's worker keeps its connection. A file's serves one call, since the
    /// file's owner, and with that the worker's rights, may change between two.
    kept: Option<Worker>,
    /// The application's database, once it has been asked.
    app_store: Option<Box<Opened>>,
}

impl Opened {
    /// Touches nothing yet, so a store that is missing opens too.
    pub fn new(store: &Location, options: &Options, caller: Caller) -> Self {
        let (store, options, tick) = (store.clone(), options.clone(), Box::new(|| ()));
        let take_turn = Box::new(|| Ok(Box::new(()) as Turn));
        let (patience, kept, app_store) = (wait::PATIENCE, None, None);
        Self { store, options, caller, patience, tick, take_turn, kept, app_store }
    }

    /// Gives `work` the application's database, whose worker takes its turn as ours would.
    /// `None` if there is no `app_store`.
    pub fn in_app_store<T>(
        &mut self,
        work: impl FnOnce(&mut Opened, &AppStore) -> Result<T>,
    ) -> Result<Option<T>> {
        let Some(app_store) = &self.options.app_store else { return Ok(None) };
        let open = || Box::new(Self::new(&app_store.store, &app_store.options, self.caller));
        let opened = self.app_store.get_or_insert_with(open);
        swap(&mut opened.take_turn, &mut self.take_turn);
        let outcome = work(opened, app_store);
        swap(&mut opened.take_turn, &mut self.take_turn);
        outcome.map(Some).map_err(AppStore::fault)
    }

    /// `None` where only the worker may read.
    pub fn in_place(&self) -> Result<Option<Reader<'_>>> {
        let (Location::File(path), false) = (&self.store, self.caller.is_stoppable) else {
            return Ok(None);
        };
        let reader = Reader::new(StorePath::find(path, Access::Read)?, &self.options)?;
        let is_ours = reader.format != Format::Sqlite
            || self.options.query.is_none()
                && (reader.path.file.is_none() || sqlite::is_trusted(&reader.path));
        Ok(is_ours.then_some(reader))
    }

    /// `None` where the worker must read. A policy may let only the worker open an application's file.
    fn read_in_place<T>(&self, read: impl FnOnce(Reader) -> Result<T>) -> Result<Option<T>> {
        match self.in_place().and_then(|reader| reader.map(read).transpose()) {
            Err(error) if error.kind() == ErrorKind::Denied && policy::confines_root() => Ok(None),
            outcome => outcome,
        }
    }

    /// Makes a call of the worker, and gives each reply to `take`, which may reject it.
    pub fn ask(&mut self, call: Call, take: Take) -> Result<()> {
        self.ask_with(call, iter::empty(), take)
    }

    /// As [`Self::ask`], for a call that works on `items`.
    pub fn ask_with<I>(&mut self, call: Call, items: I, take: Take) -> Result<()>
    where
        I: ExactSizeIterator<Item = Request> + Clone,
    {
        let for_items = Duration::from_secs(items.len() as u64 / ITEMS_A_SECOND);
        let more = match (&call, &self.store) {
            (Call::Apply { .. } | Call::Scan | Call::Unread | Call::SharedIds { .. }, store) => {
                let file =
                    if let Location::File(path) = store { path.metadata().ok() } else { None };
                let size = file.map_or(0, |file| file.len()) / BYTES_A_SECOND;
                self.patience + Duration::from_secs(size.min(600)) + for_items
            }
            (Call::Select, _) => SEARCH_TIME + self.patience + for_items,
            _ => SLACK,
        };
        let items = &|to: &mut dyn Write| items.clone().try_for_each(|item| send(to, &item));
        let job = Job { call, items, time: self.options.timeout + more };
        let (was_kept, timeout) = (self.kept.is_some(), self.options.timeout);
        let mut run = || when_a_task_is_free(timeout, || self.run(&job, take));
        match run() {
            Err(error) if was_kept && error.kind() == ErrorKind::Reconnect => run(),
            outcome => outcome,
        }
    }

    fn start_worker(&self) -> Result<Worker> {
        let (store, options) = (self.store.clone(), self.options.clone());
        let opening = Request::Open { version: VERSION, store, options: Box::new(options) };
        let turn = (self.take_turn)()?;
        Worker::start(self.caller.launch, turn, self.options.timeout, &self.store, &opening)
    }

    fn run(&mut self, job: &Job, take: Take) -> Result<()> {
        // Its worker may hold the turn that ours needs.
        self.app_store = None;
        let mut worker = self.kept.take().map_or_else(|| self.start_worker(), Ok)?;
        worker.run(job, take).map_err(|error| {
            let writes = matches!(job.call, Call::Apply { .. });
            let doubt = if writes { "; check whether the change was made" } else { "" };
            let cause = format!("{}: the worker failed: {error}{doubt}", self.store);
            // A worker that had gone before the call was sent has done nothing.
            let is_gone = error.kind() == io::ErrorKind::BrokenPipe;
            Error::new(if is_gone { ErrorKind::Reconnect } else { ErrorKind::Unavailable }, cause)
        })??;
        self.kept = matches!(self.store, Location::Server(_)).then_some(worker);
        Ok(())
    }

    /// The store's own record, with nothing from `app_store`.
    fn find_own(&mut self, name: &str) -> Result<Lookup> {
        steadily(|| self.find_once(name))
    }

    fn find_once(&mut self, name: &str) -> Result<Lookup> {
        if let Some(lookup) = self.read_in_place(|reader| reader.find(name))? {
            return Ok(lookup);
        }
        let mut found = Lookup::default();
        self.ask(Call::Find(name.into()), &mut |reply| match reply {
            Reply::Entry(entry) if found.entry.is_none() && name_of(&entry) == Some(name) => {
                checked(*entry).map(|entry| found.entry = Some(entry))
            }
            Reply::Decoy(decoy) => (found.decoys.len() < DECOYS).then(|| found.decoys.push(decoy)),
            _ => None,
        })?;
        Ok(found)
    }
}

impl Store for Opened {
    fn find(&mut self, name: &str) -> Result<Lookup> {
        let mut lookup = self.find_own(name)?;
        // An unknown name is asked about too, so that the time does not tell who exists.
        self.in_app_store(|opened, app_store| {
            let told = opened.find_own(name)?.entry;
            lookup.entry = lookup.entry.take().map(|own| app_store.merge(own, told));
            Ok(())
        })?;
        Ok(lookup)
    }

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>> {
        let has_sql = self.options.query.is_some() && self.options.sql_for(search).is_some();
        if !has_sql && !search.is_for_a_spelling() {
            return Ok(Vec::new());
        }
        steadily(|| {
            let mut rows = Vec::new();
            self.ask(Call::Search(search, key.into()), &mut |reply| match reply {
                Reply::Named(row) if row.is_valid() && rows.len() < Search::MOST_ROWS => {
                    rows.push(row);
                    Some(())
                }
                _ => None,
            })?;
            Ok(rows)
        })
    }

    fn apply(&mut self, changes: &[Change]) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        let mut unmerged = Vec::new();
        if self.options.app_store.is_some() {
            let file = self.store.clone();
            for change in changes {
                unmerged.push(unmerge(change, &file, |name| Ok(self.find_own(name)?.entry))?);
            }
        }
        let changes = if unmerged.is_empty() { changes } else { &unmerged };
        let items = changes.iter().map(|change| Request::Change(change.clone().into()));
        let (tick, mut left) = (std::mem::replace(&mut self.tick, Box::new(|| ())), changes.iter());
        let call = Call::Apply { patience: self.patience };
        self.ask_with(call, items, &mut |reply| match reply {
            Reply::Tick => left.next().map(|_| tick()),
            _ => None,
        })
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>> {
        let mut fields = None;
        self.ask(Call::UnsupportedFields(record.clone().into()), &mut |reply| match reply {
            Reply::Fields(told) => fields.replace(told).is_none().then_some(()),
            _ => None,
        })?;
        let mut fields = fields.unwrap_or_default();
        if self.options.app_store.is_some() && Field::Totp.is_set(record) {
            fields.push(Field::Totp);
        }
        Ok(fields)
    }

    fn is_own_schema(&mut self) -> Result<bool> {
        if let Some(is_own) = self.read_in_place(|reader| reader.is_own_schema())? {
            return Ok(is_own);
        }
        let mut is_own = false;
        self.ask(Call::IsOwnSchema, &mut |reply| match reply {
            Reply::OwnSchema => (!is_own).then(|| is_own = true),
            _ => None,
        })?;
        Ok(is_own)
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.in_place().ok()??.place(name)
    }

    fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    fn disconnect(&mut self) {
        (self.kept, self.app_store) = (None, None);
    }
}
