//! Publishes the account index: reads the store (`roster`), leaves out what would be a privilege
//! (`grants`), allots ids (`ids`), and lays out the entries (`identities`).

#![forbid(unsafe_code)]

mod grants;
mod groups;
mod identities;
mod ids;
mod ledger;
mod nscd;
pub mod nsswitch;
mod occupied;
mod report;
mod roster;

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::time::Duration;

use pwhash_index::{Cursor, Index};
use pwhash_store::{Change, Record, Store, wait};

use self::grants::Rules;
use self::identities::Admitted;
use self::occupied::Occupied;
use self::roster::Roster;
use pwhash_settings::{DEFAULT_CONFIG, Settings};

pub use self::ledger::PATH as LEDGER;
pub use self::report::{Error, Report, Warning};
pub use pwhash_index::PATH as INDEX;

pub const FOLDER: &str = "/var/lib/pwhash";
const LOCK: &str = "/var/lib/pwhash/ids.lock";
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// Some 8,000 users. A login does not wait for a larger index that it cannot have changed.
const SMALL_INDEX_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Only report: lock, allot and write nothing.
    pub dry_run: bool,
    /// Let a store with no sound record empty the index.
    pub allow_empty: bool,
}

/// Publishes the index, and asks the other NSS sources again about the accounts in it. Only a dry
/// run may try settings other than the machine's, as the next refresh would undo them.
pub fn sync(settings: &Settings, store: &mut dyn Store, options: Options) -> Result<Report, Error> {
    if !options.dry_run {
        let cure = format!("in {DEFAULT_CONFIG}, or try it with --dry-run");
        if !settings.feeds_index {
            return Err(Error::new(format!(
                "{} is not this machine's store; name it {cure}",
                settings.store
            )));
        }
        if settings.accounts != machine_settings()?.accounts {
            return Err(Error::new(format!(
                "this [accounts] is not this machine's; put it {cure}"
            )));
        }
    }
    publish(settings, store, options, true)
}

/// Brings the index up to date, if there is one and this store feeds it.
pub fn refresh(
    settings: &Settings,
    store: &mut dyn Store,
    allow_empty: bool,
) -> Result<Report, Error> {
    if !settings.feeds_index || !fs::exists(INDEX).map_err(|error| Error::io(INDEX, error))? {
        return Ok(Report::default());
    }
    // One stack's arguments, or another file's [accounts], must not shape everyone's accounts.
    let machine = machine_settings()?;
    if !machine.store.is_same(&settings.store) {
        return Ok(Report::default());
    }
    publish(&machine, store, Options { allow_empty, dry_run: false }, false)
}

fn machine_settings() -> Result<Settings, Error> {
    Settings::load(&[]).map_err(|error| Error::new(error.to_string()))
}

/// Refreshes the index once `changes` are written. Returns what their author should be told.
pub fn after(settings: &Settings, store: &mut dyn Store, changes: &[Change]) -> Option<String> {
    let is_large = fs::metadata(INDEX).is_ok_and(|metadata| metadata.len() > SMALL_INDEX_BYTES);
    if is_large && !changes.iter().any(shows_in_index) {
        return None;
    }
    let allow_empty = changes.iter().any(|change| matches!(change, Change::Remove(_)));
    match refresh(settings, store, allow_empty) {
        Ok(report) => news(&report.warnings, changes),
        Err(error) => {
            Some(format!("the change is stored, but the account index is stale: {error}"))
        }
    }
}

/// Sums up the warnings that `changes` may have caused. The rest would be repeated at every write.
fn news(warnings: &[Warning], changes: &[Change]) -> Option<String> {
    let is_news = |warning: &&Warning| match changes {
        _ if warning.name.is_none() => warning.kind == "machine",
        [change @ (Change::Add(new) | Change::Replace { new, .. })] => {
            shows_in_index(change) && warning.concerns(&new.username, &new.groups)
        }
        _ => changes.iter().any(|change| matches!(change, Change::Add(_))),
    };
    let mut news = warnings.iter().filter(is_news);
    let first = news.next()?;
    Some(match news.count() {
        0 => format!("in the account index, {first}"),
        more => format!("in the account index, {first} (`pwhash sync` shows {more} more)"),
    })
}

