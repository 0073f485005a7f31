//! Can the store be read, are its records sound, and is it still quick enough?

use std::path::Path;
use std::time::{Duration, Instant};

use pwhash_core::Password;
use pwhash_listing::Listing;
use pwhash_protocol::SOCKET;
use pwhash_settings::apps::database_of;
use pwhash_settings::{DEFAULT_CONFIG, DEFAULT_STORE, Settings};
use pwhash_store::Location;
use pwhash_store::{Channel, Error, ErrorKind, Format, Record};

use super::findings::{Findings, Level, quoted};
use super::owner::Review;
use super::{Machine, files, restrictions};
use crate::catalogue;
use crate::commands::sync::counted;

/// Below this, no change of store would be felt.
const NOTICEABLE: Duration = Duration::from_millis(2);

/// Returns whether users can be looked up in it.
pub(super) fn check(machine: &Machine, settings: &Settings, findings: &mut Findings) -> bool {
    if let Location::File(path) = &settings.store {
        files::check_store(path, findings);
    }
    check_service(settings, findings);
    let mut store = match machine.context.open(settings) {
        Ok(store) => store,
        Err(error) => {
            match error.downcast_ref() {
                Some(error) => unreadable(error, findings),
                None => findings.problem("store", error, "mend the settings"),
            }
            return false;
        }
    };
    let read = check_records(machine, settings, store.as_mut(), findings).and_then(|()| {
        check_worker(store.as_mut(), findings);
        match &settings.store {
            Location::File(path) => check_speed(settings, path, store.as_mut(), findings),
            Location::Server(_) => Ok(()),
        }
    });
    if read.is_ok() && database_of(&settings.store) == "postgresql" {
        check_role(machine, settings, findings);
    }
    super::offline::check(settings, read.as_ref().err(), findings);
    read.inspect_err(|error| unreadable(error, findings)).is_ok()
}

/// The owner of a table can put a view in its place, whose functions run with the reader's rights.
fn check_role(machine: &Machine, settings: &Settings, findings: &mut Findings) {
    let cure = "give logins a role of their own, with only the rights that they need";
    match catalogue::is_superuser_role(machine.context, settings) {
        Ok(false) => {}
        Ok(true) => findings.warning(
            "store",
            "the database role is a superuser, so whoever owns a table that logins read can run code as one",
            cure,
        ),
        Err(error) => findings.warning(
            "store",
            error.context("cannot tell whether the database role is a superuser"),
            "let it read pg_roles",
        ),
    }
}

fn check_service(settings: &Settings, findings: &mut Findings) {
    let Some(reason) = settings.needs_service() else {
        return;
    };
    if settings.has_own_groups {
        let message = format!("{reason}, and the service cannot heed a stack's allowed_groups");
        findings.problem("service", message, format!("set them in {DEFAULT_CONFIG} instead"));
    } else if Channel::connect(SOCKET, settings.options.timeout).is_err() {
        let message = format!("{reason}, and nothing listens on {SOCKET}");
        findings.problem("service", message, "systemctl enable --now pwhash.service");
    }
}

/// Logins may work without the worker, but no change of password does.
fn check_worker(store: &mut dyn Listing, findings: &mut Findings) {
    match store.unsupported_fields(&Record::default()) {
        Err(error) if error.kind() == ErrorKind::NoWorker => unreadable(&error, findings),
        _ => {}
    }
}

fn unreadable(error: &Error, findings: &mut Findings) {
    match error.kind() {
        ErrorKind::Denied if !nix::unistd::geteuid().is_root() => {
            findings.unknown("store", error, "run this as root")
        }
        ErrorKind::Unreachable => {
            findings.problem("store", error, "start the server, or correct its address in `store`")
        }
        ErrorKind::NoWorker => findings.problem("store", error, "install the package again"),
        ErrorKind::Missing => {
            findings.problem(
                "store",
                error,
                format!("run `pwhash user add NAME`, or set `store` in {DEFAULT_CONFIG}"),
            );
        }
        _ => findings.problem("store", error, "mend that; until then none of its users can log in"),
    }
}

