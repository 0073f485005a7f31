//! Keeps the copy fresh. Nothing that fails here starts an outage.

use std::collections::HashMap;
use std::thread;
use std::time::{Duration, Instant};

use pwhash_accounts::log::{self, Severity};
use pwhash_backend::Backend;
use pwhash_settings::{ServeTable, Settings};
use pwhash_store::{Error, ErrorKind, escape_cause};

use super::admission::Admission;
use super::copy::{self, Copy, is_wanted};
use super::next_copy::{self, Lock};
use super::outdated::{self, Claim};
use super::{fill, outage};
use crate::pace::Effort;
use crate::pool::Pool;
use crate::refresh::{LONGEST_TRUST, Load};

const PAUSE: Duration = Duration::from_secs(1);
/// How long to wait for a login that is writing the copy.
const PATIENCE: Duration = Duration::from_secs(60);
/// An unchanged copy gets a new time only this often, in microseconds.
const CONFIRM_EVERY: u64 = 60_000_000;

#[derive(Default)]
struct Keeper {
    /// Whom the copy may hold, as of the last round, and whether it is known to hold nobody else.
    admission: Option<Admission>,
    is_pruned: bool,
    /// For each service, the revision from which its view was filled, and when.
    filled: HashMap<String, (String, Instant)>,
    /// When the next refresh is due. `None` is at once.
    due: Option<Instant>,
    /// The kind of failure that was logged last.
    failure: Option<ErrorKind>,
}

pub(crate) fn forever(load: Load, pool: &Pool) -> ! {
    thread::scope(|scope| {
        // A slow listing must not keep an outage from ending.
        scope.spawn(|| outage::watch(load, pool));
        let mut keeper = Keeper::default();
        loop {
            thread::sleep(match load() {
                Ok(settings) if is_wanted(&settings) => {
                    keeper.tick(&settings, pool);
                    PAUSE
                }
                Ok(settings) if settings.is_machines_store() => {
                    let cause = "offline_hours is 0, or the store is not on a database server";
                    keeper = Keeper { failure: keeper.failure, ..Keeper::default() };
                    match next_copy::discard(cause) {
                        Ok(()) => outdated::forget_all(),
                        Err(error) => keeper.tell(Err(error)),
                    }
                    interval(&settings)
                }
                _ => 10 * PAUSE,
            });
        }
    })
}

impl Keeper {
    fn tick(&mut self, settings: &Settings, pool: &Pool) {
        let admission = match Admission::read(settings) {
            Ok(admission) => admission,
            Err(error) => return self.tell(Err(error)),
        };
        if self.admission.as_ref() != Some(&admission) {
            *self = Self { failure: self.failure, ..Self::default() };
        }
        if self.due.is_none_or(|due| Instant::now() >= due) {
            let effort = Effort::begin();
            let outcome = self.round(settings, &admission, pool);
            let earned = effort.usual_rest(settings);
            // A listing that is too slow has cost the server work. Waiting for a lock, or for a dead
            // server, has not.
            let has_waited = match outcome.as_ref().map_err(Error::kind) {
                Err(ErrorKind::Busy | ErrorKind::NoTurn) => true,
                Err(ErrorKind::Unreachable) => outage::is_on(settings, pool),
                _ => false,
            };
            let rest = if has_waited { Duration::ZERO } else { earned };
            // The next refresh follows the end of an outage at once.
            let is_put_off = self.is_pruned && outage::current(settings).is_some();
            self.due = (!is_put_off).then(|| Instant::now() + rest.max(interval(settings)));
            self.tell(outcome);
        }
        self.admission = Some(admission);
    }

    fn round(
        &mut self,
        settings: &Settings,
        admission: &Admission,
        pool: &Pool,
    ) -> Result<(), Error> {
        let pruned = match self.is_pruned {
            true => Ok(()),
            false => Lock::take(PATIENCE).and_then(|lock| fill::prune(settings, &lock, admission)),
        };
        self.is_pruned = pruned.is_ok();
        if let Some(cause) = outage::current(settings) {
            return pruned.and(Err(Error::new(ErrorKind::Unreachable, cause)));
        }
        self.refresh(settings, admission, pool).and(pruned)
    }

    fn refresh(
        &mut self,
        settings: &Settings,
        admission: &Admission,
        pool: &Pool,
    ) -> Result<(), Error> {
        let lock = Lock::take(PATIENCE)?;
        let claim = Claim::on_all(&lock);
        let services = Copy::open(settings).and_then(|copy| copy.services());
        let services = services.ok().filter(|all| !all.is_empty());
        for service in services.unwrap_or_else(|| vec![settings.options.service.clone()]) {
            let mut settings = settings.clone();
            settings.bind_service(&service);
            let asked = copy::now();
            // Where the checksum fails, the listing may still work.
            let read_revision = || pool.lend(&settings, Backend::revision).ok().flatten();
            let revision = read_revision();
            let is_current = self.filled.get(&service).is_some_and(|(known, when)| {
                Some(known) == revision.as_ref() && when.elapsed() < LONGEST_TRUST
            });
            if is_current
                && claim.is_empty()
                && let Ok(copy) = Copy::open(&settings)
                && let (Ok(Some(confirmed)), Ok(false)) = (copy.confirmed(), copy.has_gaps())
            {
                if asked.abs_diff(confirmed) > CONFIRM_EVERY {
                    lock.confirm(&service, asked)?;
                }
                continue;
            }
            self.filled.remove(&service);
            pool.lend(&settings, |server| fill::fill(&settings, &lock, admission, server))?;
            outdated::prepare();
            // Otherwise we may have read a state that the revision does not stand for.
            let revision = revision.filter(|it| read_revision().as_ref() == Some(it));
            self.filled.extend(revision.map(|revision| (service, (revision, Instant::now()))));
        }
        claim.settle();
        Ok(())
    }

    /// Logs each change of state once.
    fn tell(&mut self, outcome: Result<(), Error>) {
        let state = outcome.as_ref().err().map(Error::kind);
        let (severity, line) = match outcome {
            _ if std::mem::replace(&mut self.failure, state) == state => return,
            Ok(()) => (Severity::LOG_INFO, "the offline copy is fresh again".into()),
            Err(error) => {
                (Severity::LOG_ERR, format!("the offline copy is not being refreshed: {error}"))
            }
        };
        log::send(severity, [escape_cause(&line)]);
    }
}

/// A copy that is never refreshed would serve nobody, so 0 does not switch this off.
fn interval(settings: &Settings) -> Duration {
    let seconds = Some(settings.keys.serve.sync_seconds).filter(|seconds| *seconds > 0);
    Duration::from_secs(seconds.unwrap_or(ServeTable::default().sync_seconds).into())
}
