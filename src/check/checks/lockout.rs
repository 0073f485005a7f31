//! Names that are locked out after wrong passwords, and stores that share pam_faillock's counts by accident.

use std::{fs, io};

use itertools::Itertools;
use pwhash_login::guesses;
use pwhash_settings::Settings;
use pwhash_store::Record;

use crate::advice::{USE_SUDO, command, quoted};
use crate::edit::add_argument;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::pam::dispatch::reads_another_store;
use crate::pam::faillock::Faillock;
use crate::pam::stack::{Line, Stage};

pub(crate) fn check(machine: &Machine, findings: &mut Findings) {
    for service in machine.ours() {
        let lines = machine.services.calls(service, Stage::Auth, "faillock");
        // An authfail line is reached only after a wrong password.
        if let Some(line) = lines.iter().find(|line| !line.has("authfail")) {
            let faillock = Faillock::of(line);
            check_locks(machine, &faillock, findings);
            check_sharing(machine, service, &faillock, findings);
        }
    }
}

/// The wait that `guess_limit` imposes on one user.
pub(crate) fn check_wait(
    settings: &Settings,
    name: &str,
    record: &Record,
    findings: &mut Findings,
) {
    let word = quoted(name);
    match guesses::longest_wait(settings, record) {
        Ok(None) => {}
        Ok(Some(wait)) => {
            let place = match wait.is_for_strangers {
                true => "every address that they have not logged in from",
                false => "at least one address or terminal",
            };
            findings.warning(
                "lockout",
                format!("after too many wrong passwords, {name} is refused at {place} for {} more seconds", wait.seconds),
                format!("if the log shows that they were the user's own, run `{} user unlock {word}`", command(settings)),
            );
        }
        Err(error) if !nix::unistd::geteuid().is_root() => {
            findings.unknown("lockout", error, USE_SUDO)
        }
        Err(error) => findings.warning(
            "lockout",
            format!("guesses are not limited: {error}"),
            format!(
                "make {} a file of root's with mode 0600, on a file system that can be written",
                guesses::PATH
            ),
        ),
    }
}

fn check_locks(machine: &Machine, faillock: &Faillock, findings: &mut Findings) {
    let directory = faillock.directory();
    let (level, names) = match machine.name {
        Some(name) => (Level::Problem, vec![name.to_owned()]),
        None => {
            let entries = fs::read_dir(directory).into_iter().flatten().flatten();
            let names = entries.filter_map(|it| it.file_name().into_string().ok());
            (Level::Warning, names.sorted().collect())
        }
    };
    for name in &names {
        match faillock.lock(name) {
            Ok(None) => {}
            Ok(Some(lock)) => findings.add(
                level,
                "lockout",
                lock.describe(name),
                format!(
                    "to unlock the name, run `faillock --dir {} --user {} --reset`",
                    quoted(directory),
                    quoted(name)
                ),
            ),
            Err(error) => {
                let fix = match error.kind() {
                    io::ErrorKind::PermissionDenied => USE_SUDO,
                    _ => "move that file away; pam_faillock cannot use it either",
                };
                findings.unknown("lockout", format!("{directory}/{name}: {error}"), fix);
            }
        }
    }
}

/// Failures are counted by name, so one store's user can lock out another's namesake.
fn check_sharing(machine: &Machine, service: &str, faillock: &Faillock, findings: &mut Findings) {
    let services = machine.services;
    let calls = |service: &str, module: &str| services.calls(service, Stage::Auth, module);
    let ours = calls(service, "pwhash");
    let stores: Vec<_> = ours.iter().filter_map(|line| line.settings().ok()).collect();
    if stores.is_empty()
        || stores.iter().any(|it| it.is_machines_store())
        || machine.is_login(service)
    {
        return;
    }
    let directory = faillock.real_directory();
    let shares = |other: &&str| {
        let is_other_store = |line: &&Line| stores.iter().all(|it| reads_another_store(line, it));
        *other != service
            && calls(other, "faillock")
                .iter()
                .any(|it| Faillock::of(it).real_directory() == directory)
            && (!calls(other, "unix").is_empty()
                || calls(other, "pwhash").iter().any(is_other_store))
    };
    let others = services.names().filter(shares).join(", ");
    if others.is_empty() {
        return;
    }
    let lines = [Stage::Auth, Stage::Account].map(|it| services.calls(service, it, "faillock"));
    let (lines, argument) = (lines.concat(), format!("dir=/run/faillock-{service}"));
    let fix = if lines.iter().all(|line| Some(line.place.file.as_str()) == services.file(service)) {
        add_argument(lines.iter().map(|line| &line.place), &argument)
    } else {
        format!("give {service} pam_faillock.so lines of its own, with the argument `{argument}`")
    };
    let message = format!(
        "{service} has its own store but counts failed logins together with {others}, so wrong passwords in one lock the same name out of the other"
    );
    findings.warning("lockout", message, fix);
}
