//! Our module's place in each PAM stack: whom does the stack admit, and whom does it lock out?

use std::fs;
use std::path::{Path, PathBuf};

use pwhash_settings::DEFAULT_CONFIG;

use super::ldap;
use crate::advice::{fix_for_setting, quoted};
use crate::edit::Edit;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::pam::blocks::{COMMON_AUTH, ENABLE_PROFILES, EXAMPLES};
use crate::pam::dispatch::{
    NO_FIRST_PASS, Person, SUCCESS, action, gets_no_password, is_same_store,
};
use crate::pam::fail2ban;
use crate::pam::repair::{self, Goal};
use crate::pam::stack::{Line, Services, Stage, flattened};
use crate::usage::Usage;

pub(crate) fn check(
    machine: &Machine,
    usages: &[Usage],
    are_settings_valid: bool,
    findings: &mut Findings,
) {
    let services = machine.services;
    for service in services.names().filter(|it| machine.is_selected(it)) {
        services.report_errors(service, findings);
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
        let fix = format!(
            "to let the store's users use every service, run `{ENABLE_PROFILES}` (if it reports local modifications, --force discards them); for one service only, see the examples in {EXAMPLES}"
        );
        let message = "no service in /etc/pam.d has an auth line for pam_pwhash.so";
        return findings.add(level, "pam", message, fix);
    }

    let mut review = Review { machine, usages, findings, advised: Vec::new() };
    for service in &ours {
        for line in services.calls(service, Stage::Auth, "pwhash") {
            review.check_auth(service, line);
            review.check_account(service, Some(line));
        }
    }
    let sshd = machine.sshd.services(None);
    if let Some(service) = machine.only.filter(|_| ours.is_empty()) {
        review.report_unused(service, Level::Problem);
    } else if machine.has_index && !sshd.iter().any(|it| machine.asks_us(it)) {
        let is_checked = |it: &&String| services.has(it) && machine.is_selected(it);
        for service in sshd.iter().filter(is_checked) {
            review.report_unused(service, Level::Warning);
            review.check_account(service, None);
        }
    }
    if machine.has_index && services.has("passwd") && machine.is_selected("passwd") {
        review.check_password();
    }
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
        let is_kept = |word: &&str| word.split('=').next() != Some("use_first_pass");
        let kept = Vec::from_iter(line.arguments.iter().map(String::as_str).filter(is_kept));
        let fix = match line.settings() {
            Ok(settings) if kept.len() == line.arguments.len() => {
                format!("remove use_first_pass from {}", settings.file.display())
            }
            _ => line.with_arguments(kept.into_iter()).to_string(),
        };
        let message = format!("{place}: {NO_FIRST_PASS}, so the store's users are refused");
        findings.problem("pam", message, fix);
    }
    let mut report = |level, message: &str| {
        let fix = fix_for_setting(message, "pam_pwhash(8)");
        findings.add(level, "pam", format!("{place}: {message}"), fix);
    };
    match line.settings() {
        Ok(settings) => settings.warnings.iter().for_each(|it| report(Level::Warning, it)),
        Err(error) if are_settings_valid => report(Level::Problem, error),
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
        findings.problem("pam", message, Edit::comment_out(place));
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

struct Review<'a, 'm> {
    machine: &'a Machine<'m>,
    usages: &'a [Usage<'m>],
    findings: &'a mut Findings,
    /// The services as they would be after each edit that has been advised.
    advised: Vec<Services>,
}

