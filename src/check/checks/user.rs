//! One user: the record in each store, and the account.

use itertools::Itertools;
use nix::unistd::User;
use pwhash_accounts::whois::{self, Whois};
use pwhash_accounts::{Warning, is_applications};
use pwhash_backend::app::App;
use pwhash_backend::{Backend, PROGRAM, open_store};
use pwhash_index::Holder;
use pwhash_index::holder::State;
use pwhash_login::local::is_local;
use pwhash_login::people::blocks::{Blocks, Who};
use pwhash_login::people::pins::Pins;
use pwhash_login::restriction::{has_apaches_lock, is_disabled};
use pwhash_login::{AFRESH, decide};
use pwhash_protocol::{Code, Request};
use pwhash_settings::Settings;
use pwhash_store::Record;
use pwhash_store::mark::Mark;

use super::{app_passwords, lockout, restrictions, session};
use crate::advice::{change_user, command, new_password, quoted, usable_hash};
use crate::findings::{Findings, Level};
use crate::forecast::StackForecast;
use crate::limits::{can_enforce, in_force};
use crate::machine::Machine;
use crate::stock;
use crate::usage::Usage;

/// What one store, as some services read it, says about the user.
struct Report<'a> {
    usage: &'a Usage<'a>,
    /// With the groups under their pinned names.
    record: Option<Record>,
    findings: Findings,
}

impl Report<'_> {
    /// Whether `allowed_groups` lets the user through. A damaged record might be let through.
    fn is_in_a_group(&self) -> bool {
        self.record.as_ref().is_none_or(|record| self.usage.settings.admits(&record.groups))
    }
}

/// Returns whether some store has the user.
pub(crate) fn check(
    machine: &Machine,
    name: &str,
    usages: &[Usage],
    left_out: &[Warning],
    findings: &mut Findings,
) -> bool {
    let readable = usages.iter().filter(|usage| usage.census.is_some());
    let mut reports: Vec<_> = readable.filter_map(|usage| look_up(usage, name, left_out)).collect();
    if reports.is_empty() {
        report_absent(name, usages, findings);
        return false;
    }
    // A user whom some service admits is not at fault for being refused by another.
    let is_admitted = reports.iter().any(|it| !it.findings.has_problem("user"));
    let worst = if is_admitted { Level::Warning } else { Level::Problem };
    let is_unanimous =
        reports.len() == usages.len() && reports.iter().map(|it| &it.findings).all_equal();
    for Report { usage, findings: found, .. } in &mut reports {
        let prefix = match &usage.services[..] {
            _ if is_unanimous => String::new(),
            [] => format!("in {}: ", usage.settings.store),
            services => format!("for {}: ", services.join(", ")),
        };
        findings.absorb(std::mem::take(found), &prefix, worst);
    }
    check_account(machine, name, &reports, left_out, findings);
    true
}

/// The last check for a user against whom nothing else was found: does any stack let them through?
pub(crate) fn check_stacks(machine: &Machine, name: &str, findings: &mut Findings) {
    if !machine.is_own_store || findings.has_any_problem() || !findings.is_clean("user") {
        return;
    }
    let forecast = StackForecast::new(name);
    let causes =
        machine.ours().into_iter().map(|service| Some((service, forecast.refusal(service)?)));
    if let Some((service, cause)) = causes.collect::<Option<Vec<_>>>().unwrap_or_default().first() {
        findings.problem(
            "user",
            format!("no service accepts the store's password for {name}; in {service}, {cause}"),
            format!(
                "if {name} should log in with it, change the auth and account lines of {service}"
            ),
        );
    }
}

/// `None` if the store has no such user.
fn look_up<'a>(usage: &'a Usage<'a>, name: &str, left_out: &[Warning]) -> Option<Report<'a>> {
    let mut report = Report { usage, record: None, findings: Findings::default() };
    let (settings, mut store) = (&usage.settings, open_store(&usage.settings));
    let entry = match whois::look_up(settings, &mut store, name) {
        Ok(Whois { holder: Some(holder), entry, is_namesake })
            if (is_namesake || entry.is_none() && holder.state != State::Reserved)
                && !is_local(name.as_bytes()) =>
        {
            report_former(&holder, is_namesake, left_out, &mut report.findings);
            return Some(report);
        }
        whois => whois.map(|whois| whois.entry),
    };
    match entry.transpose()? {
        Ok(Ok(mut record)) => {
            // A damaged file of pins has its own finding.
            record.groups =
                Pins::read(settings).map_or(record.groups.clone(), |pins| pins.groups_of(&record));
            check_record(settings, &mut store, name, &record, &mut report.findings);
            report.record = Some(record);
        }
        Ok(Err(damaged)) => {
            report.findings.problem("user", format!("{name}: {damaged}"), "correct the record");
        }
        Err(error) => {
            report.findings.problem(
                "user",
                format!("{name}: {error}"),
                "fix that error in the store",
            );
        }
    }
    Some(report)
}

