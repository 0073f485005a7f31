//! Connections to PostgreSQL, kept between requests. Each is lent for one call, and so is free
//! again while the hash runs.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pwhash_settings::Settings;
use pwhash_store::{
    Allotment, Change, Entry, Error, Field, Location, Lookup, Options, Record, Store,
};

pub fn open(settings: &Settings) -> Result<Box<dyn Store + Send>, Error> {
    match &settings.store {
        Location::File(path) => pwhash_store::open(path, &settings.options),
        Location::Server(url) => pwhash_database::open(url, &settings.options),
    }
}

const MOST_IDLE: usize = 2;

/// The settings that a connection was made with. It is dropped when they change.
type Key = (Location, Options);
type Idle = Vec<(Key, Box<dyn Store + Send>)>;

#[derive(Default)]
pub(crate) struct Pool {
    idle: Mutex<Idle>,
}

/// The store of `settings`, by way of the pool.
pub(crate) struct Pooled<'a> {
    pool: &'a Pool,
    settings: &'a Settings,
}

impl Pool {
    pub(crate) fn store<'a>(&'a self, settings: &'a Settings) -> Pooled<'a> {
        Pooled { pool: self, settings }
    }

    fn idle(&self) -> MutexGuard<'_, Idle> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Pooled<'_> {
    fn call<T>(&self, call: impl FnOnce(&mut dyn Store) -> Result<T, Error>) -> Result<T, Error> {
        let Self { pool, settings } = self;
        let key = (settings.store.clone(), settings.options.clone());
        let kept = pool.idle().pop().filter(|(kept, _)| *kept == key);
        let mut store = match kept {
            Some((_, store)) => store,
            None => open(settings)?,
        };
        let result = call(store.as_mut());
        let mut idle = pool.idle();
        if matches!(settings.store, Location::Server(_)) && idle.len() < MOST_IDLE {
            idle.push((key, store));
        }
        result
    }
}

impl Store for Pooled<'_> {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        self.call(|store| store.find(name))
    }

    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        self.call(|store| store.scan(visit))
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        self.call(|store| store.apply(changes))
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        self.call(|store| store.unsupported_fields(record))
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.call(|store| Ok(store.place(name))).ok()?
    }

    fn revision(&mut self) -> Result<Option<String>, Error> {
        self.call(|store| store.revision())
    }

    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allotment],
    ) -> Result<Option<Vec<Allotment>>, Error> {
        self.call(|store| store.shared_ids(seen, new))
    }
}
