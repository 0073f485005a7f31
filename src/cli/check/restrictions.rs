//! Fields that look like restrictions but are ignored, and restrictions that refuse a user because
//! we cannot enforce them.

use std::net::IpAddr;

use pwhash_backend::Unread;
use pwhash_login::restriction::{has_second_factor, is_waived};
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::mark::Mark;
use pwhash_store::{Field, Record};

use super::findings::{Findings, Level};
use crate::commands::sync::counted;

/// The beginnings of words that programs use for a limit on logins.
const STEMS: &str = "activ allow approv archiv banned block confirm deactiv delet denied deny \
    disabl enabl expir forbid frozen inactiv lock nologin revok suspen terminat twofactor verif";
/// Such words that are too short or too common to recognise by their beginning.
const WORDS: &str = "2fa ban closed factor mfa otp removed state status totp until valid";

pub(super) fn check_unread(settings: &Settings, unread: &Unread, findings: &mut Findings) {
    for (key, records) in unread.counts().iter().filter(|(key, _)| !is_waived(settings, key)) {
        let place = match settings.options.query {
            Some(_) => "the result of `query`".into(),
            None => counted(*records as usize, "record"),
        };
        let ignored = format!("`{key}`, in {place}, is ignored");
        if let Some(field) = misspelt(key) {
            let message = format!("{ignored}, and looks like a misspelling of `{}`", field.name());
            findings.warning("field", message, format!("rename it to `{}`", field.name()));
        } else if looks_like_a_restriction(key) {
            findings.warning(
                "field",
                format!("{ignored}, and looks like a restriction"),
                "if it should stop logins, set `disabled` or `expires` too; in a database, select it as one of them in `query`; otherwise add it to the setting `waive`",
            );
        }
    }
}

/// `unread` are the columns that `query` does return, which have findings of their own.
pub(super) fn check_left_out(settings: &Settings, unread: &Unread, findings: &mut Findings) {
    match crate::query::lost_restrictions(settings) {
        Ok(names) => {
            for name in names.iter().filter(|name| !unread.counts().contains_key(*name)) {
                findings.warning(
                    "field",
                    format!("`{name}` looks like a restriction, and is ignored because `query` leaves it out"),
                    "if it should stop logins, select or test it in `query`; otherwise add it to the setting `waive`",
                );
            }
        }
        Err(error) => findings.warning(
            "field",
            error.context("cannot tell which columns `query` leaves out"),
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

pub(crate) fn looks_like_a_restriction(key: &str) -> bool {
    let mut words = String::new();
    for (letter, before) in key.chars().zip(" ".chars().chain(key.chars())) {
        if letter.is_ascii_uppercase() && before.is_ascii_lowercase() {
            words.push(' ');
        }
        words.push(letter.to_ascii_lowercase());
    }
    // PostgreSQL folds `isLocked` to `islocked`.
    let glued = |word| ["is", "account", "user"].map(|start| str::strip_prefix(word, start));
    let words = words.split([' ', '.', '_', '-']);
    words.flat_map(|word| glued(word).into_iter().flatten().chain([word])).any(|word| {
        STEMS.split_whitespace().any(|stem| word.starts_with(stem))
            || WORDS.split_whitespace().any(|known| word == known)
    })
}

/// Reports what refuses this user at every login, whatever the address and the time.
pub(super) fn check_record(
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
    let level = if record.ssh_keys.is_empty() { level } else { Level::Warning };
    super::factors::check(settings, record, level, findings);
    if has_second_factor(settings, record) && settings.second_factor == SecondFactor::Require {
        findings.add(
            level,
            "user",
            format!(
                "{user} cannot log in by password, because the application requires a second factor that pam_pwhash cannot check"
            ),
            "have the user log in with an SSH key; only if another PAM module asks for a second factor, add second_factor=ignore to that stack's pam_pwhash.so lines",
        );
    }
}

/// The name and value of each restriction that is not waived.
pub(super) fn in_force<'a>(
    settings: &'a Settings,
    record: &'a Record,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    let all = record.restrictions.iter().map(|it| it.split_once('=').unwrap_or((it, "")));
    all.filter(|(name, _)| !is_waived(settings, name))
}

/// Whether a restriction, as a record has it, lets in logins from some addresses.
pub(crate) fn depends_on_the_host(restriction: &str) -> bool {
    let is_met = |(name, value): (&str, &str)| name.ends_with("_nets") && can_enforce(name, value);
    restriction.split_once('=').is_some_and(is_met)
}

/// Whether some login can meet the restriction. Host names are never looked up.
pub(super) fn can_enforce(name: &str, value: &str) -> bool {
    let first = |text, separator| str::split(text, separator).next().unwrap_or_default();
    let mut networks =
        value.split(',').map(|it| it == "local" || first(it, '/').parse::<IpAddr>().is_ok());
    match name {
        "allow_nets" | "allow_real_nets" => networks.any(|is_known| is_known),
        "deny_nets" => networks.all(|is_known| is_known),
        "delay_until" => first(value, '+').parse::<u64>().is_ok(),
        _ => false,
    }
}
