//! `pwhash sync`: publishes the account index.

use anyhow::Result;
use pwhash_accounts::nsswitch;
use pwhash_accounts::{INDEX, Options, Report};
use pwhash_store::{Location, escape};

use crate::context::Context;
use crate::{Answer, output};

const MOST_WARNINGS_SHOWN: usize = 50;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Say what would be published and left out, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Let a store with no users empty the index
    #[arg(long)]
    allow_empty: bool,
    /// Do not wait for this NSS source if it is down, and check with it later; may be repeated
    #[arg(long, value_name = "SOURCE")]
    without: Vec<String>,
    /// Only print the store's path, or nothing for a database server
    #[arg(long, conflicts_with_all = ["dry_run", "allow_empty", "without"])]
    print_store: bool,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let settings = context.settings()?;
    if args.print_store {
        let path = matches!(settings.store, Location::File(_)).then(|| settings.store.to_string());
        if context.json {
            output::print_json(&serde_json::json!({ "path": path }))?;
        } else if let Some(path) = path {
            say!("{path}");
        }
        return Ok(Answer::Yes);
    }

    let options =
        Options { dry_run: args.dry_run, allow_empty: args.allow_empty, without: args.without };
    let report = pwhash_accounts::sync(&settings, context.open(&settings)?.as_mut(), &options)?;
    if context.json {
        output::print_json(&report)?;
    } else {
        show(&report, args.dry_run);
    }
    if nsswitch::line("passwd")
        .is_ok_and(|line| !line.iter().flatten().any(|source| source == "pwhash"))
    {
        note!(
            "pwhash: warning: {} does not list pwhash yet; `pwhash check` shows the lines",
            nsswitch::PATH
        );
    }
    report.ensure_complete()?;
    Ok(Answer::Yes)
}

fn show(report: &Report, dry_run: bool) {
    for warning in report.warnings.iter().take(MOST_WARNINGS_SHOWN) {
        note!("pwhash: warning: {}", escape(&warning.to_string()));
    }
    if let more @ 1.. = report.warnings.len().saturating_sub(MOST_WARNINGS_SHOWN) {
        note!("pwhash: warning: and {more} more, which --json lists");
    }
    let outcome = match (report.changed, dry_run) {
        (false, _) if report.waiting > 0 => "unchanged",
        (false, _) => "up to date",
        (true, false) => "published",
        (true, true) => "would be published",
    };
    say!(
        "{INDEX}: {} and {}, {outcome}",
        counted(report.users, "user"),
        counted(report.groups, "group")
    );
}

/// As `1 user` and `2 users`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
