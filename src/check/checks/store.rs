//! Can the store be read, are its records valid, and is it still fast enough?

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

use nix::unistd::User;
use pwhash_accounts::relevant::{self, is_member};
use pwhash_accounts::{INDEX, is_applications, snapshot};
use pwhash_backend::{Backend, Extent, catalogue, open_store};
use pwhash_core::Password;
use pwhash_login::people::pins::Pins;
use pwhash_login::restriction::is_shut_out;
use pwhash_settings::apps::database_of;
use pwhash_settings::{DEFAULT_STORE, Settings};
use pwhash_store::{Error, ErrorKind, Extras, Field, Format, Location, Record, Store, Wanted};

use super::owner::Review;
use super::{files, groups, restrictions};
use crate::advice::{USE_SUDO, change_user, counted, quoted, usable_hash};
use crate::caller::caller;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::usage::{Census, Usage};

/// Below this, nobody would notice a faster store.
const NOTICEABLE: Duration = Duration::from_millis(2);

/// How many users are looked up in NSS to tell whether the store's users have accounts.
const SAMPLE: usize = 100;

/// Returns `None` if users cannot be looked up in the store.
pub(crate) fn check(machine: &Machine, usage: &Usage, findings: &mut Findings) -> Option<Census> {
    let settings = &usage.settings;
    if let Location::File(path) = &settings.store {
        let reader = usage.services.iter().find_map(|it| caller(it));
        files::check_store(path, reader, findings);
    }
    let mut store = open_store(settings);
    // An application may have no index for them, and this reads many users.
    store.options.extras = Extras::default();
    let read = check_records(machine, usage, &mut store, findings).and_then(|census| {
        // Logins may work without the worker, but password changes do not.
        if let Err(error) = store.unsupported_fields(&Record::default())
            && error.kind() == ErrorKind::NoWorker
        {
            unreadable(usage, &error, findings);
        }
        if let Location::File(path) = &settings.store {
            check_speed(settings, path, &mut store, findings)?;
        }
        Ok(census)
    });
    if read.is_ok() && database_of(&settings.store) == "postgresql" {
        check_role(settings, findings);
    }
    super::offline::check(settings, read.as_ref().err(), findings);
    read.inspect_err(|error| unreadable(usage, error, findings)).ok()
}

/// The owner of a table can put a view in its place, whose functions run with the reader's rights.
fn check_role(settings: &Settings, findings: &mut Findings) {
    let cure = "connect as a role with only the rights that logins need; `pwhash init --everyone --dry-run` prints the statements";
    match catalogue::is_superuser_role(settings) {
        Ok(false) => {}
        Ok(true) => findings.warning(
            "store",
            "the database role is a superuser, so whoever owns a table that logins read can run code as one",
            cure,
        ),
        Err(error) => findings.warning(
            "store",
            format!("cannot tell whether the database role is a superuser: {error}"),
            "let the role read pg_roles",
        ),
    }
}

fn unreadable(usage: &Usage, error: &Error, findings: &mut Findings) {
    let settings = &usage.settings;
    let line = usage.line.filter(|line| line.names_a_store());
    let place =
        line.map_or(settings.source.file.display().to_string(), |line| line.place.to_string());
    let fix = match error.kind() {
        ErrorKind::Denied if !nix::unistd::geteuid().is_root() => {
            return findings.unknown("store", error, USE_SUDO);
        }
        ErrorKind::Unreachable => format!("start the database server, or correct its address in {place}"),
        ErrorKind::NoWorker => "install the package again".into(),
        // A new, empty store would hide a wrong path, and the next sync would remove every account.
        ErrorKind::Missing if settings.names_its_store() || Path::new(INDEX).exists() => {
            format!("restore the store, or correct its path in {place}")
        }
        ErrorKind::Missing => "run `pwhash init STORE` to use an existing store, or `pwhash user add NAME` to start a new one".into(),
        _ => "fix that error; until then none of the store's users can log in".into(),
    };
    findings.problem("store", error, fix);
}

