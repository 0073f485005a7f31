//! Takes what the server tells a login into the copy, so that it holds in an outage too.
//!
//! A changed user is marked first. Writing the copy is then only an attempt: where that cannot be
//! done now, the mark refuses this one user until the next refresh.

use std::fs;
use std::time::Duration;

use pwhash_accounts::log::{self, Severity};
use pwhash_settings::Settings;
use pwhash_store::{Entry, Error, ErrorKind, Store, escape_cause, escape_field};

use super::admission::Admission;
use super::copy::{self, Copy, Json, PATH};
use super::heard;
use super::next_copy::{Lock, NextCopy};
use super::outdated::{self, Claim, EVERYONE};
use crate::pool::Pool;

/// How long a login waits for another writer.
const PATIENCE: Duration = Duration::from_millis(500);
/// A larger copy takes too long for a login to rewrite.
const MOST_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq)]
enum News {
    /// The copy has a record that no longer holds.
    Changed,
    NewUser,
    NewView,
}

/// After the server has answered a lookup of `name` with `entry`.
pub(super) fn from_lookup(settings: &Settings, pool: &Pool, name: &str, entry: Option<&Entry>) {
    let kept = kept(settings, entry.cloned());
    heard::note(&settings.options.service, name, kept.as_ref().ok().and_then(Option::as_ref));
    // If we cannot tell what to keep, a record stays only where it is the very same.
    let kept = kept.or_else(|_| match Copy::open(settings)?.stored(name)? {
        Some(_) => entry.map(copy::to_json).transpose(),
        None => Ok(None),
    });
    match kept.and_then(|kept| compare(&Copy::open(settings)?, name, kept)) {
        Ok(Some(news)) => {
            if news == News::Changed {
                outdated::mark(&[name]);
            }
            try_to_store(settings, pool, name, news);
        }
        Err(error) if error.kind() != ErrorKind::Missing => {
            outdated::mark(&[EVERYONE]);
            let cause = escape_cause(&error.to_string());
            let line =
                format!("the offline copy is set aside until its next refresh; cause=\"{cause}\"");
            log::send(Severity::LOG_ERR, [line]);
        }
        _ => {}
    }
}

/// After a change of this user was sent. One that ends in a `failure` may still have been made.
pub(super) fn from_change(settings: &Settings, pool: &Pool, name: &str, failure: Option<&Error>) {
    let is_silent = failure.is_some_and(|error| error.kind() == ErrorKind::Unreachable);
    if failure.is_some()
        && !is_silent
        && let Ok(lookup) = pool.lend(settings, |server| server.find(name))
    {
        return from_lookup(settings, pool, name, lookup.entry.as_ref());
    }
    heard::note(&settings.options.service, name, None);
    if Copy::open(settings).err().is_none_or(|error| error.kind() != ErrorKind::Missing) {
        outdated::mark(&[name]);
        if failure.is_none() {
            try_to_store(settings, pool, name, News::Changed);
        }
    }
}

fn kept(settings: &Settings, entry: Option<Entry>) -> Result<Option<Json>, Error> {
    let admission = Admission::read(settings)?;
    entry.and_then(|it| admission.keep(settings, it)).as_ref().map(copy::to_json).transpose()
}

fn compare(copy: &Copy, name: &str, kept: Option<Json>) -> Result<Option<News>, Error> {
    Ok(match copy.stored(name)? {
        old if old == kept => None,
        Some(_) => Some(News::Changed),
        None if copy.confirmed()?.is_some() => Some(News::NewUser),
        None => copy.lacks_view()?.then_some(News::NewView),
    })
}

fn try_to_store(settings: &Settings, pool: &Pool, name: &str, news: News) {
    if news != News::NewView && fs::metadata(PATH).is_ok_and(|it| it.len() > MOST_BYTES) {
        return;
    }
    if let Err(error) = store(settings, pool, name, news)
        && error.kind() != ErrorKind::Busy
    {
        let (cause, user) = (escape_cause(&error.to_string()), escape_field(name.as_bytes()));
        let line =
            format!("the offline copy cannot take a user's record; cause=\"{cause}\" user={user}");
        log::send(Severity::LOG_ERR, [line]);
    }
}

fn store(settings: &Settings, pool: &Pool, name: &str, news: News) -> Result<(), Error> {
    let lock = &Lock::take(PATIENCE)?;
    let own = &settings.options.service;
    let (services, lacks_view) =
        Copy::open(settings).and_then(|copy| Ok((copy.services()?, copy.lacks_view()?)))?;
    let next = NextCopy::of_copy(lock)?;
    if lacks_view {
        next.add_view(settings)?;
    }
    let claim = (news == News::Changed).then(|| Claim::on(lock, name));
    // The login's own answer is older than the lock.
    let asked = copy::now();
    let kept = kept(settings, pool.lend(settings, |server| server.find(name))?.entry)?;
    // A password that was changed for one service is changed for all, so the other views lose the
    // user until their next refresh.
    for service in services.iter().filter(|service| claim.is_some() || *service == own) {
        let json = kept.as_deref().filter(|_| service == own);
        next.put((service, name), json.map(String::as_str), asked)?;
        // The server may go back to what it had, and its revision would then show no change.
        next.add_gap(service)?;
    }
    next.publish(|rename| rename())?;
    claim.into_iter().for_each(Claim::settle);
    Ok(())
}
