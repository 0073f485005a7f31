//! Is the account index fresh, and does NSS serve it?

use nix::unistd::User;
use pwhash_accounts::nsswitch;
use pwhash_accounts::{INDEX, Options, Warning};
use pwhash_getent::{Cursor, Getent};
use pwhash_index::Index;
use pwhash_settings::Settings;

use super::findings::Findings;
use super::{Machine, files, ids};
use crate::commands::sync::counted;

/// `settings` are absent if the store cannot be read. Returns what sync leaves out.
pub(super) fn check(
    machine: &Machine,
    settings: Option<&Settings>,
    findings: &mut Findings,
) -> Vec<Warning> {
    if !machine.has_index {
        if settings.is_some() && machine.services.has_us_in_a_login() {
            let message =
                "there is no account index, so sshd, login and su admit only local accounts";
            findings.warning("index", message, "pwhash sync");
        }
        return Vec::new();
    }
    files::check_index(findings);
    let index = Index::open(INDEX).unwrap_or_else(|error| {
        findings.problem("index", format!("{INDEX}: {error}"), "pwhash sync");
        None
    });
    let left_out =
        match settings.filter(|_| index.is_some()).map(|settings| try_sync(machine, settings)) {
            None => Vec::new(),
            Some(Ok(report)) => {
                if report.changed {
                    findings.problem("index", format!("{INDEX} is stale"), "pwhash sync");
                } else if report.waiting > 0 {
                    let message =
                        format!("{INDEX} is incomplete, as an NSS source does not answer");
                    findings.problem("index", message, "start that source, then run `pwhash sync`");
                } else {
                    findings.ok(
                        "index",
                        format!("{INDEX} is up to date, with {}", counted(report.users, "user")),
                    );
                }
                report.warnings
            }
            Some(Err(error)) => {
                findings.problem(
                    "index",
                    error.context("it cannot be refreshed"),
                    "fix that, then run `pwhash sync`",
                );
                Vec::new()
            }
        };
    // The store's check has shown the damaged records, and the user's shows what concerns them.
    for warning in
        left_out.iter().filter(|warning| machine.name.is_none() && warning.kind != "record")
    {
        findings.warning("index", &warning.problem, &warning.cure);
    }

    if let Some(full) = left_out.iter().find(|warning| warning.is_for_lack_of_ids()) {
        findings.problem("ids", format!("the range of ids is full: {}", full.problem), &full.cure);
    }
    index.iter().for_each(|index| ids::check(index, findings));

    if check_nsswitch(findings) {
        let first = index.and_then(|index| index.next_user(Cursor::default()).ok()?);
        if let Some((user, _)) =
            first.filter(|(user, _)| !matches!(User::from_name(&user.name), Ok(Some(_))))
        {
            findings.problem(
                "nss",
                format!("glibc does not find {}, who is in the index", user.name),
                "install libnss_pwhash.so.2 beside libc.so.6 and run ldconfig; restart nscd if it runs",
            );
        }
    }
    findings.ok_if_clean("nss", "passwd, group and shadow are served");
    left_out
}

fn try_sync(machine: &Machine, settings: &Settings) -> anyhow::Result<pwhash_accounts::Report> {
    let options = Options { dry_run: true, ..Options::default() };
    Ok(pwhash_accounts::sync(settings, machine.context.open(settings)?.as_mut(), &options)?)
}

/// Returns whether glibc would ask us about users.
fn check_nsswitch(findings: &mut Findings) -> bool {
    let path = nsswitch::PATH;
    let mut is_asked = true;
    for database in ["passwd", "group", "shadow", "initgroups"] {
        let words = match nsswitch::line(database) {
            Ok(None) if database == "initgroups" => continue,
            Ok(words) => words.unwrap_or_else(|| vec!["files".into()]),
            Err(error) => {
                findings.unknown("nss", error, "run this as root");
                return false;
            }
        };
        let stops_the_search = |word: &str| {
            let word = word.to_ascii_lowercase().replace(' ', "");
            word.replace("!notfound", "").contains("notfound=return")
                || word.contains("!unavail=return")
        };
        let kept = words
            .iter()
            .map(String::as_str)
            .filter(|word| *word != "pwhash" && !stops_the_search(word));
        let cure = format!(
            "in {path}: {database}: {}",
            kept.chain(["pwhash"]).collect::<Vec<_>>().join(" ")
        );
        let (before, from_us) =
            words.split_at(words.iter().position(|word| word == "pwhash").unwrap_or(words.len()));
        if from_us.is_empty() {
            findings.problem("nss", format!("{path} does not list pwhash for {database}"), cure);
        } else if let Some(action) = before.iter().find(|word| stops_the_search(word)) {
            findings.problem(
                "nss",
                format!("{action} ends the search for {database} before pwhash"),
                cure,
            );
        } else {
            if from_us.iter().any(|word| word == "files" || word == "compat") {
                findings.warning(
                    "nss",
                    format!("pwhash comes before the local files for {database}"),
                    cure,
                );
            }
            continue;
        }
        is_asked &= database != "passwd";
    }
    is_asked
}
