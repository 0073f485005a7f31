//! Restrictions that we do not read, and those that refuse a user because we cannot enforce them.

use std::net::IpAddr;

use pwhash_listing::Unread;
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::{Field, Record};

use super::findings::{Findings, Level};
use crate::commands::sync::counted;

/// How the words start with which programs name a limit on logins.
const STEMS: &str = "activ allow approv archiv banned block confirm deactiv delet denied deny \
    disabl enabl expir forbid frozen inactiv lock nologin revok suspen terminat twofactor verif";
/// Such words that are too short, or too common, to be told by their start.
const WORDS: &str = "2fa ban closed factor mfa otp removed state status totp until valid";

pub(super) fn check_unread(settings: &Settings, unread: &Unread, findings: &mut Findings) {
    for (key, records) in unread.counts() {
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
                "if it should stop logins, set `disabled` or `expires` too; in a database, select it as one of them in `query`",
            );
        }
    }
}

fn misspelt(key: &str) -> Option<Field> {
    let letters = |name: &str| name.replace([' ', '.', '_', '-'], "").to_ascii_lowercase();
    let key = letters(key);
    Field::ALL.into_iter().chain(Field::OPPOSITES).find(|field| {
        let name = letters(field.name());
        // `id` is one slip from `uid`, and `inactive` two from `is_active`.
        let slips = match name.len() {
            ..5 => 0,
            5..9 => 1,
            _ => 2,
        };
        key != "inactive" && strsim::osa_distance(&key, &name) <= slips
    })
}

fn looks_like_a_restriction(key: &str) -> bool {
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

/// Names what refuses this user wherever and whenever they log in, with the setting that admits them.
pub(super) fn check_record(
    settings: &Settings,
    record: &Record,
    level: Level,
    findings: &mut Findings,
) {
    let user = &record.username;
    for (name, _) in in_force(settings, record).filter(|(name, value)| !can_enforce(name, value)) {
        findings.add(
            level,
            "user",
            format!("{user} is refused, since `{name}` cannot be enforced here"),
            format!("to admit such users, add \"{name}\" to the setting `waive`"),
        );
    }
    super::factors::check(settings, record, findings);
    if record.second_factor && settings.second_factor == SecondFactor::Require {
        findings.warning(
            "user",
            format!(
                "{user} cannot log in by password, since the store's owner demands a second factor"
            ),
            "where another module of the stack asks for one, set second_factor=ignore",
        );
    }
}

/// The name and value of each restriction that is not waived.
pub(super) fn in_force<'a>(
    settings: &'a Settings,
    record: &'a Record,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    let all = record.restrictions.iter().map(|it| it.split_once('=').unwrap_or((it, "")));
    all.filter(|(name, _)| !settings.waive.iter().any(|waived| waived == name))
}

/// Whether some login can meet the restriction. We look up no host names.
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
