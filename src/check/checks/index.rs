//! Is the account index up to date, and does NSS serve it?

use nix::unistd::{User, geteuid};
use pwhash_accounts::{Ground, INDEX, Options, Warning};
use pwhash_backend::open_store;
use pwhash_index::Index;
use pwhash_settings::Settings;

use super::{files, homes, ids, nss};
use crate::advice::{USE_SUDO, counted};
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::usage::Usage;

/// `settings` are absent if the store cannot be read. Returns what sync leaves out.
pub(crate) fn check(
    machine: &Machine,
    settings: Option<&Settings>,
    usages: &[Usage],
    findings: &mut Findings,
) -> Vec<Warning> {
    if !machine.has_index {
        if settings.is_some() && machine.has_us_in_a_login() {
            let message =
                "there is no account index, so sshd, login and su admit only local accounts";
            let level = if machine.only.is_some() { Level::Problem } else { Level::Warning };
            let fix =
                "if the store's users should be able to log in to this machine, run `pwhash sync`";
            findings.add(level, "index", message, fix);
        }
        return Vec::new();
    }
    files::check_index(findings);
    let index = Index::open(INDEX).unwrap_or_else(|error| {
        findings.problem("index", format!("{INDEX}: {error}"), "run `pwhash sync`");
        None
    });
    let mut left_out = Vec::new();
    match settings.filter(|_| index.is_some()).map(|it| try_sync(it, usages)) {
        None => {}
        Some(Ok(report)) => {
            if report.changed {
                findings.problem("index", format!("{INDEX} is out of date"), "run `pwhash sync`");
            } else if report.waiting > 0 {
                let message =
                    format!("{INDEX} is incomplete, because an NSS source does not answer");
                findings.problem("index", message, "start that source, then run `pwhash sync`");
            } else {
                let users = counted(report.users, "user");
                findings.ok("index", format!("{INDEX} is up to date, with {users}"));
            }
            left_out = report.warnings;
        }
        Some(Err(error)) if !geteuid().is_root() => findings.unknown("index", error, USE_SUDO),
        Some(Err(error)) => findings.problem(
            "index",
            error.context("the account index cannot be updated"),
            "fix that error, then run `pwhash sync`",
        ),
    }
    // Damaged records are reported with the store, and a named user's warnings with that user.
    for warning in
        left_out.iter().filter(|warning| machine.name.is_none() && warning.kind != "record")
    {
        findings.warning("index", &warning.problem, &warning.cure);
    }

    if let Some(full) = left_out.iter().find(|warning| warning.ground == Ground::Full) {
        findings.problem("ids", format!("the range of ids is full: {}", full.problem), &full.cure);
    }
    if let Some(index) = &index {
        ids::check(index, findings);
        homes::check(machine, index, findings);
    }

    if nss::check(findings)
        && let Some(user) = index.and_then(|index| index.users().next())
        && !matches!(User::from_name(&user.name), Ok(Some(_)))
    {
        findings.problem(
            "nss",
            format!("glibc does not find {}, who is in the index", user.name),
            "install libnss_pwhash.so.2 in the directory of libc.so.6, run ldconfig, and restart nscd if it is running",
        );
    }
    findings.ok_if_clean("nss", "glibc asks pwhash for passwd, group and shadow");
    left_out
}

fn try_sync(settings: &Settings, usages: &[Usage]) -> anyhow::Result<pwhash_accounts::Report> {
    let is_alike = |it: &&Usage| {
        let other = &it.settings;
        other.is_machines_store()
            && (other.allowed_groups(), &other.options)
                == (settings.allowed_groups(), &settings.options)
    };
    let members = usages.iter().filter(is_alike).find_map(|it| it.census.as_ref()?.members.clone());
    let options = Options { dry_run: true, members, ..Options::default() };
    pwhash_accounts::sync(settings, &mut open_store(settings), &options)
}