fn check_records(
    machine: &Machine,
    settings: &Settings,
    store: &mut dyn Listing,
    findings: &mut Findings,
) -> Result<(), Error> {
    // One user's login does not depend on the records of others.
    let level = if machine.name.is_some() { Level::Warning } else { Level::Problem };
    let is_other = |name: Option<&str>| machine.name.is_none() || name != machine.name;
    let (mut users, mut damaged, mut unusable) = (0, Vec::new(), Vec::new());
    let (mut review, mut restricted) = (Review::new(settings), Vec::new());
    let scanned = store.scan(&mut |entry| {
        users += 1;
        entry.iter().for_each(|record| review.add(record));
        match entry {
            Ok(record) if !is_other(Some(&record.username)) => {}
            Ok(record) => {
                let error = settings.parse(&record).err();
                let error = error.filter(|error| *error != pwhash_core::Error::Locked);
                unusable.extend(error.map(|error| (record.username.clone(), error)));
                if !record.disabled
                    && (record.second_factor
                        || !record.restrictions.is_empty()
                        || super::factors::has_any(&record))
                {
                    restricted.push(record);
                }
            }
            Err(record) => {
                damaged.extend(Some(record).filter(|it| is_other(it.username.as_deref())))
            }
        }
    });
    match scanned {
        // A site's query with no `list` still serves logins.
        Err(error) if error.kind() == ErrorKind::Unsupported => {
            store.find("pwhash check")?;
            findings.warning("store", error, "set `list`, so that the records can be checked");
        }
        Err(error) => return Err(error),
        Ok(()) if users == 0 => findings.warning(
            "store",
            format!("{} has no users", settings.store),
            "pwhash user add NAME",
        ),
        Ok(()) => {
            findings.ok("store", format!("{} has {}", settings.store, counted(users, "user")))
        }
    }
    for record in damaged {
        let user =
            record.username.as_ref().map(|name| format!("user {name}: ")).unwrap_or_default();
        findings.add(level, "record", format!("{user}{record}"), "mend the record");
    }
    for (name, error) in unusable {
        findings.add(
            level,
            "record",
            format!("user {name}: {error}"),
            new_password(settings, &name),
        );
    }
    for record in &restricted {
        restrictions::check_record(settings, record, Level::Warning, findings);
    }
    review.conclude(findings);
    match store.unread() {
        Ok(unread) => restrictions::check_unread(settings, &unread, findings),
        // The lack of `list` has its own finding.
        Err(error) if error.kind() == ErrorKind::Unsupported => {}
        Err(error) => findings.warning("field", error, "fix that, so that ignored fields show"),
    }
    Ok(())
}

pub(super) fn new_password(settings: &Settings, name: &str) -> String {
    format!("{} user passwd {}", command(settings), quoted(name))
}

/// How a cure calls the command so that it works on this store.
pub(super) fn command(settings: &Settings) -> String {
    if settings.feeds_index {
        "pwhash".into()
    } else {
        format!("pwhash --store {}", quoted(&settings.store))
    }
}

/// A text store is read whole at each login.
fn check_speed(
    settings: &Settings,
    path: &Path,
    store: &mut dyn Listing,
    findings: &mut Findings,
) -> Result<(), Error> {
    if pwhash_store::format_of(path, &settings.options)? == Format::Sqlite {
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
            format!("each login spends {reading:.1} ms reading {}, and {hashing:.1} ms on the hash", path.display()),
            format!("move to SQLite: run `pwhash --store {DEFAULT_STORE} import {}`, then name that store", quoted(path.display())),
        );
    }
    Ok(())
}

/// The best of three, as the first meets cold caches; but what is slow is not repeated.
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
