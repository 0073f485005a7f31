//! What `import` and `export` share: their options, their progress and their report.

use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use pwhash_backend::survey::Problem;
use pwhash_check::advice::counted;
use pwhash_import::{Destination, Options, Report, Transfer};
use pwhash_settings::Settings;
use pwhash_store::escape;
use serde_json::json;

use crate::context::Context;
use crate::output::Answer;
use crate::{output, ownership};

/// How many names a warning shows. `--json` has them all.
const EXAMPLES: usize = 5;

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Show what would happen, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Update users who already exist in the target, with every field that the source sets
    #[arg(long)]
    replace: bool,
    /// Write the other users even if some cannot be copied
    #[arg(long)]
    partial: bool,
}

/// Copies the users that `read` finds, and shows the progress and the report.
pub(crate) fn run(
    context: &Context,
    Flags { dry_run, replace, partial }: Flags,
    mut settings: Settings,
    destination: Destination,
    read: impl FnOnce(&mut Transfer) -> Result<()>,
) -> Result<Answer> {
    if destination == Destination::Store {
        ownership::before_writing(&mut settings)?;
    }
    let (options, reading) = (Options { dry_run, replace, partial }, spinner());
    let mut transfer = Transfer::new(destination, settings, options, ticker(&reading))?;
    read(&mut transfer)?;
    reading.finish_and_clear();

    let writing = output::progress(0, "writing");
    let report = transfer.finish(|count| {
        writing.set_length(count as u64);
        writing.enable_steady_tick(Duration::from_millis(100));
        ticker(&writing)
    });
    writing.finish_and_clear();
    let report = report?;
    report.after_writing.iter().for_each(output::warn);
    if let Some(text) = &report.text {
        say!("{}", text.strip_suffix('\n').unwrap_or_default());
    }
    let lines = match context.json {
        true => vec![serde_json::to_string_pretty(&to_json(&report))?],
        false => lines(&report, dry_run).iter().map(|line| escape(line)).collect(),
    };
    // If the users go to standard output, the report must not.
    let prints_users = destination != Destination::Store && !dry_run;
    for line in lines {
        if prints_users { note!("{line}") } else { say!("{line}") }
    }
    Ok(report.goes_ahead.into())
}

fn spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {spinner} {human_pos}");
    output::progress(0, "reading")
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
}

fn ticker(bar: &ProgressBar) -> Box<dyn Fn() + Send> {
    let bar = bar.clone();
    Box::new(move || bar.inc(1))
}

fn to_json(report: &Report) -> serde_json::Value {
    let warnings =
        report.warnings.iter().map(|(cause, users)| json!({ "cause": cause, "users": users }));
    json!({
        "written": report.written,
        "added": report.added,
        "replaced": report.replaced,
        "unchanged": report.unchanged,
        "records_not_taken": report.refused,
        "taken_as_disabled": report.disabled,
        "left_out": report.skipped,
        "fields_not_taken": report.fields.counts(),
        "warnings": warnings.collect::<Vec<_>>(),
    })
}

fn lines(report: &Report, dry_run: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for (kind, remarks) in [
        ("record not taken", &report.refused),
        ("left out", &report.skipped),
        ("taken as disabled", &report.disabled),
    ] {
        lines.extend(remarks.iter().map(|Problem { user, cause }| match user {
            Some(user) => format!("{kind}: {user}: {cause}"),
            None => format!("{kind}: {cause}"),
        }));
    }
    for (field, count) in report.fields.counts() {
        lines.push(format!("field not taken: {field} ({})", counted(*count as usize, "record")));
    }
    for (cause, users) in &report.warnings {
        let more = if users.len() > EXAMPLES { ", ..." } else { "" };
        let shown = users[..users.len().min(EXAMPLES)].join(", ");
        lines.push(format!("warning: {cause} ({}: {shown}{more})", counted(users.len(), "record")));
    }
    let Report { added, replaced, unchanged, .. } = report;
    let left = report.refused.len();
    lines.push(if report.written {
        format!("{added} added, {replaced} replaced, {unchanged} unchanged, {left} not taken")
    } else if dry_run {
        format!("dry run: {added} to add, {replaced} to replace, {unchanged} unchanged, {left} not taken")
    } else {
        format!(
            "nothing was written, since {} cannot be copied; fix the source, or add `--partial` to write the other {}",
            counted(left, "record"),
            added + replaced
        )
    });
    lines
}
