//! Logins that depend on `pwhash serve`: those of a program that is not root, such as nginx, and
//! those that the settings send there.

use std::fs;

use itertools::Itertools;
use nix::unistd::geteuid;
use pwhash_settings::Settings;
use pwhash_store::Location;

use crate::advice::{USE_SUDO, closest};
use crate::caller::{account, caller, is_anyones, radius_lacks_pam, running};
use crate::daemon;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::pam::stack::settings_in_stacks;
use crate::platform;
use crate::reach::{check_access, check_account, check_answer};
use crate::usage::Usage;

pub(crate) fn check(usage: &Usage, findings: &mut Findings) {
    let settings = &usage.settings;
    if let Some(reason) = settings.needs_service() {
        check_answer(settings, &reason, Level::Problem, findings);
    }
    usage.services.iter().for_each(|service| check_access(service, settings, findings));

    for service in usage.services.iter().filter(|it| caller(it).is_some() && !geteuid().is_root()) {
        findings.unknown("service", format!("cannot tell what {service} may read"), USE_SUDO);
    }
    if settings.is_machines_store() {
        check_verifiers(settings, findings);
    }
}

/// Reports the programs that no stack's name leads to.
pub(crate) fn check_others(machine: &Machine, findings: &mut Findings) {
    if machine.only.is_some_and(radius_lacks_pam) {
        let fix = format!("follow the recipe in {}", platform::manual_page("programs"));
        findings.problem("service", "FreeRADIUS does not have its module `pam` enabled", fix);
    }
    let is_wanted = machine.is_own_store && machine.only.is_none_or(is_anyones);
    if !is_wanted || !geteuid().is_root() || findings.has_problem("service") {
        return;
    }
    let stacks = settings_in_stacks();
    for (process, user) in running::unprivileged_callers().unique_by(|(_, user)| user.uid) {
        let program = format!("{} has called pam_pwhash.so, and", process.name);
        let obstacles = |settings| {
            let mut found = Findings::default();
            check_account(&program, &user, settings, &mut found);
            Some(found.into_list()).filter(|found| !found.is_empty())
        };
        // Which stack it uses is not known, so it is at fault only if none would work.
        let all: Option<Vec<_>> = stacks.iter().map(obstacles).collect();
        all.iter().flatten().take(1).for_each(|found| findings.extend(found));
    }
}

/// Says what the service does for this machine, if the settings give it something to do.
pub(crate) fn describe(settings: &Settings, has_index: bool, findings: &mut Findings) {
    let serve = &settings.keys.serve;
    let syncs = has_index && matches!(settings.store, Location::Server(_));
    let follows = has_index && serve.sync_seconds > 0 && settings.follows_app_config();
    let is_used =
        syncs || follows || !serve.verifiers.is_empty() || settings.needs_service().is_some();
    if !is_used || !findings.is_clean("service") {
        return;
    }
    if !daemon::is_listening(settings.options.timeout) {
        let message = match follows && !syncs {
            true => {
                "it is not running, so a change in the application's settings, such as a required second factor, does not count until the next `pwhash sync`"
            }
            false => {
                "it is not running, so new users, and users who lose a group, cannot log in until the next `pwhash sync`"
            }
        };
        return findings.warning(
            "service",
            message,
            format!("run `{}`", platform::start_command(daemon::ALWAYS)),
        );
    }
    let mut message = String::from("it is running");
    if !serve.verifiers.is_empty() {
        message += &format!("; it checks passwords for {}", serve.verifiers.join(", "));
    }
    if serve.cache_seconds > 0 {
        message += &format!("; it caches correct passwords for {} seconds", serve.cache_seconds);
    }
    if syncs && serve.sync_seconds > 0 {
        message += &format!("; it looks for new users every {} seconds", serve.sync_seconds);
    }
    findings.ok("service", message);
}

/// Verifiers are listed for some program, even if we do not know its stack.
fn check_verifiers(settings: &Settings, findings: &mut Findings) {
    let verifiers = &settings.keys.serve.verifiers;
    if verifiers.is_empty() || findings.has_problem("service") {
        return;
    }
    let unknown: Vec<_> = verifiers.iter().filter(|name| account(name).is_none()).collect();
    let level = if unknown.len() == verifiers.len() { Level::Problem } else { Level::Warning };
    let passwd = fs::read_to_string("/etc/passwd").unwrap_or_default();
    for name in unknown {
        let file = settings.source.file.display();
        let fix = match closest(name, passwd.lines().filter_map(|line| line.split(':').next())) {
            Some(likely) => {
                format!("if you meant {likely}, in {file}, replace `{name}` with `{likely}`")
            }
            None => format!("in {file}, name the account that the calling program runs as"),
        };
        let message = format!("`verifiers` names {name}, but there is no such account");
        findings.add(level, "service", message, fix);
    }
    if !settings.has_own_groups() {
        check_answer(settings, "`verifiers` is set", Level::Warning, findings);
    }
}