fn check_records(
    machine: &Machine,
    usage: &Usage,
    store: &mut dyn Backend,
    findings: &mut Findings,
) -> Result<Census, Error> {
    let settings = &usage.settings;
    // One user's login does not depend on the records of others.
    let level = if machine.name.is_some() { Level::Warning } else { Level::Problem };
    let is_other = |name: Option<&str>| machine.name.is_none() || name != machine.name;
    let (mut census, mut damaged, mut unusable) = (Census::default(), Vec::new(), Vec::new());
    let (wanted, mut all_groups) = (machine.name, BTreeSet::new());
    let (mut review, mut restricted) = (Review::new(settings), Vec::new());
    let pins = Pins::read(settings)?;
    let mut relevant = snapshot::wanted(settings, settings.is_machines_store(), None)?;
    if let (Some(relevant), Some(name)) = (&mut relevant, wanted) {
        relevant.push(Wanted::Name(name.into()));
    }
    census.members = relevant.is_some().then(Vec::new);
    let scanned = relevant::read(store, relevant.as_deref(), &mut |entry| {
        census.users += 1;
        let record = match entry {
            Ok(record) => record,
            Err(it) => return damaged.extend(is_other(it.username.as_deref()).then_some(it)),
        };
        let name = &record.username;
        review.add(&record);
        if let Some(members) = &mut census.members
            && is_member(settings, &pins, &record)
        {
            members.push(name.clone());
        }
        if census.users <= SAMPLE && !census.has_accounts {
            census.has_accounts = matches!(User::from_name(name), Ok(Some(_)));
        }
        if settings.allowed_groups().is_some() {
            all_groups.extend(pins.groups_of(&record));
        }
        if is_other(Some(name)) {
            let error = settings.parse(&record).err();
            let error = error.filter(|error| *error != pwhash_core::Error::Locked);
            unusable.extend(error.map(|error| (name.clone(), error)));
            if !is_shut_out(settings, &record)
                && settings.admits(&pins.groups_of(&record))
                && (record.second_factor
                    || !record.restrictions.is_empty()
                    || Field::Totp.is_set(&record)
                    || !record.ssh_keys.is_empty())
            {
                restricted.push(record);
            }
        }
    });
    match scanned {
        // Logins work with a `query` that has no `list`.
        Err(error) if error.kind() == ErrorKind::Unsupported => {
            store.find("pwhash check")?;
            findings.warning("store", error, "set `list`, so that the records can be checked");
        }
        Err(error) => return Err(error),
        Ok(Extent::Whole) if census.users == 0 => findings.warning(
            "store",
            format!("{} has no users", settings.store),
            change_user(settings, "add a user", "add NAME"),
        ),
        Ok(extent) => {
            let count = match extent {
                Extent::Whole => counted(census.users, "user"),
                Extent::Part => format!(
                    "many users, of whom {} were checked: all who matter to this machine, and a sample of the rest",
                    census.users
                ),
            };
            findings.ok("store", format!("{} has {count}", settings.store));
            // A damaged record may be the one that is in an allowed group.
            if damaged.is_empty() {
                groups::check(machine, usage, &all_groups, &pins, findings);
            }
        }
    }
    for record in damaged {
        let user =
            record.username.as_ref().map(|name| format!("user {name}: ")).unwrap_or_default();
        findings.add(level, "record", format!("{user}{record}"), "correct the record");
    }
    let is_foreign = !unusable.is_empty() && is_applications(settings, store).unwrap_or(true);
    for (name, error) in unusable {
        findings.add(
            level,
            "record",
            format!("user {name}: {error}"),
            usable_hash(settings, is_foreign, &name),
        );
    }
    for record in &restricted {
        restrictions::check_record(settings, record, Level::Warning, findings);
    }
    review.conclude(findings);
    let unread = store.unread();
    restrictions::check_left_out(settings, &unread.as_ref().cloned().unwrap_or_default(), findings);
    match unread {
        Ok(unread) => restrictions::check_unread(settings, &unread, findings),
        // The lack of `list` has its own finding.
        Err(error) if error.kind() == ErrorKind::Unsupported => {}
        Err(error) => findings.warning(
            "field",
            error,
            "fix that error, so that ignored fields can be checked",
        ),
    }
    Ok(census)
}

/// A text store is read whole at each login.
fn check_speed(
    settings: &Settings,
    path: &Path,
    store: &mut dyn Backend,
    findings: &mut Findings,
) -> Result<(), Error> {
    if settings.format()? == Format::Sqlite {
        return Ok(());
    }
    let mut stored = Vec::new();
    let reading = best_time(|| store.find("pwhash check").map(|lookup| stored = lookup.decoys))?;
    let hash =
        stored.iter().find_map(|stored| settings.conventions.parse(stored.expose(), None).ok());
    if reading > NOTICEABLE
        && let (Some(hash), Ok(password)) = (hash, Password::new(b"pwhash check"))
        && let Ok(hashing) = best_time(|| hash.verify(&password).map(drop))
        && reading > hashing
    {
        let [reading, hashing] = [reading, hashing].map(|time| time.as_secs_f64() * 1e3);
        findings.warning(
            "speed",
            format!(
                "each login spends {reading:.1} ms reading {}, and {hashing:.1} ms on the hash",
                path.display()
            ),
            move_to_sqlite(settings, path),
        );
    }
    Ok(())
}

/// The new file must not exist: an import would mix these users with those of another store.
fn move_to_sqlite(settings: &Settings, path: &Path) -> String {
    let new = match settings.is_machines_store() && !Path::new(DEFAULT_STORE).exists() {
        true => DEFAULT_STORE.to_owned(),
        false => format!("{}.db", path.display()),
    };
    let switch = match settings.is_machines_store() {
        true => format!("in {}, set `store = {new:?}`", settings.source.file.display()),
        false => "change every setting and PAM line that names the old file".to_owned(),
    };
    let (new, old) = (quoted(new), quoted(path.display()));
    format!(
        "if no other program maintains the file, move to SQLite: run `pwhash --store {new} import {old}`, then {switch}"
    )
}

/// The best of three runs, since the first meets cold caches. A slow run is not repeated.
fn best_time<E>(mut work: impl FnMut() -> Result<(), E>) -> Result<Duration, E> {
    let mut best = Duration::MAX;
    for _ in 0..3 {
        let start = Instant::now();
        work()?;
        best = best.min(start.elapsed());
        if best > Duration::from_millis(500) {
            break;
        }
    }
    Ok(best)
}
