//! Prints the report of `init`. The text lists only a few users; the JSON lists all.

use itertools::Itertools;
use pwhash_accounts::Alteration;
use pwhash_check::advice::counted;
use pwhash_setup::names::{shortened, some_of};
use pwhash_setup::{Preview, Report};
use pwhash_store::escape;
use serde_json::Value;

use crate::output::{self, Answer};

const MOST_DETAILS: usize = 3;
const MOST_WARNINGS: usize = 10;

/// Prints one line of the result, with control characters from the store escaped.
macro_rules! tell {
    ($($text:tt)*) => { say!("{}", escape(&format!($($text)*))) };
}

pub(super) fn plan(report: &Report) {
    let details = [("table_prefix", &report.table_prefix), ("realm", &report.realm)];
    let details = (details.iter())
        .filter_map(|(key, value)| Some(format!(", with {key} \"{}\"", value.as_ref()?)));
    tell!("Store: {}", report.store);
    report.app_store.iter().for_each(|store| tell!("Second factors and bans: {store}"));
    tell!(
        "Application: {}{}",
        report.title.as_deref().unwrap_or("none"),
        String::from_iter(details)
    );
    report.app_config.iter().for_each(|path| tell!("Its settings: {}", path.display()));
    if !report.rules.is_empty() {
        tell!("Its rules: {}", report.rules.join("; "));
    }
    match &report.allowed_groups {
        Some(groups) => tell!("Allowed to log in: members of {}", groups.join(", ")),
        None => say!("Allowed to log in: everyone in the store"),
    }
    if report.leaves_local_users {
        say!("Local users: not affected; they log in with their own passwords");
    }
    if !report.columns.ignored.is_empty() {
        tell!("Ignored columns: {}", report.columns.ignored.iter().join(", "));
    }
    verdicts(report);
    alterations(report);
    if report.dry_run && !report.notes.is_empty() {
        say!("\nNotes:");
        report.notes.iter().for_each(|note| tell!("  - {note}"));
    }
    let grant = report.grant.iter().filter(|_| report.dry_run || report.has_a_superuser());
    paragraph(grant.flat_map(|grant| grant.lines()).collect());
    if report.dry_run {
        paragraph(report.new_account.iter().flat_map(|account| account.lines()).collect());
        paragraph(report.open_rules.lines());
    }
    say!("");
    output::warn_of_first(MOST_WARNINGS, &report.warnings);
    if report.dry_run && report.columns.are_decided() {
        tell!("Nothing was changed. {} would contain:", report.settings_file.display());
        report.settings.lines().for_each(|line| tell!("{}", format!("  {line}").trim_end()));
    }
}

fn paragraph(lines: Vec<String>) {
    if !lines.is_empty() {
        say!("");
        lines.iter().for_each(|line| tell!("{line}"));
    }
}

fn verdicts(report: &Report) {
    let Preview { admitted, key_only, mapped, local_groups, refused, .. } = &report.preview;
    match &admitted[..] {
        [] if report.has_no_users() => say!("\nThe store has no users yet."),
        [] => say!("\nNobody would be able to log in."),
        _ => {
            say!("\n{} would be able to log in: {}", report.admitted(), escape(&some_of(admitted)))
        }
    }
    if !key_only.is_empty() {
        tell!("  only with an SSH key ({}): {}", key_only.len(), some_of(key_only));
    }
    for (group, members) in mapped {
        let gives =
            local_groups.get(group).map(|local| format!(", which gives the local group {local}"));
        let (gives, count) = (gives.unwrap_or_default(), members.len());
        tell!("  in the mapped group {group}{gives} ({count}): {}", members.join(", "));
    }
    if report.preview.has_more_refused {
        say!("All other users would be refused. Among those who were read, as a sample:");
    } else if !refused.is_empty() {
        say!("{} would be refused:", counted(refused.len(), "user"));
    }
    for alike in refused.chunk_by(|a, b| a.why.reason == b.why.reason) {
        let names =
            Vec::from_iter(alike.iter().map(|it| it.user.as_deref().unwrap_or("(no name)")));
        tell!("  {} ({}): {}", alike[0].why.reason.words(), alike.len(), some_of(&names));
        let details =
            names.iter().zip(alike).filter_map(|(name, it)| Some((name, it.why.detail.as_ref()?)));
        for (name, detail) in details.unique_by(|(_, detail)| *detail).take(MOST_DETAILS) {
            tell!("      {}: {detail}", shortened(name));
        }
    }
}

