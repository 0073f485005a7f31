//! Does `allowed_groups` name groups that the store has, and is it meant for this store?

use std::collections::BTreeSet;
use std::path::Path;

use itertools::Itertools;
use pwhash_login::people::pins::Pins;
use pwhash_settings::DEFAULT_CONFIG;

use crate::advice::{closest, command, quoted};
use crate::edit::add_argument;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::pam::dispatch::reads_another_store;
use crate::usage::Usage;

const KEY: &str = "accounts.allowed_groups";
/// How many of the store's groups the advice lists.
const EXAMPLES: usize = 10;

/// `groups` are all those that the store's users are in.
pub(crate) fn check(
    machine: &Machine,
    usage: &Usage,
    groups: &BTreeSet<String>,
    pins: &Pins,
    findings: &mut Findings,
) {
    let settings = &usage.settings;
    let Some(allowed) = &settings.allowed_groups() else { return };
    let unknown: Vec<_> = allowed.iter().filter(|it| !groups.contains(*it)).collect();
    let (level, effect) = if unknown.len() == allowed.len() {
        (Level::Problem, ", so nobody can log in")
    } else {
        (Level::Warning, "")
    };
    let line = usage.line.filter(|line| line.value(KEY).is_some());
    let file =
        line.map_or(settings.source.file.display().to_string(), |line| line.place.file.clone());

    if let Some(shared) = usage.line.filter(|_| line.is_none() && !settings.is_machines_store())
        && settings.source.file == Path::new(DEFAULT_CONFIG)
    {
        let message = format!(
            "{}: this line has its own store, {}, but takes allowed_groups ({}) from {DEFAULT_CONFIG}{effect}",
            shared.place,
            settings.store,
            allowed.join(", ")
        );
        return findings.add(level, "groups", message, keep_apart(machine, usage));
    }
    if allowed.is_empty() {
        let fix = format!("in {file}, list the groups whose members may log in");
        return findings.problem("groups", format!("allowed_groups is empty{effect}"), fix);
    }
    let adopt = |group| format!("run `{} group adopt {}`", command(settings), quoted(group));
    for group in allowed.iter().filter(|it| settings.has_open_groups() && pins.get(it).is_none()) {
        let message = format!(
            "allowed_groups names {group}, which is not pinned yet, so it means whichever group has that name"
        );
        findings.warning(
            "groups",
            message,
            format!("if that is the group that you mean, {}", adopt(group)),
        );
    }
    for group in unknown {
        let others = groups.iter().filter(|it| !allowed.contains(it)).map(String::as_str);
        let fix = match closest(group, others) {
            _ if pins.get(group).is_some() => {
                format!(
                    "add users to that group; if it is new, or was made again, {}",
                    adopt(group)
                )
            }
            Some(likely) => {
                format!("if you meant {likely}, in {file}, replace `{group}` with `{likely}`")
            }
            None if groups.is_empty() => "add users to that group; none is in any group yet".into(),
            None => {
                let some = groups.iter().take(EXAMPLES).join(", ");
                format!(
                    "add users to that group, or correct the name in {file}; the store's groups include {some}"
                )
            }
        };
        let message = format!(
            "allowed_groups names {group}, but no user of {} is in it{effect}",
            settings.store
        );
        findings.add(level, "groups", message, fix);
    }
}

fn keep_apart(machine: &Machine, usage: &Usage) -> String {
    let lines = usage.services.iter().flat_map(|service| machine.services.our_lines(service));
    let lines: Vec<_> = lines.filter(|line| !reads_another_store(line, &usage.settings)).collect();
    let places = || lines.iter().map(|line| &line.place);
    let is_file = matches!(usage.settings.store, pwhash_store::Location::File(_));
    // Without the main settings file, a line loses the store and the password that it takes from there.
    if !is_file || !lines.iter().all(|line| line.names_a_store()) {
        return add_argument(places(), &format!("{KEY}=GROUP,GROUP"))
            + ", with this store's groups";
    }
    let file = quoted(format!("/etc/pwhash/{}.toml", usage.services.first().unwrap_or(&"other")));
    format!(
        "to admit all its users, give it a settings file of its own: run `touch {file}`, then {}; nothing in {DEFAULT_CONFIG} applies to it after that",
        add_argument(places(), &format!("config={file}"))
    )
}
