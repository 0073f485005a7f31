//! How long to rest after reading a store, so that a large one is not read all the time.

use std::time::{Duration, Instant};

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use pwhash_settings::Settings;
use pwhash_store::{Format, Location};

/// Reading a store takes at most about a tenth of the time, whatever `sync_seconds` says.
const REST_FACTOR: u32 = 10;
/// A search for the members of a group may have no index, and new members wait for it.
const SEARCH_REST_FACTOR: u32 = 5;
/// Every write of an application changes its SQLite file, so on a busy site there is always
/// something to read. That must take less than a hundredth of a core.
const SQLITE_REST_FACTOR: u32 = 110;

/// The work of one sync, by this thread and its workers.
pub struct Effort {
    began: Instant,
    used_before: Duration,
}

impl Effort {
    pub fn begin() -> Self {
        Self { began: Instant::now(), used_before: processor_time() }
    }

    /// The rest that a sync has earned. `None` unless it has read another program's SQLite file.
    pub fn rest_from_sqlite(&self, settings: &Settings) -> Option<Duration> {
        let Location::File(_) = &settings.store else { return None };
        let store = &mut pwhash_backend::open_store(settings);
        let is_theirs = settings.format() == Ok(Format::Sqlite)
            && pwhash_accounts::is_applications(settings, store).unwrap_or(true);
        // The workers of logins count too, and a flood of those must not put the next sync off.
        let used = processor_time().saturating_sub(self.used_before).min(self.began.elapsed());
        is_theirs.then_some(used * SQLITE_REST_FACTOR)
    }

    pub(crate) fn usual_rest(&self, settings: &Settings) -> Duration {
        let factor = if settings.options.is_selective { SEARCH_REST_FACTOR } else { REST_FACTOR };
        self.began.elapsed() * factor
    }
}

fn processor_time() -> Duration {
    let usages = [UsageWho::RUSAGE_THREAD, UsageWho::RUSAGE_CHILDREN].map(getrusage);
    let times = usages.into_iter().flatten().map(|it| it.user_time() + it.system_time());
    times.map(|time| Duration::from_micros(time.num_microseconds().unsigned_abs())).sum()
}
