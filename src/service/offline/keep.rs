//! Keeps the copy fresh, and watches for the end of an outage.

use std::collections::HashMap;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use pwhash_accounts::log::{self, Severity};
use pwhash_listing::Listing;
use pwhash_settings::{ServeTable, Settings};
use pwhash_store::{Error, ErrorKind, Store, escape_cause};

use super::copy::{self, Copy};
use super::{is_wanted, outage};
use crate::Load;
use crate::pool::Pool;
use crate::refresh::{LONGEST_TRUST, REST_FACTOR};

const PAUSE: Duration = Duration::from_secs(1);

/// For each service, the revision from which its view was filled, and when.
type Filled = HashMap<String, (String, Instant)>;

pub(crate) fn forever(load: Load, pool: &Pool) -> ! {
    let (mut filled, mut last_news, mut due) = (Filled::new(), None, Instant::now());
    loop {
        let settings = load().ok();
        let pause = match &settings {
            Some(settings) if is_wanted(settings) => {
                if Instant::now() >= due || outage::current(settings).is_some() {
                    let start = Instant::now();
                    let outcome = refresh(settings, pool, &mut filled);
                    let rest = if outcome.is_ok() { start.elapsed() * REST_FACTOR } else { PAUSE };
                    due = Instant::now() + rest.max(interval(settings));
                    tell(outcome, &mut last_news);
                }
                PAUSE
            }
            Some(settings) if settings.feeds_index => {
                copy::discard();
                interval(settings)
            }
            _ => 10 * PAUSE,
        };
        thread::sleep(pause);
    }
}

/// A copy that is never refreshed would serve nobody, so 0 does not switch this off.
fn interval(settings: &Settings) -> Duration {
    let seconds = Some(settings.serve.sync_seconds).filter(|seconds| *seconds > 0);
    Duration::from_secs(seconds.unwrap_or(ServeTable::default().sync_seconds).into())
}

fn refresh(settings: &Settings, pool: &Pool, filled: &mut Filled) -> Result<(), Error> {
    // The copy's own trouble must not hide that the server is back.
    ask(|| pool.store(settings).revision())?;
    for service in Copy::open_or_make(settings)?.services()? {
        let mut settings = settings.clone();
        settings.set_service(&service);
        let (mut server, mut copy, asked) =
            (pool.store(&settings), Copy::open(&settings)?, copy::now());
        let revision = ask(|| server.revision())?;
        let is_current = |(known, when): &(String, Instant)| {
            Some(known) == revision.as_ref() && when.elapsed() < LONGEST_TRUST
        };
        if filled.get(&service).is_some_and(is_current) && copy.confirm(asked)? {
            continue;
        }
        let mut entries = Vec::new();
        ask(|| server.scan(&mut |entry| entries.push(entry)))?;
        copy.fill(&entries, asked)?;
        filled.remove(&service);
        // Otherwise we may have read a state that the revision does not stand for.
        let revision = ask(|| server.revision())?.filter(|after| Some(after) == revision.as_ref());
        filled.extend(revision.map(|revision| (service, (revision, Instant::now()))));
    }
    Ok(())
}

/// Any answer from a server ends the outage, even a refusal.
fn ask<T>(question: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let (asked, answer) = (SystemTime::now(), question());
    match &answer {
        Err(error) if error.kind() == ErrorKind::Unreachable => outage::note(error),
        _ => outage::end(asked),
    }
    answer
}

/// Logs each change of state once.
fn tell(outcome: Result<(), Error>, last: &mut Option<ErrorKind>) {
    let state = outcome.as_ref().err().map(Error::kind);
    let (severity, line) = match outcome {
        _ if std::mem::replace(last, state) == state => return,
        Ok(()) => (
            Severity::LOG_INFO,
            "the database server answers, and the offline copy is fresh again".into(),
        ),
        Err(error) if error.kind() == ErrorKind::Unreachable => {
            (Severity::LOG_ERR, format!("logins now depend on the offline copy: {error}"))
        }
        Err(error) => {
            (Severity::LOG_ERR, format!("the offline copy is not being refreshed: {error}"))
        }
    };
    log::send(severity, [escape_cause(&line)]);
}