fn alterations(report: &Report) {
    for (field, remark) in
        [("home", "home directory, and their files would not be moved"), ("shell", "shell")]
    {
        let altered = Vec::from_iter(report.preview.altered.iter().filter(|it| it.field == field));
        if !altered.is_empty() {
            say!("{} would get a different {remark}:", counted(altered.len(), "user"));
        }
        // The line that counts the rest would take as much room as one more user.
        let shown = if altered.len() > MOST_DETAILS + 1 { MOST_DETAILS } else { altered.len() };
        for Alteration { user, old, new, .. } in &altered[..shown] {
            tell!("  {}: {new} instead of {old}", shortened(user));
        }
        if let more @ 1.. = altered.len() - shown {
            say!("  and {more} more, whom --json lists");
        }
    }
}

pub(super) fn result(report: &Report) {
    let Some(done) = &report.installed else { return };
    let file = report.settings_file.display();
    if done.made_store {
        tell!("Created the store {}.", report.store);
    }
    match (&report.new_account, done.password_file.as_ref().map(|it| it.display())) {
        (Some(account), Some(path)) => {
            tell!("Created the database account {}. Password: {path}", account.name)
        }
        (_, Some(path)) => tell!("Saved the database password in {path} (mode 0600)."),
        (_, None) => {}
    }
    match &done.backup {
        Some(backup) => tell!("Wrote {file}. The old settings are in {}.", backup.display()),
        None if done.wrote_settings => tell!("Wrote {file}."),
        None => tell!("{file} needs no change."),
    }
    let admitted = report.preview.admitted.len();
    match done.accounts {
        Some(count) if count > admitted => {
            say!(
                "Published the accounts of {}, of whom {admitted} can log in. The others keep their uids; `pwhash check NAME` says why they cannot.",
                counted(count, "user")
            );
        }
        Some(count) => say!("Published the accounts of {}.", counted(count, "user")),
        None => say!("Published no accounts, because this is not the default settings file."),
    }
    if report.started_service {
        say!("Started the service, which keeps the accounts up to date.");
    }
    if report.makes_homes {
        say!("Each user gets a home directory at their first login.");
    }
    if report.wrote_sshd_drop_in {
        say!(
            "Wrote /etc/ssh/sshd_config.d/pwhash.conf, so that sshd accepts SSH keys from the store."
        );
    }
    if report.reloaded_sshd {
        say!("Reloaded sshd.");
    }
}

/// Those findings of `pwhash check --json` that need attention.
pub(super) fn findings(check: Option<&Value>) {
    let all = check.and_then(|it| it["findings"].as_array()).into_iter().flatten();
    let open = Vec::from_iter(all.filter(|finding| finding["level"] != "ok"));
    // A problem must not be among those that are left out.
    let open = Vec::from_iter(open.into_iter().sorted_by_key(|it| it["level"] == "warning"));
    for finding in open.iter().take(MOST_WARNINGS) {
        let text = |key: &str| finding[key].as_str().unwrap_or_default();
        let level = text("level").replace("problem", "PROBLEM");
        tell!("{level:8} {}: {}", text("subject"), text("message"));
        finding["cure"].as_str().iter().for_each(|cure| tell!("{:8} fix: {cure}", ""));
    }
    if let more @ 1.. = open.len().saturating_sub(MOST_WARNINGS) {
        say!("{:8} and {more} more, which `pwhash check` lists", "");
    }
}

pub(super) fn next_steps(report: &Report, checked: Answer) {
    if !report.dry_run && !report.next_steps.is_empty() {
        say!("Next steps:");
        report.next_steps.iter().for_each(|step| tell!("  - {step}"));
    }
    if let Some(command) = report.try_command.as_ref().filter(|_| checked == Answer::Yes) {
        tell!("Try it: {command}");
    }
}
