//! What the checks find, and how it is shown.

use std::fmt::Display;

use anyhow::{Result, bail};
use pwhash_store::escape;
use serde::Serialize;

use crate::{Answer, output};

/// Of one subject and level, in the text for people. `--json` has them all.
const MOST_SHOWN: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Level {
    Ok,
    /// Logins work, but something is unsafe, slow or perhaps not what was meant.
    Warning,
    /// A login would fail, or one would succeed that must not.
    Problem,
    /// We may not look.
    Unknown,
}

#[derive(PartialEq, Serialize)]
struct Finding {
    level: Level,
    subject: &'static str,
    message: String,
    cure: Option<String>,
}

#[derive(Default)]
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

    /// Says `message` if nothing is amiss with `subject`.
    pub(super) fn ok_if_clean(&mut self, subject: &'static str, message: impl Display) {
        if self.0.iter().all(|it| it.subject != subject || it.level == Level::Ok) {
            self.ok(subject, message);
        }
    }

    /// Many stacks share one file, and many lines one store, so the same is often found again.
    fn push(&mut self, level: Level, subject: &'static str, message: String, cure: Option<String>) {
        let finding = Finding { level, subject, message, cure };
        // A store can yield a million, so the search is short.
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
        }
        if has(Level::Unknown) && !has(Level::Problem) {
            bail!("could not check everything");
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
            say!("{:8} cure: {}", "", escape(cure));
        }
    }
    if alike.len() > MOST_SHOWN {
        say!("{:8} and {} more, which --json lists", "", alike.len() - MOST_SHOWN);
    }
}

/// `text` as one word for a shell. Cures get pasted into root's, and hold paths from the store.
pub(crate) fn quoted(text: impl Display) -> String {
    let text = text.to_string();
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "/._-@+".contains(c)) {
        text
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