/// The store does not have the person whom the name belongs to, though it may have a namesake.
fn report_former(
    holder: &Holder,
    is_namesake: bool,
    left_out: &[Warning],
    findings: &mut Findings,
) {
    let (name, word) = (&holder.name, quoted(&holder.name));
    match left_out.iter().find(|warning| warning.kind == "user" && warning.concerns(&holder.stored, &[])) {
        Some(warning) if is_namesake => findings.problem("user", &warning.problem, &warning.cure),
        None if is_namesake => findings.problem(
            "user",
            format!("the store's {} is not known to be the person who had the account {name}", holder.stored),
            format!("run `pwhash sync`; if that does not help, run `pwhash user adopt {word}` for the same person, or `pwhash user retire {word}` for another"),
        ),
        _ if holder.state == State::Removed => findings.problem(
            "user",
            format!("{name} has an account, but was removed from the store"),
            format!("if the user has left for good, run `pwhash user retire {word}`"),
        ),
        _ => findings.problem(
            "user",
            format!("{name} has an account, but is not in the store"),
            format!("if the user was renamed, run `pwhash sync`; if they have left for good, run `pwhash user retire {word}`"),
        ),
    }
}

fn report_absent(name: &str, usages: &[Usage], findings: &mut Findings) {
    if is_local(name.as_bytes()) {
        let message = format!("{name} is a local account, which other PAM modules check");
        return findings.ok("user", message);
    }
    let main = usages.iter().find(|it| it.settings.is_machines_store()).or(usages.first());
    // A store that could not be read may well have the user.
    if let Some(usage) = main.filter(|_| usages.iter().all(|it| it.census.is_some())) {
        findings.problem(
            "user",
            format!("{name} is not in the store"),
            change_user(&usage.settings, "add the user", &format!("add {}", quoted(name))),
        );
    }
}

fn check_account(
    machine: &Machine,
    name: &str,
    reports: &[Report],
    left_out: &[Warning],
    findings: &mut Findings,
) {
    let account = User::from_name(name).ok().flatten();
    let Some(Report { usage, record, .. }) =
        reports.iter().find(|it| it.usage.settings.is_machines_store())
    else {
        let is_for_logins =
            reports.iter().flat_map(|it| &it.usage.services).any(|it| machine.is_login(it));
        return match account {
            Some(account) if is_for_logins => session::check(machine, &account, findings),
            None if is_for_logins => findings.problem(
                "account",
                format!("NSS does not know {name}, so sshd, login and su refuse the name"),
                "only the main store's users get accounts; copy the user there with `pwhash import`",
            ),
            _ => findings.ok("account", format!("{name} is a virtual user, and needs none")),
        };
    };

    let is_needed = machine.only.is_none_or(|service| machine.is_login(service));
    let level = if account.is_none() && is_needed { Level::Problem } else { Level::Warning };
    let groups = record.as_ref().map_or(&[][..], |record| &record.groups);
    let stored = record.as_ref().map_or(name, |record| &record.username);
    let is_relevant =
        |it: &&Warning| it.kind != "record" && record.is_some() && it.concerns(stored, groups);
    for warning in left_out.iter().filter(is_relevant) {
        let level = if warning.kind == "user" { level } else { Level::Warning };
        findings.add(level, "account", &warning.problem, &warning.cure);
    }
    let settings = &usage.settings;
    let is_explained = left_out.iter().any(|warning| warning.concerns(stored, &[]))
        || record
            .as_ref()
            .is_none_or(|it| settings.keys.app.is_some() && !settings.admits(&it.groups));
    let linux_name = record
        .as_ref()
        .filter(|_| account.is_none())
        .and_then(|it| whois::account_name(settings, &Who::of(settings, name, it)));
    let linux_name = linux_name.filter(|linux_name| linux_name != name);
    match account {
        Some(account) => {
            let User { uid, gid, .. } = account;
            findings.ok("account", format!("{name} has uid {uid} and gid {gid}"));
            // A local account's shell and home are not set through us, and a user outside the
            // allowed groups never gets as far as a session.
            if !is_local(name.as_bytes())
                && record.is_some()
                && reports.iter().any(Report::is_in_a_group)
            {
                session::check(machine, &account, findings);
            }
        }
        None if is_explained => {}
        None if is_needed && linux_name.is_some() => {
            let linux_name = linux_name.unwrap_or_default();
            let message = format!("the account of the store's {name} is called {linux_name}");
            findings.problem("account", message, format!("log in as {linux_name}"));
        }
        None if is_needed && (machine.has_index || machine.has_us_in_a_login()) => {
            let fix = if findings.has_problem("nss") || findings.has_problem("files") {
                "fix the problems listed above"
            } else {
                "run `pwhash sync`, which gives every user of the store an account"
            };
            let message =
                format!("NSS does not know {name}, so sshd, login and su refuse the name");
            findings.problem("account", message, fix);
        }
        None => findings.ok("account", format!("{name} is a virtual user, and needs none")),
    }
}

