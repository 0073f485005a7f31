//! Does /etc/nsswitch.conf make glibc ask our library?

use pwhash_accounts::nsswitch::{self, PATH, Source};

use crate::advice::USE_SUDO;
use crate::findings::Findings;
use crate::{edit, platform};

const DATABASES: [&str; 4] = ["passwd", "group", "shadow", "initgroups"];
const US: &str = "pwhash";
/// With an initgroups line, glibc stops at the first source that has any group for the user. Going
/// first, and always going on, adds our groups and leaves the other sources' rules as they are.
const US_FIRST: &str = "pwhash [SUCCESS=continue]";

/// Returns whether glibc would ask us about users.
pub(crate) fn check(findings: &mut Findings) -> bool {
    let text = std::fs::read_to_string(PATH).unwrap_or_default();
    let last = text.rsplit('\n').next().unwrap_or_default().trim_start();
    let mut is_asked = !DATABASES.iter().any(|database| last.starts_with(database));
    if !is_asked {
        let message =
            format!("glibc ignores the last line of {PATH}, because it does not end in a newline");
        findings.problem("nss", message, format!("run `echo >> {PATH}`"));
    }
    for database in DATABASES {
        let sources = match nsswitch::sources(database) {
            // Without lines of their own, these follow passwd and group.
            Ok(None) if database == "shadow" || database == "initgroups" => continue,
            Ok(sources) => sources.unwrap_or_else(|| vec![Source::new("files")]),
            Err(error) => {
                findings.unknown("nss", error, USE_SUDO);
                return false;
            }
        };
        let is_sound = check_line(database, &sources, findings);
        is_asked &= is_sound || database != "passwd";
    }
    is_asked
}

fn check_line(database: &str, sources: &[Source], findings: &mut Findings) -> bool {
    let is_initgroups = database == "initgroups";
    let others = sources.iter().filter(|it| it.name != US);
    let words: Vec<_> = if is_initgroups {
        [US_FIRST.to_owned()].into_iter().chain(others.map(Source::to_string)).collect()
    } else {
        let reaching_us =
            |it: &Source| if it.stops_at("notfound") { it.name.clone() } else { it.to_string() };
        let mut words: Vec<_> = others.map(reaching_us).collect();
        let comment = words.iter().position(|word| word.starts_with('#'));
        words.insert(comment.unwrap_or(words.len()), US.to_owned());
        words
    };
    let fix = edit::in_file(
        PATH,
        format!("set the {database} line to `{database}: {}`", words.join(" ")),
    );

    let Some(position) = sources.iter().position(|it| it.name == US) else {
        let fix =
            platform::authselect_command(PATH).map_or(fix, |command| format!("run `{command}`"));
        findings.problem("nss", format!("{PATH} does not list pwhash for {database}"), fix);
        return false;
    };
    let is_files = |it: &Source| it.name == "files" || it.name == "compat";
    let (before, from_us) = sources.split_at(position);
    if let Some(source) = before.iter().find(|it| it.stops_at("notfound")) {
        findings.problem(
            "nss",
            format!("`{source}` ends the search for {database} before pwhash"),
            fix,
        );
        return false;
    }
    let stop =
        sources[..sources.len() - 1].iter().take(position + 1).find(|it| it.stops_at("success"));
    if let Some(Source { name, .. }) = stop.filter(|_| is_initgroups) {
        let message = format!(
            "the initgroups line has no [SUCCESS=continue] after {name}, so a user who is in a group there loses the groups of the later sources"
        );
        findings.problem("nss", message, fix);
    } else if !is_initgroups && from_us.iter().any(is_files) && !before.iter().any(is_files) {
        findings.warning("nss", format!("pwhash comes before the local files for {database}"), fix);
    }
    true
}
