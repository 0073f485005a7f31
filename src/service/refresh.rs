//! Keeps the account index up to date when other programs change the store.

use std::collections::HashSet;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use pwhash_accounts::Warning;
use pwhash_accounts::log::{self, Severity};
use pwhash_backend::Backend;
use pwhash_settings::{AccountsTable, ServeTable, Settings};
use pwhash_store::{Location, Options, escape_cause};

use crate::cache::Cache;
use crate::pace::Effort;
use crate::pool::Pool;

/// A store that has not changed is still read this often: LDAP accounts may have changed, and a
/// custom `query` may depend on the time or call a function.
pub(crate) const LONGEST_TRUST: Duration = Duration::from_secs(24 * 3600);
/// An application's users can cause any number of warnings. `pwhash sync` shows them all.
const MOST_WARNINGS_LOGGED: usize = 100;
/// What else decides which accounts are published.
const LOCAL_FILES: [&str; 7] = [
    pwhash_login::people::blocks::PATH,
    "/etc/passwd",
    "/etc/group",
    "/etc/subuid",
    "/etc/subgid",
    "/etc/login.defs",
    "/etc/nsswitch.conf",
];

/// Reads the settings afresh, since the service keeps none of its own.
pub(crate) type Load<'a> = &'a (dyn Fn() -> anyhow::Result<Settings> + Sync);
/// Work that is done before each refresh of the account index. It may fail, with a cause for the log.
pub(crate) type Chore<'a> = &'a (dyn Fn() -> anyhow::Result<()> + Sync);
/// The revisions of the store and of the local files, and the settings, that an index was made from.
type Source = (String, Location, Options, AccountsTable, Vec<String>);

pub(crate) fn forever(load: Load, chore: Chore, pool: &Pool, cache: &Cache) -> ! {
    let (mut last_failure, mut last_read, mut warned) = (None, None, HashSet::new());
    loop {
        let effort = Effort::begin();
        let settings = load();
        settings.iter().for_each(|settings| cache.sweep(settings));
        let seconds = settings.as_ref().map_or(0, |settings| settings.keys.serve.sync_seconds);
        let (mut rest, mut failure) = (Duration::ZERO, None);
        match settings {
            Ok(settings) if seconds > 0 => {
                let of_chore = chore().err().map(|error| format!("{error:#}"));
                let outcome = refresh(&settings, pool, &mut last_read, &mut warned);
                let has_read = outcome.is_some();
                failure = outcome.and_then(Result::err);
                // Most failures are waiting, not work, and the database may be back soon.
                let usual = failure.is_none().then(|| effort.usual_rest(&settings));
                let of_sqlite = has_read.then(|| effort.rest_from_sqlite(&settings));
                rest = of_sqlite.flatten().or(usual).unwrap_or_default();
                failure = failure.or(of_chore);
            }
            Ok(_) => {}
            Err(error) => failure = Some(error.to_string()),
        }
        if failure != last_failure {
            let (severity, line) = match &failure {
                Some(cause) => (Severity::LOG_ERR, escape_cause(cause)),
                None => (Severity::LOG_INFO, "the account index is being refreshed again".into()),
            };
            log::send(severity, [line]);
            last_failure = failure;
        }
        // When switched off, we still look at the settings now and then.
        let seconds = if seconds > 0 { seconds } else { ServeTable::default().sync_seconds };
        thread::sleep(rest.max(Duration::from_secs(seconds.into())));
    }
}

/// `None` if no record had to be read, since nothing has changed.
fn refresh(
    settings: &Settings,
    pool: &Pool,
    last_read: &mut Option<(Source, Instant)>,
    warned: &mut HashSet<String>,
) -> Option<Result<(), String>> {
    if !Path::new(pwhash_accounts::INDEX).exists() {
        *last_read = None;
        return None;
    }
    let local = pwhash_backend::stamp(LOCAL_FILES.map(Path::new));
    // If the revision cannot be read, the refresh fails too and reports why.
    let read_revision = || pool.lend(settings, Backend::revision).ok().flatten();
    let before = read_revision();
    let revision = before.clone().zip(local).map(|(store, local)| store + &local);
    let source = revision.map(|revision| {
        let Settings { store, options, keys, .. } = settings;
        (revision, store.clone(), options.clone(), keys.accounts.clone(), keys.waive.clone())
    });
    let is_current = |(read, when): &(Source, Instant)| {
        Some(read) == source.as_ref() && when.elapsed() < LONGEST_TRUST
    };
    if last_read.as_ref().is_some_and(is_current) {
        return None;
    }
    let report = pool.lend(settings, |store| Ok(pwhash_accounts::refresh(settings, store)));
    let report = report.unwrap_or_else(|error| Err(error.into()));
    report.iter().for_each(|report| log_new(&report.warnings, warned));
    // An account that is waiting for an NSS source counts as a failure, so that we try again.
    let failure = (report.and_then(|it| it.ensure_complete()).err())
        .map(|error| format!("the account index is stale: {error}"));
    // If the revision changed meanwhile, what we read may not match it.
    let is_settled = failure.is_none() && read_revision() == before;
    *last_read = source.filter(|_| is_settled).zip(Some(Instant::now()));
    Some(failure.map_or(Ok(()), Err))
}

/// Logs the `warnings` that the last refresh did not have, such as a user who waits for root.
fn log_new(warnings: &[Warning], warned: &mut HashSet<String>) {
    let texts = Vec::from_iter(warnings.iter().map(Warning::to_string));
    let new = texts.iter().filter(|text| !warned.contains(*text)).take(MOST_WARNINGS_LOGGED);
    let line = |text: &String| format!("account warning; cause=\"{}\"", escape_cause(text));
    log::send(Severity::LOG_WARNING, new.map(line));
    *warned = HashSet::from_iter(texts);
}
