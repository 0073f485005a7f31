//! The words and the commands of which advice is made.

use std::fmt::Display;
use std::path::Path;

use pwhash_settings::apps::name_of;
use pwhash_settings::{DEFAULT_CONFIG, Reason, Settings, SettingsError};

pub(crate) const USE_SUDO: &str = "run this command with sudo";

/// As `1 user` and `2 users`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `text` as one word for a shell. Advice gets pasted into a root shell, and holds text from the store.
pub fn quoted(text: impl Display) -> String {
    let text = text.to_string();
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "/._-@+,:".contains(c)) {
        text
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// The candidate of which `word` looks like a misspelling.
pub(crate) fn closest<'a>(
    word: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    let distance = |it: &str| strsim::osa_distance(&word.to_lowercase(), &it.to_lowercase());
    let limit = if word.len() < 6 { 1 } else { 2 };
    candidates.filter(|it| distance(it) <= limit).min_by_key(|it| distance(it))
}

/// Advice for an `error` in a setting.
pub(crate) fn fix_for_setting(error: Option<&SettingsError>, manual: &str) -> String {
    let fix = error.and_then(|error| match (&error.reason, &error.place) {
        (Reason::UnknownKey { key, known }, Some((file, _))) => {
            let right = closest(key, known.iter().copied())?;
            Some(format!("in {}, replace `{key}` with `{right}`", file.display()))
        }
        (Reason::RepeatedKey, _) => {
            Some("that key or [table] is in the file twice; merge the two".into())
        }
        _ => None,
    });
    fix.unwrap_or_else(|| format!("correct that setting; {manual} lists them all"))
}

/// How advice calls `pwhash` so that it works on this store.
pub fn command(settings: &Settings) -> String {
    let mut command = "pwhash".to_owned();
    if settings.source.file != Path::new(DEFAULT_CONFIG) {
        command += &format!(" --config {}", quoted(settings.source.file.display()));
    }
    if !settings.is_machines_store() {
        command += &format!(" --store {}", quoted(&settings.store));
    }
    command
}

/// Advice to change a user's record. `pwhash user` cannot edit what it reads through `query`, so
/// there the advice is to do `task` in the application.
pub(crate) fn change_user(settings: &Settings, task: &str, arguments: &str) -> String {
    match (&settings.options.query, &settings.keys.app) {
        (None, _) => format!("to {task}, run `{} user {arguments}`", command(settings)),
        (Some(_), Some(app)) => format!("{task} in {}", name_of(app)),
        (Some(_), None) => format!("{task} in the application that owns the database"),
    }
}

/// Advice for a hash that no login can use. Another program may well read it, so in that program's
/// store it is not for us to overwrite.
pub(crate) fn usable_hash(settings: &Settings, is_foreign: bool, name: &str) -> String {
    if !is_foreign {
        return new_password(settings, name);
    }
    let owner = settings.keys.app.as_deref().map_or("the application that owns the store", name_of);
    format!(
        "set a new password in {owner}; if the old one works there, describe its format with `unprefixed` or [schemes] instead"
    )
}

pub(crate) fn new_password(settings: &Settings, name: &str) -> String {
    let arguments = format!("passwd {}", quoted(name));
    match settings.options.update {
        Some(_) => format!("to set a new password, run `{} user {arguments}`", command(settings)),
        None => change_user(settings, "set a new password", &arguments),
    }
}
