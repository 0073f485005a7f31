//! `pwhash init`: from a file or a URL to working logins.
//!
//! It makes a `draft` of the settings, in which `recognise` names the application and `admission`
//! the groups, and shows a `preview` of the result. Nothing is changed before `install`.

mod admission;
mod apps;
mod draft;
mod grant;
mod homes;
mod ids;
mod install;
mod preview;
mod recognise;
mod report;
mod snapshot;
mod sshd;
mod url;

use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, bail, ensure};
use pwhash_settings::Settings;
use pwhash_store::{ErrorKind, escape};

use self::apps::App;
use self::draft::Draft;
use self::grant::Grant;
use self::preview::Preview;
use self::report::Report;
use self::snapshot::Snapshot;
use crate::context::Context;
use crate::{Answer, output, prompt};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A file or a database's URL [default: that of the settings, else a new /var/lib/pwhash/users.db]
    #[arg(value_name = "STORE", value_hint = clap::ValueHint::FilePath)]
    source: Option<String>,
    /// The application that owns the store, or none [default: the one that is recognised]
    #[arg(long)]
    app: Option<String>,
    /// Admit only the members of this group of the store; may be repeated
    #[arg(long, value_delimiter = ',', conflicts_with = "everyone")]
    group: Vec<String>,
    /// Admit every user of the store
    #[arg(long)]
    everyone: bool,
    /// Show who would be admitted and what would be written, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Agree to change existing settings, to make home directories, and to give sshd the store's SSH keys
    #[arg(long)]
    yes: bool,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let mut draft = Draft::new(context, args.source.as_deref())?;
    ensure!(
        args.dry_run || !draft.is_the_machines() || nix::unistd::geteuid().is_root(),
        "only root may set this machine up; run this as root, or add --dry-run"
    );
    let app = recognise::application(context, &mut draft, args.app.as_deref())?;
    let grant = Grant::least(context, &draft, app.as_ref())?;
    // A server's account often lacks a right, so this is when the GRANT is needed most.
    let advise = |_: &anyhow::Error| {
        grant.iter().flat_map(Grant::lines).for_each(|line| note!("{line}"));
    };
    if let Some(app) = &app {
        recognise::realm(context, &mut draft, app).inspect_err(advise)?;
    }
    let mut users =
        read_users(context, &draft, &draft.settings()?, app.as_ref()).inspect_err(advise)?;
    admission::choose(&mut draft, &users, app.as_ref(), &args.group, args.everyone)?;
    ids::choose(&mut draft, &mut users).inspect_err(advise)?;

    let settings = draft.settings()?;
    let preview = Preview::of(&settings, users, draft.is_the_machines()).inspect_err(advise)?;
    let mut report = Report::new(&draft, &settings, app.as_ref(), preview, grant, args.dry_run)?;
    if !context.json {
        report.show_plan();
    }

    let mut answer = Answer::Yes;
    if !args.dry_run {
        if !may_go_on(&draft, &report, args.yes)? {
            note!("Nothing was changed.");
            return Ok(Answer::No);
        }
        report.installed = Some(install::all_or_nothing(context, &draft)?);
        if draft.is_the_machines() {
            let step = homes::offer(args.yes);
            report.makes_homes = step.is_none();
            report.next_steps.extend(step);
            let (wrote_drop_in, step) = sshd::offer(args.yes);
            report.wrote_sshd_drop_in = wrote_drop_in;
            report.next_steps.extend(step);
        }
        if !context.json {
            report.show_result();
        }
        (answer, report.check) = check(context)?;
    }
    if context.json {
        output::print_json(&report)?;
    } else {
        report.show_next_steps();
    }
    if answer == Answer::No {
        note!("pwhash: the settings are in place, but `pwhash check` is not satisfied yet");
    }
    Ok(answer)
}

fn read_users(
    context: &Context,
    draft: &Draft,
    settings: &Settings,
    app: Option<&App>,
) -> Result<Snapshot> {
    match (Snapshot::take(context.open(settings)?), app) {
        (Ok(users), _) => Ok(users),
        (Err(error), None) if error.kind() == ErrorKind::Missing && draft.has_default_store() => {
            Ok(Snapshot::default())
        }
        (Err(error), None) => Err(error.into()),
        (Err(error), Some(app)) => {
            Err(error).context(format!("cannot read the users of {}", app.title))
        }
    }
}

/// A script agrees to a first set-up by running the command, but not to the loss of settings.
fn may_go_on(draft: &Draft, report: &Report, yes: bool) -> Result<bool> {
    let path = escape(&draft.path.display().to_string());
    match (yes, draft.overwrites()) {
        (true, _) => Ok(true),
        (false, true) if !prompt::can_ask() => bail!(
            "{path} has settings already; add --yes to change them and keep a backup, or --dry-run to see the change"
        ),
        (false, true) => prompt::confirm(&format!(
            "{path} has settings already. Change them, keep a backup, and admit {}?",
            report.admitted()
        )),
        (false, false) if report.has_no_users() => prompt::confirm(&format!("Write {path}?")),
        (false, false) => {
            prompt::confirm(&format!("Write {path} and admit {}?", report.admitted()))
        }
    }
}

/// Runs `pwhash check` on what was written, without this command's options, as a login will meet
/// it. Returns its findings too if they are wanted as JSON.
fn check(context: &Context) -> Result<(Answer, Option<serde_json::Value>)> {
    let mut check = Command::new(std::env::current_exe()?);
    check.arg("check").args(context.config.iter().flat_map(|path| ["--config", path]));
    if context.json {
        check.arg("--json");
    } else {
        check.stdout(Stdio::inherit());
    }
    let ran = (check.stderr(Stdio::inherit()).output())
        .context("the settings are in place, but `pwhash check` cannot be run")?;
    Ok((ran.status.success().into(), serde_json::from_slice(&ran.stdout).ok()))
}
