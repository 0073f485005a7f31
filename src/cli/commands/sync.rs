//! `pwhash sync`: publishes the account index.

use std::time::Duration;

use anyhow::Result;
use pwhash_accounts::{INDEX, Options, Report, app_rules, nsswitch, stack_groups};
use pwhash_backend::{Backend, open_store};
use pwhash_check::advice::{command, counted, quoted};
use pwhash_check::pam::settings_in_stacks;
use pwhash_service::pace::Effort;
use pwhash_settings::Settings;
use pwhash_store::{Location, escape};

use crate::context::Context;
use crate::output;

const MOST_WARNINGS_SHOWN: usize = 50;
const SHORTEST_REST: Duration = Duration::from_secs(1);
/// Starting pwhash-sync.service and its script takes some tens of milliseconds too.
const REST_FOR_THE_UNIT: Duration = Duration::from_secs(4);

/// Publish the store's users as system accounts
///
/// Writes the account index, from which nss_pwhash(8) answers lookups of users and groups, such as
/// those of sshd, id and getent. It prints and logs one line for each account or membership that
/// changed. It also reads the application's own settings file again, if `app_config` names one.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Show what would be published and what would be left out, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Publish even if the store has no users, which disables all accounts
    #[arg(long)]
    allow_empty: bool,
    /// Continue if this NSS source (such as ldap or sss) is down, and check it for conflicts later; may be repeated
    #[arg(long, value_name = "SOURCE")]
    without: Vec<String>,
    /// Only pin the groups that PAM stacks allow and read the applications' settings; publish no accounts
    #[arg(long, conflicts_with_all = ["dry_run", "allow_empty", "without", "print_store"])]
    groups_only: bool,
    /// Only print the store's path, or nothing for a database server
    #[arg(long, conflicts_with_all = ["dry_run", "allow_empty", "without"])]
    print_store: bool,
    /// Afterwards, wait until it is time to sync again; pwhash-sync.service uses this
    #[arg(long, hide = true)]
    then_rest: bool,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<()> {
    let (effort, then_rest) = (Effort::begin(), args.then_rest);
    let settings = context.settings()?;
    let answer = sync(context, &settings, args);
    if then_rest {
        let rest = effort.rest_from_sqlite(&settings);
        std::thread::sleep(rest.map_or(SHORTEST_REST, |rest| rest + REST_FOR_THE_UNIT));
    }
    answer
}

fn sync(context: &Context, settings: &Settings, args: Args) -> Result<()> {
    if args.print_store {
        let path = matches!(settings.store, Location::File(_)).then(|| settings.store.to_string());
        let show = || path.iter().for_each(|path| say!("{path}"));
        return context.print(&serde_json::json!({ "path": path }), show);
    }

    let Args { dry_run, allow_empty, without, groups_only, .. } = args;
    // The rules come first, since they must follow their file even while the store is down.
    let reloaded;
    let settings = if dry_run || !nix::unistd::geteuid().is_root() {
        settings
    } else {
        let in_use = [vec![settings.clone()], settings_in_stacks()].concat();
        app_rules::refresh(&in_use)?.iter().for_each(output::inform);
        reloaded = context.settings()?;
        &reloaded
    };
    if groups_only {
        return pin_stacks_groups();
    }
    let options = Options { dry_run, allow_empty, without, ..Options::default() };
    let report = pwhash_accounts::sync(settings, &mut open_store(settings), &options)?;
    context.print(&report, || show(&report, dry_run))?;
    if !dry_run && let Err(error) = pin_stacks_groups() {
        output::warn(error);
    }
    if nsswitch::sources("passwd")
        .is_ok_and(|line| !line.iter().flatten().any(|source| source.name == "pwhash"))
    {
        output::warn(format!(
            "{} does not list pwhash yet, so the system cannot see these accounts; `sudo pwhash check` shows the lines to add",
            nsswitch::PATH
        ));
    }
    report.ensure_complete()
}

fn pin_stacks_groups() -> Result<()> {
    for (group, settings) in stack_groups::pin(settings_in_stacks())? {
        output::warn(format!(
            "a PAM stack allows the group {group}, which counts for nothing because it did not exist when it was first named; once it does, run `{} group adopt {}`",
            command(&settings),
            quoted(&group)
        ));
    }
    Ok(())
}

/// Updates the index after a decision that already holds for logins, and tells what changed.
pub(crate) fn refresh(settings: &Settings, store: &mut dyn Backend) -> Option<Report> {
    let warn = |error: &anyhow::Error| {
        output::warn(format!("the account index is stale: {error}"));
    };
    pwhash_accounts::refresh(settings, store).inspect(tell_changes).inspect_err(warn).ok()
}

/// For a command whose result is something else.
pub(crate) fn tell_changes(report: &Report) {
    report.changes.iter().for_each(output::inform);
    for warning in report.warnings.iter().filter(|warning| warning.kind == "machine") {
        output::warn(warning);
    }
}

fn show(report: &Report, dry_run: bool) {
    report.changes.iter().for_each(|event| say!("{}", escape(&event.to_string())));
    output::warn_of_first(MOST_WARNINGS_SHOWN, &report.warnings);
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
