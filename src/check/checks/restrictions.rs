//! Fields that look like restrictions but are ignored, and restrictions that refuse a user because
//! we cannot enforce them.

use pwhash_backend::Unread;
use pwhash_backend::query::{looks_like_a_restriction, lost_restrictions};
use pwhash_login::restriction::{Bar, is_waived};
use pwhash_settings::Settings;
use pwhash_settings::rules::Rule;
use pwhash_store::mark::Mark;
use pwhash_store::{Field, Record};

use crate::advice::counted;
use crate::findings::{Findings, Level};
use crate::limits::{can_enforce, in_force};
use crate::platform::manual_page;

pub(crate) fn check_unread(settings: &Settings, unread: &Unread, findings: &mut Findings) {
    let preset = settings.options.preset_of("query");
    for (key, records) in unread.counts().iter().filter(|(key, _)| !is_waived(settings, key)) {
        let place = match (preset, &settings.options.query) {
            (Some(app), _) => format!("the users' table of {app}"),
            (None, Some(_)) => "the result of `query`".into(),
            (None, None) => counted(*records as usize, "record"),
        };
        let ignored = format!("`{key}`, in {place}, is ignored");
        if let Some(field) = misspelt(key).filter(|_| preset.is_none()) {
            let message = format!("{ignored}, and looks like a misspelling of `{}`", field.name());
            findings.warning("field", message, format!("rename it to `{}`", field.name()));
        } else if looks_like_a_restriction(key) {
            let cure = match preset {
                Some(app) => format!("follow the section on {app} in {}", manual_page("apps")),
                None => "set `disabled` or `expires` too; in a database, select it as one of them in `query`".into(),
            };
            findings.warning(
                "field",
                format!("{ignored}, and looks like a restriction"),
                format!(
                    "if it should stop logins, {cure}; otherwise add it to the setting `waive`"
                ),
            );
        }
    }
}

/// `unread` are the columns that `query` does return, which have findings of their own.
pub(crate) fn check_left_out(settings: &Settings, unread: &Unread, findings: &mut Findings) {
    match lost_restrictions(settings) {
        Ok(names) => {
            let is_covered =
                |name: &String| is_waived(settings, name) || unread.counts().contains_key(name);
            for name in names.iter().filter(|name| !is_covered(name)) {
                findings.warning(
                    "field",
                    format!("`{name}` looks like a restriction, and is ignored because `query` leaves it out"),
                    "if it should stop logins, select or test it in `query`; otherwise add it to the setting `waive`",
                );
            }
        }
        Err(error) => findings.warning(
            "field",
            format!("cannot tell which columns `query` leaves out: {error}"),
            "fix that error, so that ignored fields can be checked",
        ),
    }
}

fn misspelt(key: &str) -> Option<Field> {
    let letters = |name: &str| name.replace([' ', '.', '_', '-'], "").to_ascii_lowercase();
    let key = letters(key);
    Field::ALL.into_iter().chain(Field::OPPOSITES).chain([Field::Identity]).find(|field| {
        let name = letters(field.name());
        // `id` is one typo from `uid`, and `inactive` two from `is_active`.
        let typos = match name.len() {
            ..5 => 0,
            5..9 => 1,
            _ => 2,
        };
        key != "inactive" && strsim::osa_distance(&key, &name) <= typos
    })
}

/// Reports what refuses this user at every login, whatever the address and the time.
pub(crate) fn check_record(
    settings: &Settings,
    record: &Record,
    level: Level,
    findings: &mut Findings,
) {
    let user = &record.username;
    let limits = in_force(settings, record).filter(|(name, _)| Mark::named(name).is_none());
    for (name, _) in limits.filter(|(name, value)| !can_enforce(name, value)) {
        findings.add(
            level,
            "user",
            format!("{user} is refused, because `{name}` cannot be enforced here"),
            format!("to admit such users without that restriction, add \"{name}\" to the setting `waive`"),
        );
    }
    super::factors::check_key_command(settings, record, level, findings);
    // A user with a key in the store still has a way to log in, or `factors` says what it lacks.
    let has_another_way =
        !record.ssh_keys.is_empty() || super::app_passwords::has_usable(settings, record);
    let level = if has_another_way { Level::Warning } else { level };
    super::factors::check(settings, record, level, findings);
    let (cause, cure): (String, String) = match Bar::of(settings, record) {
        None => return,
        Some(Bar::OtherFactor) => (
            "the application requires a second factor that pam_pwhash cannot check".into(),
            "have the user log in with an SSH key; only if another PAM module asks for a second factor, add second_factor=ignore to that stack's pam_pwhash.so lines".into(),
        ),
        Some(bar @ Bar::Rule(Rule::SecondFactorRequired)) => {
            (bar.to_string(), "have the user set up an authenticator app in the application".into())
        }
        Some(bar @ Bar::Rule(rule)) => (
            bar.to_string(),
            format!("have the user log in with an SSH key; to accept passwords all the same, add \"{}\" to the setting `waive`", rule.name()),
        ),
        Some(bar) => (bar.to_string(), "follow the advice about the application's rules".into()),
    };
    findings.add(level, "user", format!("{user} cannot log in by password, because {cause}"), cure);
}
