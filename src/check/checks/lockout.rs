//! Names that pam_faillock has locked out, and stores that share its failure counts by accident.

use std::{fs, io};

use crate::advice::{USE_SUDO, quoted};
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

fn check_locks(machine: &Machine, faillock: &Faillock, findings: &mut Findings) {
    let directory = faillock.directory();
    let (level, names) = match machine.name {
        Some(name) => (Level::Problem, vec![name.to_owned()]),
        None => {
            let entries = fs::read_dir(directory).into_iter().flatten().flatten();
            let mut names =
                Vec::from_iter(entries.filter_map(|it| it.file_name().into_string().ok()));
            names.sort();
            (Level::Warning, names)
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
    let others: Vec<_> = services.names().filter(shares).collect();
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
        "{service} has its own store but counts failed logins together with {}, so wrong passwords in one lock the same name out of the other",
        others.join(", ")
    );
    findings.warning("lockout", message, fix);
}
