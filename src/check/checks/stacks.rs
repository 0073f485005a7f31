//! Whom each PAM stack that uses our module admits, and whom it locks out.

use pwhash_settings::DEFAULT_CONFIG;

use crate::edit::remove_argument;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::pam::blocks::{self, PROFILES, UNLESS_INTENDED};
use crate::pam::dispatch::Person;
use crate::pam::fail2ban;
use crate::pam::goal::Goal;
use crate::pam::stack::{Line, Stage, flattened};
use crate::usage::Usage;

pub(super) fn check(machine: &Machine, usages: &[Usage], findings: &mut Findings) {
    let (services, ours) = (machine.services, machine.ours());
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
}

struct Review<'a> {
    machine: &'a Machine<'a>,
    usages: &'a [Usage<'a>],
    findings: &'a mut Findings,
    /// Many services share one file, so one piece of advice often fixes several.
    advised: Vec<String>,
}

impl Review<'_> {
    fn goal<'s>(&self, service: &'s str, stage: Stage, line: Option<&'s Line>) -> Goal<'s> {
        let machine = self.machine;
        let store = line.and_then(|line| line.settings().ok());
        // A store that could not be read, or whose users get accounts at the next sync, is taken
        // to have them. Advice for users without accounts would be wrong for it.
        let has_accounts = store.is_none_or(|store| {
            let usage = self.usages.iter().find(|it| it.settings.is_same_store(store));
            let census = usage.and_then(|it| it.census.as_ref());
            store.is_machines_store() && (machine.has_index || machine.has_us_in_a_login())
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
                || machine.has_index && store.is_some_and(|it| it.is_machines_store()),
            logs_no_false_failure: false,
        }
    }

    /// Reports a stack that misses its goal, unless advice that was already given fixes it too.
    fn report(&mut self, goal: &Goal, level: Level, message: String, condition: &str) {
        let fix = blocks::advice(self.machine.services, goal, condition);
        if !self.advised.contains(&fix) {
            self.findings.add(level, "pam", message, &fix);
            self.advised.push(fix);
        }
    }

    fn report_unused(&mut self, service: &str, level: Level) {
        let message = format!("{service} does not ask pam_pwhash.so about passwords");
        let condition = format!("if the store's users should log in to {service} by password, ");
        if self.machine.services.shared_file(service, Stage::Auth).is_some() {
            let step = blocks::enable(PROFILES, &[Stage::Auth, Stage::Account, Stage::Password]);
            let fix = format!("{condition}{step}, which opens every service to them");
            self.findings.add(level, "pam", message, fix);
        } else {
            self.report(&self.goal(service, Stage::Auth, None), level, message, &condition);
        }
    }

    fn check_auth(&mut self, service: &str, line: &Line) {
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
        } else if !goal.is_met_by(&stack) {
            let message = format!("{place}: local users cannot use {service} with their passwords");
            self.report(&goal, Level::Warning, message, UNLESS_INTENDED);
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

    fn check_account(&mut self, service: &str, line: Option<&Line>) {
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
            let has_local_users = has_unix(Stage::Auth) || has_unix(Stage::Account);
            let level = if has_local_users { Level::Problem } else { Level::Warning };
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
                && services.shared_file("passwd", Stage::Password).is_some()
            {
                let fix = blocks::enable("pwhash-password", &[Stage::Password]);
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
            self.findings.warning(
                "pam",
                format!(
                    "{}: use_authtok is set, but no earlier module asks for the new password",
                    line.place
                ),
                remove_argument(&line.place, "use_authtok"),
            );
        }
    }
}