impl<'m> Review<'_, 'm> {
    fn goal<'s>(&self, service: &'s str, stage: Stage, line: Option<&'m Line>) -> Goal<'s>
    where
        'm: 's,
    {
        let machine = self.machine;
        let store = line.and_then(|line| line.settings().ok());
        // A store that could not be read, or whose users get accounts at the next sync, is taken
        // to have them. Advice for users without accounts would be wrong for it.
        let has_accounts = store.is_none_or(|store| {
            let usage = self.usages.iter().find(|it| is_same_store(&it.settings, store));
            let census = usage.and_then(|it| it.census.as_ref());
            store.feeds_index && (machine.has_index || machine.has_us_in_a_login())
                || census.is_none_or(|it| it.users == 0 || it.has_accounts)
        });
        let has_unix = |stage| !machine.services.calls(service, stage, "unix").is_empty();
        let is_login = machine.is_login(service);
        Goal {
            service,
            stage,
            line,
            store,
            has_accounts,
            admits_local_users: has_unix(Stage::Auth)
                || has_accounts && has_unix(stage)
                // sshd can admit local users by key, for which it skips the auth stage.
                || is_login && !(stage == Stage::Auth && machine.sshd.is_service(service)),
            checks_the_record: is_login
                || !machine.services.calls(service, stage, "pwhash").is_empty()
                || machine.has_index && store.is_some_and(|it| it.feeds_index),
            logs_no_false_failure: false,
        }
    }

    /// Reports a stack that misses its goal, unless advice that was already given fixes it too.
    fn report(&mut self, goal: &Goal, level: Level, message: String, condition: &str) {
        if self.advised.iter().any(|after| goal.is_met(after)) {
            return;
        }
        let fix = match repair::find(self.machine.services, goal) {
            Some((edit, after)) => {
                self.advised.push(after);
                edit.to_string()
            }
            None => format!(
                "no simple edit is safe here; keep a root shell open, and compare the {} lines with the examples in {EXAMPLES}",
                goal.stage
            ),
        };
        self.findings.add(level, "pam", message, format!("{condition}{fix}"));
    }

    fn report_unused(&mut self, service: &str, level: Level) {
        let message = format!("{service} does not ask pam_pwhash.so about passwords");
        let condition = format!("if the store's users should log in to {service} by password, ");
        if self.machine.services.includes(service, Stage::Auth, COMMON_AUTH) {
            let fix =
                format!("{condition}run `{ENABLE_PROFILES}`, which opens every service to them");
            self.findings.add(level, "pam", message, fix);
        } else {
            self.report(&self.goal(service, Stage::Auth, None), level, message, &condition);
        }
    }

    fn check_auth(&mut self, service: &str, line: &'m Line) {
        let goal = self.goal(service, Stage::Auth, Some(line));
        let (place, stack) = (&line.place, self.machine.services.stack(service, Stage::Auth));
        let unix = self.machine.services.calls(service, Stage::Auth, "unix");
        let of_local = Person::local(Stage::Auth).refusal(&stack).filter(|_| !unix.is_empty());
        let mut faults = Vec::from_iter(match (goal.user().refusal(&stack), of_local) {
            (Some(store), Some(local)) => Some(format!(
                "everyone is locked out: local users{}, and the store's users{}",
                local.blame(),
                store.blame()
            )),
            (Some(store), None) => Some(format!("the store's users are refused{}", store.blame())),
            (None, Some(local)) => Some(format!("local users are refused{}", local.blame())),
            (None, None) => None,
        });
        faults.extend(goal.is_too_lax(&stack).then(|| "the stack admits a wrong password".into()));
        if !faults.is_empty() {
            self.report(&goal, Level::Problem, format!("{place}: {}", faults.join("; ")), "");
        } else if !goal.is_met(self.machine.services) {
            let message = format!("{place}: local users cannot use {service} with their passwords");
            self.report(&goal, Level::Warning, message, "unless that is intended, ");
        } else if let Some(unix) =
            goal.user().false_failure(&stack).filter(|_| fail2ban::is_installed())
        {
            let goal = Goal { logs_no_false_failure: true, ..goal };
            let message = fail2ban::false_failure_message(&unix, "the store's users");
            self.report(&goal, Level::Warning, message, "");
        }
        if !goal.has_accounts && self.machine.is_login(service) {
            self.findings.problem(
                "pam",
                format!("{place}: {service} needs an account for each user, and this store's users have none"),
                format!("only the store in {DEFAULT_CONFIG} gets accounts; move the users there with `pwhash import`, and remove store= or config= from this line"),
            );
        }
    }

    fn check_account(&mut self, service: &str, line: Option<&'m Line>) {
        let machine = self.machine;
        let goal = self.goal(service, Stage::Account, line);
        if !goal.has_accounts && machine.is_login(service) {
            return;
        }
        let stack = machine.services.stack(service, Stage::Account);
        let ours = machine.services.calls(service, Stage::Account, "pwhash");
        let place = ours.first().map_or(service.to_owned(), |line| line.place.to_string());
        let of_local = Person::local(Stage::Account).refusal(&stack);

        let (level, message) = if let Some(outcome) = goal.user().refusal(&stack) {
            let who = if goal.has_accounts { "" } else { ", who have no accounts," };
            let blame = outcome.blame();
            let fault = format!("at the account stage, the store's users{who} are refused{blame}");
            (Level::Problem, format!("{service}: {fault}"))
        } else if goal.is_too_lax(&stack) {
            // The auth stage refuses a disabled user too, but a login by SSH key skips it.
            let (level, risk) = if machine.has_index && machine.sshd.is_service(service) {
                (Level::Problem, "a user disabled or removed by hand can still log in by key")
            } else {
                (Level::Warning, "nobody is made to change an expired password")
            };
            let fault = if ours.is_empty() {
                " has no account line for pam_pwhash.so"
            } else {
                ": the line is skipped or its refusal is ignored"
            };
            (level, format!("{place}{fault}, so {risk}"))
        } else if let Some(outcome) = of_local.filter(|_| goal.admits_local_users) {
            let has_unix = |stage| !machine.services.calls(service, stage, "unix").is_empty();
            let is_meant = has_unix(Stage::Auth) || has_unix(Stage::Account);
            let level = if is_meant { Level::Problem } else { Level::Warning };
            let blame = outcome.blame();
            (level, format!("{place}: local users are refused at the account stage{blame}"))
        } else {
            return;
        };
        self.report(&goal, level, message, "");
    }

    fn check_password(&mut self) {
        let services = self.machine.services;
        let stack = services.stack("passwd", Stage::Password);
        let goal = Goal { admits_local_users: true, ..self.goal("passwd", Stage::Password, None) };
        if let Some(outcome) = goal.user().refusal(&stack) {
            let message = format!("in passwd, the store's users are refused{}", outcome.blame());
            if services.calls("passwd", Stage::Password, "pwhash").is_empty()
                && services.includes("passwd", Stage::Password, "/etc/pam.d/common-password")
            {
                let fix = "run `pam-auth-update --enable pwhash-password`";
                self.findings.warning("pam", message, fix);
            } else {
                self.report(&goal, Level::Warning, message, "");
            }
        }
        // pam_unix does not prompt the store's users, so it leaves no password to reuse.
        let prompts =
            |it: &&Line| ["pwquality", "passwdqc", "cracklib", "pwhash"].contains(&it.name());
        let first = flattened(stack).into_iter().find(prompts);
        if let Some(line) = first.filter(|line| line.is_ours() && line.has("use_authtok")) {
            let kept = line.arguments.iter().map(String::as_str).filter(|it| *it != "use_authtok");
            self.findings.warning(
                "pam",
                format!(
                    "{}: use_authtok is set, but no earlier module asks for the new password",
                    line.place
                ),
                line.with_arguments(kept),
            );
        }
    }
}
