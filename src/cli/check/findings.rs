//! What the checks find, and how it is shown.

use std::fmt::Display;

use anyhow::{Result, bail};
use pwhash_store::escape;
use serde::Serialize;

use crate::{Answer, output};

pub(super) const USE_SUDO: &str = "run this command with sudo";
/// The limit for one subject and level in the text output. `--json` has them all.
const MOST_SHOWN: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Level {
    Ok,
    /// Logins work, but something is unsafe, slow or perhaps not what was meant.
    Warning,
    /// A login would fail, or one would succeed that must not.
    Problem,
    /// We lack the permission to look.
    Unknown,
}

#[derive(PartialEq, Serialize)]
struct Finding {
    level: Level,
    subject: &'static str,
    message: String,
    cure: Option<String>,
}

#[derive(Default, PartialEq)]
pub(super) struct Findings(Vec<Finding>);

impl Findings {
    pub(super) fn ok(&mut self, subject: &'static str, message: impl Display) {
        self.push(Level::Ok, subject, message.to_string(), None);
    }

    pub(super) fn warning(
        &mut self,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        self.add(Level::Warning, subject, message, cure);
    }

    pub(super) fn problem(
        &mut self,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        self.add(Level::Problem, subject, message, cure);
    }

    pub(super) fn unknown(
        &mut self,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        self.add(Level::Unknown, subject, message, cure);
    }

    pub(super) fn add(
        &mut self,
        level: Level,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        self.push(level, subject, format!("{message:#}"), Some(cure.to_string()));
    }

    pub(super) fn has_any_problem(&self) -> bool {
        self.0.iter().any(|it| matches!(it.level, Level::Problem | Level::Unknown))
    }

    pub(super) fn is_clean(&self, subject: &str) -> bool {
        self.0.iter().all(|it| it.subject != subject || it.level == Level::Ok)
    }

    pub(super) fn has_problem(&self, subject: &str) -> bool {
        self.0.iter().any(|it| it.subject == subject && it.level == Level::Problem)
    }

    /// Takes over `other`, with `prefix` before each message. `is_minor` turns problems into warnings.
    pub(super) fn absorb(&mut self, other: Self, prefix: &str, is_minor: bool) {
        for Finding { level, subject, message, cure } in other.0 {
            let level = if is_minor && level == Level::Problem { Level::Warning } else { level };
            self.push(level, subject, format!("{prefix}{message}"), cure);
        }
    }

    /// Says `message` if nothing is wrong with `subject`.
    pub(super) fn ok_if_clean(&mut self, subject: &'static str, message: impl Display) {
        if self.is_clean(subject) {
            self.ok(subject, message);
        }
    }

    /// Many stacks share one file, and many lines one store, so a finding is often repeated.
    fn push(&mut self, level: Level, subject: &'static str, message: String, cure: Option<String>) {
        let finding = Finding { level, subject, message, cure };
        // A store can yield a million findings, so only the latest are searched.
        if !self.0.iter().rev().take(100).any(|it| *it == finding) {
            self.0.push(finding);
        }
    }

    pub(super) fn conclude(self, json: bool) -> Result<Answer> {
        let has = |level| self.0.iter().any(|finding| finding.level == level);
        if json {
            let ok = !has(Level::Problem) && !has(Level::Unknown);
            output::print_json(&serde_json::json!({ "ok": ok, "findings": self.0 }))?;
        } else {
            self.0.chunk_by(|a, b| (a.level, a.subject) == (b.level, b.subject)).for_each(show);
            // Someone who used sudo has no root shell to paste the advice into.
            let needs_root = |fix: &str| fix.contains("run `") || fix.contains("in /");
            if self.0.iter().filter_map(|it| it.cure.as_deref()).any(needs_root)
                && std::env::var_os("SUDO_USER").is_some()
            {
                note!("pwhash: make these fixes as root, for example in a shell from `sudo -i`");
            }
        }
        if has(Level::Unknown) && !has(Level::Problem) {
            bail!("could not check everything; the lines marked `unknown` say why");
        }
        Ok((!has(Level::Problem)).into())
    }
}

fn show(alike: &[Finding]) {
    for Finding { level, subject, message, cure } in alike.iter().take(MOST_SHOWN) {
        let level = match level {
            Level::Ok => "ok",
            Level::Warning => "warning",
            Level::Problem => "PROBLEM",
            Level::Unknown => "unknown",
        };
        say!("{level:8} {subject}: {}", escape(message));
        if let Some(cure) = cure {
            say!("{:8} fix: {}", "", escape(cure));
        }
    }
    if alike.len() > MOST_SHOWN {
        say!("{:8} and {} more, which --json lists", "", alike.len() - MOST_SHOWN);
    }
}

/// `text` as one word for a shell. Advice gets pasted into a root shell, and holds text from the store.
pub(crate) fn quoted(text: impl Display) -> String {
    let text = text.to_string();
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "/._-@+,:".contains(c)) {
        text
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// The candidate of which `word` looks like a misspelling.
pub(super) fn closest<'a>(
    word: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    let distance = |it: &str| strsim::osa_distance(&word.to_lowercase(), &it.to_lowercase());
    let limit = if word.len() < 6 { 1 } else { 2 };
    candidates.filter(|it| distance(it) <= limit).min_by_key(|it| distance(it))
}

/// Advice for an error in a setting. The error for an unknown key lists the valid ones.
pub(super) fn fix_for_setting(error: &str, manual: &str) -> String {
    let misspelling = || {
        let (place, rest) = error.split_once(": unknown field ")?;
        let (file, _line) = place.rsplit_once(':')?;
        let mut keys = rest.split('`').skip(1).step_by(2);
        let wrong = keys.next()?;
        Some(format!("in {file}, replace `{wrong}` with `{}`", closest(wrong, keys)?))
    };
    if error.contains(": duplicate key") {
        return "that key or [table] is in the file twice; merge the two".into();
    }
    misspelling().unwrap_or_else(|| format!("correct that setting; {manual} lists them all"))
}