fn check_record(
    settings: &Settings,
    store: &mut dyn Backend,
    name: &str,
    record: &Record,
    findings: &mut Findings,
) {
    let (word, pwhash) = (quoted(name), command(settings));
    let is_blocked = Blocks::read().is_ok_and(|it| it.has(&Who::of(settings, name, record)));
    let verdict = decide(settings, PROGRAM, AFRESH, store, &Request::for_account(name));
    if verdict.code == Code::Ignore {
        return findings.warning(
            "user",
            format!("{name} is also a local account, so the store's password is not used"),
            format!(
                "log in with the local password; if the store's {name} is someone else, {}",
                change_user(settings, "rename them", &format!("rename {word} NEW_NAME"))
            ),
        );
    }
    let mut limits = Vec::from_iter(in_force(settings, record));
    limits.retain(|(name, _)| !matches!(Mark::named(name), Some(Mark::Factor(_))));
    let lock = limits.iter().find_map(|(name, _)| Mark::named(name));
    restrictions::check_record(settings, record, Level::Problem, findings);
    app_passwords::check_record(settings, record, findings);
    let message = format!("{name}: {}", verdict.cause);
    let mut refuse = |fix: &str| findings.problem("user", &message, fix);
    match verdict.code {
        Code::Success => {}
        Code::NewAuthtokReqd => {
            let fix = "none is needed; the next login asks for a new password";
            findings.warning("user", message, fix);
        }
        Code::AcctExpired if is_blocked => {
            refuse(&format!("to let the user in again, run `{pwhash} user unblock {word}`"));
        }
        Code::AcctExpired if is_disabled(settings, record) => {
            refuse(&change_user(settings, "enable the user", &format!("enable {word}")));
        }
        Code::AcctExpired => {
            let arguments = format!("set {word} --expires=");
            refuse(&change_user(settings, "remove the expiry date", &arguments));
        }
        Code::AuthtokExpired => refuse(&new_password(settings, name)),
        Code::PermDenied if !settings.admits(&record.groups) => {
            refuse(&join_group(settings, record))
        }
        Code::PermDenied if lock.is_some() => {
            refuse("to let the user in again, clear that field in the store's own application");
        }
        // The other limits have been reported, and these depend on the login's address and time.
        Code::PermDenied if !limits.is_empty() => {
            for (limit, value) in limits.iter().filter(|(it, value)| can_enforce(it, value)) {
                let message = format!("{name} can log in only as {limit}={value} allows");
                let fix = format!(
                    "to ignore this limit for all users, add \"{limit}\" to the setting `waive`"
                );
                findings.warning("user", message, fix);
            }
        }
        // The account index still has a group that the user has lost.
        Code::PermDenied => refuse("run `pwhash sync`"),
        _ => refuse(&format!("fix that error, then run `{pwhash} check` again")),
    }
    // A `!` that disables the user has been reported, and leaves no SSH key working.
    if !has_apaches_lock(settings, record) {
        check_hash(settings, store, record, findings);
    }
    if stock::is_password_of(settings, record) {
        let fix = change_user(settings, "set another password", &format!("passwd {word}"));
        findings.problem("user", format!("{name}: {}", stock::CAUSE), fix);
    }
    lockout::check_wait(settings, name, record, findings);
}

/// `--groups` replaces the list, so the advice repeats the groups that the user has.
fn join_group(settings: &Settings, record: &Record) -> String {
    let (group, task) = match settings.allowed_groups().unwrap_or_default() {
        [] => return "add a group to allowed_groups, which is empty".into(),
        [group] => (group.as_str(), format!("give the user the group or role {group}")),
        // Some of them may grant more than a login, so the choice is the administrator's.
        groups => {
            ("GROUP", format!("give the user one of the groups or roles {}", groups.join(", ")))
        }
    };
    let groups = record.groups.iter().map(String::as_str).chain([group]).join(",");
    let arguments = format!("set {} --groups={}", quoted(&record.username), quoted(groups));
    change_user(settings, &task, &arguments)
}

fn check_hash(
    settings: &Settings,
    store: &mut dyn Backend,
    record: &Record,
    findings: &mut Findings,
) {
    let name = &record.username;
    match settings.parse(record) {
        Ok(hash) => findings.ok_if_clean(
            "user",
            format!("{name} is in good standing, with a {} hash", hash.name()),
        ),
        Err(error @ pwhash_core::Error::Locked) => {
            let message = format!("{name}: {error}, so only SSH keys work");
            let app = settings.options.preset_of("query").and_then(|app| App::named(app).ok());
            let cure = match app.and_then(|app| app.no_password) {
                Some(cause) => {
                    format!("see whether {cause}; if not, {}", new_password(settings, name))
                }
                None => new_password(settings, name),
            };
            findings.warning("user", message, cure);
        }
        Err(error) => {
            let fix = usable_hash(settings, is_applications(settings, store).unwrap_or(true), name);
            findings.problem("user", format!("{name}: {error}"), fix);
        }
    }
}
