//! What the checks find.

use std::fmt::Display;

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    /// Logins work, but something is unsafe, slow or perhaps not what was meant.
    Warning,
    /// A login would fail, or one would succeed that must not.
    Problem,
    /// We lack the permission to look.
    Unknown,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct Finding {
    pub level: Level,
    pub subject: &'static str,
    pub message: String,
    pub cure: Option<String>,
}

#[derive(Default, PartialEq)]
pub(crate) struct Findings(Vec<Finding>);

impl Findings {
    pub(crate) fn ok(&mut self, subject: &'static str, message: impl Display) {
        self.push(Finding { level: Level::Ok, subject, message: message.to_string(), cure: None });
    }

    pub(crate) fn warning(
        &mut self,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        self.add(Level::Warning, subject, message, cure);
    }

    pub(crate) fn problem(
        &mut self,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        self.add(Level::Problem, subject, message, cure);
    }

    pub(crate) fn unknown(
        &mut self,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        self.add(Level::Unknown, subject, message, cure);
    }

    pub(crate) fn add(
        &mut self,
        level: Level,
        subject: &'static str,
        message: impl Display,
        cure: impl Display,
    ) {
        let (message, cure) = (format!("{message:#}"), Some(cure.to_string()));
        self.push(Finding { level, subject, message, cure });
    }

    pub(crate) fn has_any_problem(&self) -> bool {
        self.0.iter().any(|it| matches!(it.level, Level::Problem | Level::Unknown))
    }

    pub(crate) fn is_clean(&self, subject: &str) -> bool {
        self.0.iter().all(|it| it.subject != subject || it.level == Level::Ok)
    }

    pub(crate) fn has_problem(&self, subject: &str) -> bool {
        self.0.iter().any(|it| it.subject == subject && it.level == Level::Problem)
    }

    pub(crate) fn extend(&mut self, found: &[Finding]) {
        found.iter().for_each(|finding| self.push(finding.clone()));
    }

    /// Takes over `other`, with `prefix` before each message. Its problems get the level `worst`.
    pub(crate) fn absorb(&mut self, other: Self, prefix: &str, worst: Level) {
        for Finding { level, subject, message, cure } in other.0 {
            let level = if level == Level::Problem { worst } else { level };
            self.push(Finding { level, subject, message: format!("{prefix}{message}"), cure });
        }
    }

    /// Says `message` if nothing is wrong with `subject`.
    pub(crate) fn ok_if_clean(&mut self, subject: &'static str, message: impl Display) {
        if self.is_clean(subject) {
            self.ok(subject, message);
        }
    }

    pub(crate) fn into_list(self) -> Vec<Finding> {
        self.0
    }

    /// Many stacks share one file, and many lines one store, so a finding is often repeated.
    fn push(&mut self, finding: Finding) {
        // A store can yield a million findings, so only the latest are searched.
        if !self.0.iter().rev().take(100).any(|it| *it == finding) {
            self.0.push(finding);
        }
    }
}
