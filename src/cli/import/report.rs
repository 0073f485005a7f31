//! The report of an import or export: what was copied, and what was not.

use std::collections::{BTreeMap, HashSet};

use anyhow::Result;
use pwhash_backend::Unread;
use pwhash_store::escape;
use serde::Serialize;
use serde_json::json;

/// How many names a warning shows. `--json` has them all.
const EXAMPLES: usize = 5;

#[derive(Default)]
pub(super) struct Report {
    pub(super) dry_run: bool,
    pub(super) written: bool,
    pub(super) added: usize,
    pub(super) replaced: usize,
    pub(super) unchanged: usize,
    pub(super) fields: Unread,
    /// Names that the source has more than once.
    pub(super) repeated: HashSet<String>,
    /// Users whom the source's owner refuses, each with the reason.
    pub(super) disabled: Vec<(String, String)>,
    /// Entries that the source itself does not count as users.
    pub(super) skipped: Vec<(Option<String>, String)>,
    refused: Vec<(Option<String>, String)>,
    warnings: BTreeMap<String, Vec<String>>,
}

impl Report {
    pub(super) fn refuse(&mut self, name: Option<String>, cause: String) {
        self.refused.push((name, cause));
    }

    pub(super) fn warn(&mut self, warning: String, name: &str) {
        self.warnings.entry(warning).or_default().push(name.to_owned());
    }

    pub(super) fn is_whole(&self) -> bool {
        self.refused.is_empty()
    }

    /// With `aside`, prints on standard error, because the exported users go to standard output.
    pub(super) fn print(&self, as_json: bool, aside: bool) -> Result<()> {
        let lines = if as_json {
            vec![serde_json::to_string_pretty(&self.json())?]
        } else {
            self.lines().iter().map(|line| escape(line).to_string()).collect()
        };
        for line in lines {
            if aside { note!("{line}") } else { say!("{line}") }
        }
        Ok(())
    }

    fn json(&self) -> serde_json::Value {
        fn causes(list: &[(impl Serialize, String)]) -> Vec<serde_json::Value> {
            list.iter().map(|(user, cause)| json!({ "user": user, "cause": cause })).collect()
        }
        let warnings =
            self.warnings.iter().map(|(cause, users)| json!({ "cause": cause, "users": users }));
        json!({
            "written": self.written,
            "added": self.added,
            "replaced": self.replaced,
            "unchanged": self.unchanged,
            "records_not_taken": causes(&self.refused),
            "taken_as_disabled": causes(&self.disabled),
            "left_out": causes(&self.skipped),
            "fields_not_taken": self.fields.counts(),
            "warnings": warnings.collect::<Vec<_>>(),
        })
    }

    fn lines(&self) -> Vec<String> {
        let counted = |count: usize| format!("{count} record{}", if count == 1 { "" } else { "s" });
        let line = |kind: &str, (user, cause): &(Option<String>, String)| match user {
            Some(user) => format!("{kind}: {user}: {cause}"),
            None => format!("{kind}: {cause}"),
        };
        let refused = self.refused.iter().map(|item| line("record not taken", item));
        let skipped = self.skipped.iter().map(|item| line("left out", item));
        let disabled =
            self.disabled.iter().map(|(user, cause)| format!("taken as disabled: {user}: {cause}"));
        let fields = (self.fields.counts().iter()).map(|(field, count)| {
            format!("field not taken: {field} ({})", counted(*count as usize))
        });
        let warnings = self.warnings.iter().map(|(cause, users)| {
            let more = if users.len() > EXAMPLES { ", ..." } else { "" };
            format!(
                "warning: {cause} ({}: {}{more})",
                counted(users.len()),
                users[..users.len().min(EXAMPLES)].join(", ")
            )
        });
        let Report { added, replaced, unchanged, .. } = self;
        let left = self.refused.len();
        let summary = match (self.written, self.dry_run) {
            (true, _) => format!(
                "{added} added, {replaced} replaced, {unchanged} unchanged, {left} not taken"
            ),
            (_, true) => format!(
                "dry run: {added} to add, {replaced} to replace, {unchanged} unchanged, {left} not taken"
            ),
            _ => format!(
                "nothing was written, since {} cannot be copied; fix the source, or add `--partial` to write the other {}",
                counted(left),
                added + replaced
            ),
        };
        refused
            .chain(skipped)
            .chain(disabled)
            .chain(fields)
            .chain(warnings)
            .chain([summary])
            .collect()
    }
}
