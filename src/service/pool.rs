//! A pool of workers with open database connections, kept between requests. A login borrows one
//! for each call, so that it is free again while the hash runs. Borrowers wait their turn, in order.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use pwhash_settings::Settings;
use pwhash_store::{Error, ErrorKind, Opened, Store, wait};

/// The account index and the offline copy are refreshed over one each, which leaves two for logins.
const MOST_OPEN: usize = 4;
const MOST_IDLE: usize = 2;

pub struct Pool {
    open: fn(&Settings) -> Opened,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The oldest comes first. Each serves only the settings that it was opened with.
    idle: Vec<Opened>,
    lent: usize,
    waiting: VecDeque<ThreadId>,
}

/// The right to have one connection open. It is given back when dropped.
struct Loan<'a> {
    pool: &'a Pool,
    /// The connection to keep for the next borrower.
    returned: Option<Opened>,
}

impl Default for Pool {
    fn default() -> Self {
        Self::new(pwhash_backend::open_store)
    }
}

impl Pool {
    pub fn new(open: fn(&Settings) -> Opened) -> Self {
        Self { open, state: Mutex::default(), changed: Condvar::new() }
    }

    /// Gives `work` the store of `settings`. For a database server, this waits its turn.
    pub(crate) fn lend<T>(
        &self,
        settings: &Settings,
        work: impl FnOnce(&mut Opened) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if settings.server().is_none() {
            return work(&mut (self.open)(settings));
        }
        let (mut loan, idle) = self.borrow(settings)?;
        let mut store = idle.unwrap_or_else(|| (self.open)(settings));
        store.set_patience(wait::PATIENCE);
        let result = work(&mut store);
        loan.returned = Some(store);
        result
    }

    /// Waits its turn, and also gives an idle connection for `settings` if there is one.
    fn borrow(&self, settings: &Settings) -> Result<(Loan<'_>, Option<Opened>), Error> {
        let Settings { store, options, .. } = settings;
        let (us, mut state) = (thread::current().id(), self.state());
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
        let suits = |kept: &Opened| kept.store == *store && kept.options == *options;
        let is_full = state.lent + state.idle.len() > MOST_OPEN;
        let at = state.idle.iter().rposition(suits).or(is_full.then_some(0));
        let idle = at.map(|at| state.idle.remove(at));
        // Ending a worker takes a moment, so one that only makes room is dropped after the lock.
        drop(state);
        let loan = Loan { pool: self, returned: None };
        Ok((loan, idle.filter(suits)))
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
