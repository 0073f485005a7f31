//! A pool of workers with open database connections, kept between requests. Each is borrowed for
//! one call, and so is free again while the hash runs.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pwhash_listing::{Allocation, Listing};
use pwhash_settings::Settings;
use pwhash_store::identity::{Named, Search};
use pwhash_store::{Change, Entry, Error, Field, Location, Lookup, Options, Record, Store, wait};

const MOST_IDLE: usize = 2;

/// The settings that a connection was made with. It serves no others.
type Key = (Location, Options);
type Idle = Vec<(Key, Box<dyn Listing + Send>)>;

#[derive(Default)]
pub(crate) struct Pool {
    idle: Mutex<Idle>,
}

/// The store of `settings`, by way of the pool.
pub(crate) struct Pooled<'a> {
    pool: &'a Pool,
    settings: &'a Settings,
    patience: Duration,
}

impl Pool {
    pub(crate) fn store<'a>(&'a self, settings: &'a Settings) -> Pooled<'a> {
        Pooled { pool: self, settings, patience: wait::PATIENCE }
    }

    fn idle(&self) -> MutexGuard<'_, Idle> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Pooled<'_> {
    fn call<T>(&self, call: impl FnOnce(&mut dyn Listing) -> Result<T, Error>) -> Result<T, Error> {
        let Self { pool, settings, patience } = self;
        let key = (settings.store.clone(), settings.options.clone());
        let kept = {
            let mut idle = pool.idle();
            idle.iter().rposition(|(kept, _)| *kept == key).map(|at| idle.remove(at))
        };
        let mut store = match kept {
            Some((_, store)) => store,
            None => {
                pwhash_listing::open(&settings.store, &settings.options, pwhash_listing::PROGRAM)
            }
        };
        store.set_patience(*patience);
        let result = call(store.as_mut());
        let mut idle = pool.idle();
        idle.extend(matches!(settings.store, Location::Server(_)).then_some((key, store)));
        // Ending a worker takes a moment, so the oldest is dropped only after the lock.
        let oldest = (idle.len() > MOST_IDLE).then(|| idle.remove(0));
        drop((idle, oldest));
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

    fn search(&mut self, search: Search, key: &str) -> Result<Vec<Named>, Error> {
        self.call(|store| store.search(search, key))
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        self.call(|store| store.apply(changes))
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        self.call(|store| store.unsupported_fields(record))
    }

    fn is_own_schema(&mut self) -> Result<bool, Error> {
        self.call(|store| store.is_own_schema())
    }

    fn place(&mut self, name: &str) -> Option<String> {
        self.call(|store| Ok(store.place(name))).ok()?
    }

    fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }
}

impl Listing for Pooled<'_> {
    fn revision(&mut self) -> Result<Option<String>, Error> {
        self.call(|store| store.revision())
    }

    fn rename_id(&mut self, old: &str, new: &str) -> Result<(), Error> {
        self.call(|store| store.rename_id(old, new))
    }

    fn shared_ids(
        &mut self,
        seen: usize,
        new: &[Allocation],
    ) -> Result<Option<Vec<Allocation>>, Error> {
        self.call(|store| store.shared_ids(seen, new))
    }
}