fn shows_in_index(change: &Change) -> bool {
    let Change::Replace { old, new } = change else {
        return true;
    };
    let Record { password_changed, must_change, .. } = *old;
    *old != Record { password: old.password.clone(), password_changed, must_change, ..new.clone() }
}

/// A sync, unlike a refresh, has time to spare and a reader for all its warnings.
fn publish(
    settings: &Settings,
    store: &mut dyn Store,
    options: Options,
    is_sync: bool,
) -> Result<Report, Error> {
    // Taken before the store is read, so that the last to publish has seen the last change.
    let _lock = (!options.dry_run).then(Lock::take).transpose()?;
    let mut report = Report::default();
    let roster = Roster::read(store, &settings.accounts, &mut report)?;

    let published = Index::open(INDEX).ok().flatten();
    let published = published.as_ref();
    let has_users = |index: &Index| !matches!(index.next_user(Cursor::default()), Ok(None));
    if roster.people.is_empty() && !options.allow_empty && published.is_some_and(has_users) {
        return Err(Error::new(format!(
            "{} has no sound record, so the account index is kept; to empty it, run `pwhash sync --allow-empty`",
            settings.store
        )));
    }
    if published.is_none() && !options.dry_run {
        // Answers that nscd kept from a lost index would pass for local accounts.
        let _ = nscd::invalidate();
    }

    let occupied = Occupied::read(published, is_sync)?;
    let rules = Rules::new(&settings.accounts, &occupied)?;
    let admitted = Admitted::new(&rules, &roster, &mut report)?;
    let request = ids::Request {
        wanted: admitted.wanted()?,
        is_claimed: &|id| admitted.claims(id),
        occupied: &occupied,
        published,
        keep: !options.dry_run,
        may_overrule: is_sync,
    };
    // The ledger is on disk before the index, so no crash leaves an id in use but unrecorded.
    let ledger = ids::allot(request, store, &mut report)?;
    let entries = admitted.entries(&ledger, &mut report)?;
    drop((ledger, admitted));
    drop(roster);
    let bytes = entries.finish()?;

    report.changed = !pwhash_index::holds(INDEX, &bytes);
    if report.changed && !options.dry_run {
        pwhash_index::replace(INDEX, &bytes).map_err(|error| Error::io(INDEX, error))?;
        if let Err(error) = nscd::invalidate() {
            report.warnings.push(Warning {
                kind: "machine",
                name: None,
                problem: format!("nscd may still give old answers: {error}"),
                cure: "run `nscd --invalidate passwd` and `nscd --invalidate group`".into(),
            });
        }
    }
    Ok(report)
}

/// The turn to write the ledger and the index. Whoever can open its file can hold it, so that is
/// private.
struct Lock(File);

impl Lock {
    fn take() -> Result<Self, Error> {
        match DirBuilder::new().mode(0o700).create(FOLDER) {
            Ok(()) => fs::set_permissions(FOLDER, Permissions::from_mode(0o755)),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            Err(error) => Err(error),
        }
        .map_err(|error| Error::io(FOLDER, error))?;
        let mut options = File::options();
        options
            .write(true)
            .create(true)
            .mode(0o600)
            .custom_flags(nix::libc::O_NOFOLLOW | nix::libc::O_NONBLOCK);
        let private =
            |file: File| file.set_permissions(Permissions::from_mode(0o600)).map(|()| file);
        let file = options.open(LOCK).and_then(private).map_err(|error| Error::io(LOCK, error))?;
        match wait::poll(LONGEST_WAIT, || wait::taken(file.try_lock())) {
            Ok(Some(())) => Ok(Self(file)),
            Ok(None) => Err(Error::new(format!(
                "{LOCK}: another process has held it for a minute; try again"
            ))),
            Err(error) => Err(Error::io(LOCK, error)),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing would not be enough if another thread of the host has forked meanwhile.
        let _ = self.0.unlock();
    }
}
