//! The command's and the service's side of [`Backend`]: each call is made in place or by the worker.

use std::collections::HashMap;
use std::iter;
use std::path::Path;
use std::time::{Duration, Instant};

use pwhash_settings::Settings;
use pwhash_store::worker::message::{Call, Reply, Request};
use pwhash_store::worker::{as_child, as_postgres, checked};
use pwhash_store::{Caller, Entry, Error, ErrorKind, Location, Opened, Options, Wanted, name_of};

use crate::backend::{Backend, Unread};
use crate::ids::Allocation;
use crate::selection::Extent;
use crate::stamp::stamp;
use crate::{file, sql, sqlite};

/// The command or the service.
pub const PROGRAM: Caller = Caller { launch: as_child, is_stoppable: false };

/// The same as PostgreSQL's system account, which that server knows by its uid. Only root can use it.
pub const POSTGRES: Caller = Caller { launch: as_postgres, is_stoppable: false };

/// The limits on a listing: `MOST_REPLIES` entries, in `SCAN_TIME` plus `TIME_A_REPLY` for each.
const MOST_REPLIES: u32 = 5_000_000;
const SCAN_TIME: Duration = Duration::from_secs(60);
const TIME_A_REPLY: Duration = Duration::from_millis(10);

/// Nothing is read yet, so errors come with the first use of the store.
pub fn open_store(settings: &Settings) -> Opened {
    Opened::new(&settings.store, &settings.options, PROGRAM)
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
        name_query: None,
        group_query: None,
        case_query: None,
        email_query: None,
        preset: None,
        app_store: None,
        ..options.clone()
    };
    let mut names = Vec::new();
    Opened::new(store, &options, caller)
        .scan(&mut |entry| names.extend(entry.map(|record| record.username)))?;
    names.sort();
    Ok(names)
}

impl Backend for Opened {
    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        with_app_store(self, visit, scan_own)
    }

    fn select(&mut self, wanted: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error> {
        with_app_store(self, visit, |store, visit| select_own(store, wanted, visit))
    }

    fn watch(&mut self, tick: Box<dyn Fn() + Send>) {
        self.tick = tick;
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        if let Some(reader) = self.in_place()? {
            return file::unread(&reader);
        }
        let mut fields = Unread::default();
        gather(self, Call::Unread, iter::empty(), &mut |reply| match reply {
            Reply::Unread(told) => {
                told.iter().for_each(|(key, records)| fields.add(key, *records));
                Some(())
            }
            _ => None,
        })?;
        Ok(fields)
    }

    fn revision(&mut self) -> Result<Option<String>, Error> {
        if let Location::File(path) = &self.store {
            let mut log = path.canonicalize().unwrap_or_default().into_os_string();
            log.push("-wal");
            return Ok(
                stamp([path, Path::new(&log)]).filter(|_| !sql::uses_the_clock(&self.options))
            );
        }
        let mut revision = None;
        self.ask(Call::Revision, &mut |reply| match reply {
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
        let items = new.iter().map(|id| Request::Id(id.to_row()));
        if let Location::Server(_) = self.store {
            gather(self, Call::SharedIds { seen }, items, &mut |reply| match reply {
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
        match self.store {
            Location::Server(_) => {
                self.ask(Call::RenameId { old: old.into(), new: new.into() }, &mut |_| None)
            }
            Location::File(_) => Ok(()),
        }
    }
}

type Visit<'a> = &'a mut dyn FnMut(Entry);

fn scan_own(store: &mut Opened, visit: Visit) -> Result<(), Error> {
    if let Some(reader) = store.in_place()? {
        return file::scan(&reader, visit);
    }
    gather(store, Call::Scan, iter::empty(), &mut |reply| match reply {
        Reply::Entry(entry) => checked(*entry).map(&mut *visit),
        _ => None,
    })
}

fn select_own(store: &mut Opened, wanted: &[Wanted], visit: Visit) -> Result<Extent, Error> {
    let items = wanted.iter().cloned().map(Request::Wanted);
    let mut extent = Extent::Part;
    gather(store, Call::Select, items, &mut |reply| match reply {
        Reply::Entry(entry) => checked(*entry).map(&mut *visit),
        Reply::Whole => (extent == Extent::Part).then(|| extent = Extent::Whole),
        _ => None,
    })?;
    Ok(extent)
}

/// Visits what `read` gives, as a login would find it. One worker puts all the names to the
/// application's database, with a login's own statement.
fn with_app_store<T>(
    store: &mut Opened,
    visit: Visit,
    read: impl FnOnce(&mut Opened, Visit) -> Result<T, Error>,
) -> Result<T, Error> {
    if store.options.app_store.is_none() {
        return read(store, visit);
    }
    let mut entries = Vec::new();
    let outcome = read(store, &mut |entry| entries.push(entry))?;
    store.in_app_store(|opened, app_store| {
        let names = entries.iter().flatten().map(|record| Wanted::Name(record.username.clone()));
        let mut told = HashMap::new();
        select_own(opened, &Vec::from_iter(names), &mut |entry| {
            told.extend(name_of(&entry).map(str::to_owned).map(|name| (name, entry)));
        })?;
        for own in entries {
            let told = name_of(&own).and_then(|name| told.remove(name));
            visit(app_store.merge(own, told));
        }
        Ok(())
    })?;
    Ok(outcome)
}

/// For a call with any number of replies. Each reply resets the worker's deadline, so without
/// these limits an endless view would block a sync, and hold its lock, forever.
fn gather(
    store: &mut Opened,
    call: Call,
    items: impl ExactSizeIterator<Item = Request> + Clone,
    take: &mut dyn FnMut(Reply) -> Option<()>,
) -> Result<(), Error> {
    let (mut start, mut replies, mut is_endless) = (None, 0, false);
    let mut heartbeats = 0..sqlite::ALL_USERS.as_secs() / sqlite::HEARTBEAT.as_secs();
    let outcome = store.ask_with(call, items, &mut |reply| {
        if let Reply::Tick = reply {
            return heartbeats.next().map(drop);
        }
        let (elapsed, taking) = (start.get_or_insert_with(Instant::now).elapsed(), Instant::now());
        replies += 1;
        is_endless = replies > MOST_REPLIES || elapsed > SCAN_TIME + replies * TIME_A_REPLY;
        let taken = if is_endless { None } else { take(reply) };
        // The caller's own time does not count.
        start = start.map(|start| start + taking.elapsed());
        taken
    });
    let cause = "the list of users does not end, or comes too slowly; check `list` and the views";
    match is_endless {
        true => Err(Error::new(ErrorKind::Unavailable, format!("{}: {cause}", store.store))),
        false => outcome,
    }
}
