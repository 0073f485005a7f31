//! A pool of workers with open database connections, kept between requests. Each is borrowed for
//! one call, and so is free again while the hash runs. Calls wait their turn, in order.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

use pwhash_backend::{Allocation, Extent, Listing};
use pwhash_settings::Settings;
use pwhash_store::identity::{Named, Search};
use pwhash_store::wanted::Wanted;
use pwhash_store::{
    Change, Entry, Error, ErrorKind, Field, Location, Lookup, Options, Record, Store, wait,
};

/// The account index and the offline copy are refreshed over one each, which leaves two for logins.
const MOST_OPEN: usize = 4;
const MOST_IDLE: usize = 2;

/// The settings that a connection was made with. It serves no others.
type Key = (Location, Options);
type Connection = (Key, Box<dyn Listing + Send>);

#[derive(Default)]
pub(crate) struct Pool {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The oldest comes first.
    idle: Vec<Connection>,
    lent: usize,
    waiting: VecDeque<ThreadId>,
}

/// The right to have one connection open. It is given back when dropped.
struct Loan<'a> {
    pool: &'a Pool,
    /// The connection to keep for the next call.
    returned: Option<Connection>,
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

    /// Waits its turn, and also gives an idle connection for `key` if there is one.
    fn borrow(&self, key: &Key) -> Result<(Loan<'_>, Option<Box<dyn Listing + Send>>), Error> {
        let ((store, options), us, mut state) = (key, thread::current().id(), self.state());
        state.waiting.push_back(us);
        let must_wait = |it: &mut State| it.lent == MOST_OPEN || it.waiting.front() != Some(&us);
        let waited = self.changed.wait_timeout_while(state, options.timeout, must_wait);
        let (mut state, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        state.waiting.retain(|other| *other != us);
        self.changed.notify_all();
        if wait.timed_out() {
            let cause = format!(
                "{store}: other requests used all {MOST_OPEN} of the service's connections until the timeout"
            );
            return Err(Error::new(ErrorKind::NoTurn, cause));
        }
        state.lent += 1;
        let is_full = state.lent + state.idle.len() > MOST_OPEN;
        let at = state.idle.iter().rposition(|(kept, _)| kept == key).or(is_full.then_some(0));
        let idle = at.map(|at| state.idle.remove(at));
        // Ending a worker takes a moment, so one that only makes room is dropped after the lock.
        drop(state);
        let loan = Loan { pool: self, returned: None };
        Ok((loan, idle.filter(|(kept, _)| kept == key).map(|(_, store)| store)))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let mut state = self.pool.state();
        state.idle.extend(self.returned.take());
        if state.idle.len() > MOST_IDLE + state.waiting.len() {
            // The loan stands for this connection until it is closed.
            let oldest = state.idle.remove(0);
            drop((state, oldest));
            state = self.pool.state();
        }
        state.lent -= 1;
        self.pool.changed.notify_all();
    }
}

impl Pooled<'_> {
    fn call<T>(&self, call: impl FnOnce(&mut dyn Listing) -> Result<T, Error>) -> Result<T, Error> {
        let Self { pool, settings, patience } = self;
        let key = (settings.store.clone(), settings.options.clone());
        let (mut loan, kept) = match settings.store {
            Location::Server(_) => pool.borrow(&key).map(|(loan, kept)| (Some(loan), kept))?,
            Location::File(_) => (None, None),
        };
        let mut store = kept.unwrap_or_else(|| {
            pwhash_backend::open(&settings.store, &settings.options, pwhash_backend::PROGRAM)
        });
        store.set_patience(*patience);
        let result = call(store.as_mut());
        if let Some(loan) = &mut loan {
            loan.returned = Some((key, store));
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
    fn select(&mut self, wanted: &[Wanted], visit: &mut dyn FnMut(Entry)) -> Result<Extent, Error> {
        self.call(|store| store.select(wanted, visit))
    }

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
