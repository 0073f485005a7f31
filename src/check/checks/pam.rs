//! The lines of each PAM service: can libpam read them, and can our module use them?

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use super::{ldap, stacks};
use crate::advice::{fix_for_setting, quoted};
use crate::edit;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::pam::blocks::{self, PROFILES};
use crate::pam::dispatch::{NO_FIRST_PASS, Person, SUCCESS, action, gets_no_password};
use crate::pam::stack::{Line, Services, Stage};
use crate::platform::{self, Tool};
use crate::usage::Usage;

/// There are no `usages` if the settings file is not valid.
pub(crate) fn check(machine: &Machine, usages: &[Usage], findings: &mut Findings) {
    let are_settings_valid = !usages.is_empty();
    let services = machine.services;
    for service in services.names().filter(|it| machine.is_selected(it)) {
        findings.extend(services.faults(service));
        for line in services.our_lines(service) {
            check_line(services, service, line, are_settings_valid, findings);
        }
        let stack = services.stack(service, Stage::Auth);
        ldap::check(&stack, findings);
        if !machine.asks_us(service) {
            check_leftover(&stack, findings);
        }
    }
    let ours = machine.ours();
    if ours.is_empty() && machine.only.is_none() {
        let level = if machine.is_own_store { Level::Problem } else { Level::Warning };
        let step = blocks::enable(PROFILES, &[Stage::Auth, Stage::Account, Stage::Password]);
        let force = match Tool::find() {
            Some(Tool::PamAuthUpdate) => {
                " (if it reports local modifications, --force discards them)"
            }
            _ => "",
        };
        let fix = format!(
            "to let the store's users use every service, {step}{force}; for one service only, see the examples in {}",
            platform::examples()
        );
        let message = "no service in /etc/pam.d has an auth line for pam_pwhash.so";
        return findings.add(level, "pam", message, fix);
    }

    stacks::check(machine, usages, findings);
    check_nologin(machine, &ours, findings);
    findings.ok_if_clean("pam", format!("the module is in place for {}", ours.join(", ")));
}

fn check_line(
    services: &Services,
    service: &str,
    line: &Line,
    are_settings_valid: bool,
    findings: &mut Findings,
) {
    let place = &line.place;
    if !module_directories().any(|directory| directory.join(&line.module).is_file()) {
        let message = format!("{} is not installed where libpam looks", line.module.display());
        findings.problem("pam", message, "install the package, or correct the module's path");
    }
    if gets_no_password(&services.stack(service, line.stage), line) {
        let fix = match line.settings() {
            Ok(settings) if !line.sets("use_first_pass") => {
                format!("remove use_first_pass from {}", settings.source.file.display())
            }
            _ => edit::remove_argument(place, "use_first_pass"),
        };
        let message = format!("{place}: {NO_FIRST_PASS}, so the store's users are refused");
        findings.problem("pam", message, fix);
    }
    let mut report = |level, message: &dyn Display, error| {
        let fix = fix_for_setting(error, "pam_pwhash(8)");
        findings.add(level, "pam", format!("{place}: {message}"), fix);
    };
    match line.settings() {
        Ok(settings) => {
            settings.source.warnings.iter().for_each(|it| report(Level::Warning, it, None))
        }
        Err(error) if are_settings_valid => report(Level::Problem, error, Some(error)),
        // An error in the settings file would be repeated for every line.
        Err(_) => {}
    }
}

/// Our profile's pam_localuser line jumps over our line. If ours is deleted, it jumps over pam_unix.
fn check_leftover(stack: &[&Line], findings: &mut Findings) {
    let is_leftover = |pair: &&[&Line]| {
        pair[0].name() == "localuser" && action(pair[0], SUCCESS) == "1" && pair[1].name() == "unix"
    };
    if let Some(pair) = stack.windows(2).find(is_leftover)
        && Person::local(Stage::Auth).refusal(stack).is_some()
    {
        let place = &pair[0].place;
        let message = format!(
            "{place}: local users are locked out, because pam_localuser.so skips pam_unix.so now that the pam_pwhash.so line between them is gone"
        );
        findings.problem("pam", message, edit::comment_out(place));
    }
}

fn module_directories() -> impl Iterator<Item = PathBuf> {
    let libraries = ["/lib", "/lib64", "/usr/lib", "/usr/lib64"].map(Path::new);
    let by_architecture =
        libraries.into_iter().filter_map(|it| fs::read_dir(it).ok()).flatten().flatten();
    by_architecture
        .map(|entry| entry.path())
        .chain(libraries.map(PathBuf::from))
        .map(|directory| directory.join("security"))
}

fn check_nologin(machine: &Machine, ours: &[&str], findings: &mut Findings) {
    for (service, stage) in ours.iter().flat_map(|it| [(it, Stage::Auth), (it, Stage::Account)]) {
        for line in machine.services.calls(service, stage, "nologin") {
            let named = line.arguments.iter().find_map(|it| it.strip_prefix("file="));
            let files = named.map_or(vec!["/var/run/nologin", "/etc/nologin"], |file| vec![file]);
            for file in files.into_iter().filter(|file| Path::new(file).exists()) {
                findings.problem(
                    "pam",
                    format!("{file} exists, so pam_nologin.so refuses everyone but root"),
                    format!("if logins should be open, run `rm {}`", quoted(file)),
                );
            }
        }
    }
}
