//! `pwhash init`: sets up logins from a file or a database URL.
//!
//! It builds a `draft` of the settings, for which `recognise` finds the application, `columns` what
//! logins would ignore and `admission` the allowed groups, and shows a `preview` of the result.
//! Nothing is changed before `install`.

mod admission;
mod columns;
mod draft;
mod grant;
mod homes;
mod ids;
mod install;
mod preview;
mod recognise;
mod report;
mod service;
mod sshd;
mod url;

use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, bail, ensure};
use pwhash_accounts::relevant::SAMPLE;
use pwhash_backend::Extent;
use pwhash_store::wanted::Wanted;
use pwhash_store::{ErrorKind, escape};

use self::columns::Columns;
use self::draft::Draft;
use self::grant::Grant;
use self::preview::Preview;
use self::report::Report;
use crate::apps::App;
use crate::context::{Context, open_store};
use crate::snapshot::{self, Snapshot};
use crate::{Answer, output, prompt};

/// Set up this machine so that the users in a file or a database can log in
///
/// init detects the application that owns the store, and shows who would be able to log in, who
/// would be refused and why, and whose home directory or shell would change. It then writes the
/// settings, publishes the accounts, starts the service that keeps a database's accounts up to date,
/// offers to enable home directories and SSH keys from the store, and runs `pwhash check`, whose result is the exit status. If writing or publishing fails, it
/// undoes its changes.
///
/// Either --group or --everyone is required, unless the store is the default one and is empty. On a
/// terminal, init asks for the groups, and for a missing realm, table prefix or database password.
///
/// For a store that is neither pwhash's own nor one whose fields a preset knows, init lists the
/// columns that logins would ignore. It stops at one that may decide who can log in, such as
/// `status`, until you map or waive it. On a terminal it asks, and otherwise it prints the options.
///
/// The exit status is never 0 if the store has users and none of them could log in.
///
/// A new user who would get a name that this machine trusts, such as one in sudoers, waits for your
/// yes. On a terminal, init asks about each one; otherwise use `pwhash user adopt`.
///
/// Values given with --set are saved in the settings file. Existing settings are kept, except those
/// that describe another store, and the old file is saved as pwhash.toml.bak. For any store but the
/// default one, init sets local_users to "none", unless the settings already have a value for that
/// store. When you switch to a new store that has an application, it removes the old [hash] table.
///
/// A database password from the URL or the terminal is saved in /etc/pwhash/db.password with mode
/// 0600, and is never shown. Other users can see a command's arguments, so prefer the terminal or
/// --set password_file=FILE.
///
/// For a database server, init prints the GRANT statements for the minimum privileges, even if the
/// account cannot read the tables yet. MySQL hides the tables from such an account, so add --app in
/// that case. If the account is a superuser, the statements create an account named pwhash for you
/// to use instead; put your own password in them. init saves a superuser only for pwhash's own tables.
///
/// If --config names another settings file, init writes that file and publishes no accounts.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  pwhash init mysql://pwhash@/wordpress --group editor
  pwhash init /etc/dovecot/users --everyone --dry-run")]
pub(crate) struct Args {
    /// A file or a database URL [default: the store in the settings, or else a new /var/lib/pwhash/users.db]
    #[arg(value_name = "STORE", value_hint = clap::ValueHint::FilePath)]
    source: Option<String>,
    /// The application that owns the store, or "none" [default: detect it]
    ///
    /// Options of the application's preset follow a plus sign, as in django+otp_totp.
    #[arg(long)]
    app: Option<String>,
    /// Allow only the members of this group in the store to log in; may be repeated or comma-separated
    #[arg(long, value_delimiter = ',', conflicts_with = "everyone")]
    group: Vec<String>,
    /// Allow every user in the store to log in
    #[arg(long)]
    everyone: bool,
    /// Show who could log in and what would be written, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Answer yes to changing existing settings, creating home directories and using the store's SSH keys
    ///
    /// This enables the PAM profile pwhash-homes and writes /etc/ssh/sshd_config.d/pwhash.conf. It never implies
    /// --everyone, waives no column, and gives no user a name that this machine trusts.
    #[arg(long)]
    yes: bool,
}

const NAME: &str = "accounts.name";

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let mut draft = Draft::new(context, args.source.as_deref())?;
    ensure!(
        args.dry_run || !draft.is_the_machines() || nix::unistd::geteuid().is_root(),
        "only root can set up this machine; run this command with sudo, or add --dry-run to see what it would do"
    );
    let app = recognise::application(&mut draft, args.app.as_deref())?;
    let grant = Grant::least(&draft, app.as_ref())?;
    // The steps below often fail for lack of a database privilege, so their errors come with the GRANT.
    let advise = |_: &anyhow::Error| {
        grant.iter().flat_map(Grant::lines).for_each(|line| note!("{line}"));
    };
    if let Some(app) = &app {
        recognise::realm(&mut draft, app).inspect_err(advise)?;
    }
    // Until the groups are chosen, a sample of a large application's users is enough.
    let sample = [Wanted::Some(SAMPLE)];
    let first = draft.settings()?.options.member_query.map(|_| &sample[..]);
    let mut users = read_users(&draft, first, app.as_ref()).inspect_err(advise)?;
    if !args.dry_run {
        grant::ensure_no_superuser(&draft.settings()?).inspect_err(advise)?;
    }
    let mut columns = Columns::of(&draft, app.as_ref(), &mut users).inspect_err(advise)?;
    if !columns.are_decided() && prompt::can_ask() && !args.yes {
        columns.ask(&mut draft)?;
        users = read_users(&draft, None, app.as_ref())?;
        columns = Columns::of(&draft, app.as_ref(), &mut users)?;
    }
    admission::choose(&mut draft, &mut users, app.as_ref(), &args.group, args.everyone)?;
    if users.extent == Extent::Part {
        let wanted = snapshot::wanted(&draft.settings()?, draft.is_the_machines(), None)?;
        users = read_users(&draft, wanted.as_deref(), app.as_ref()).inspect_err(advise)?;
    }
    admission::ensure_groups_exist(&draft, &mut users).inspect_err(advise)?;
    let about_ids = ids::choose(&mut draft, &mut users).inspect_err(advise)?;
    // Settings that need no other change are left alone, so that running init again needs no --yes.
    if draft.is_the_machines() && draft.text(NAME).is_none() && (args.yes || draft.is_changed()) {
        draft.set(NAME, "{lower}")?;
    }

    let settings = draft.settings()?;
    let mut look = |approved: &[String]| {
        Preview::of(&settings, &mut users, &draft, approved).inspect_err(advise)
    };
    let (mut preview, mut approved) = (look(&[])?, Vec::new());
    if prompt::can_ask() && !args.yes && !args.dry_run {
        approved = admission::approve(&preview.held)?;
    }
    if !approved.is_empty() {
        preview = look(&approved)?;
    }
    drop(users);
    let members = preview.members.take();
    let mut report = Report::new(&draft, &settings, app.as_ref(), preview, grant, args.dry_run)?;
    report.notes.extend(about_ids);
    report.notes.extend(columns.note_on_codes());
    report.columns = columns;
    if !context.json {
        report.show_plan();
    }
    if !report.columns.are_decided() {
        if context.json {
            output::print_json(&report)?;
        }
        report.columns.stop(&settings)?;
    }

    let mut answer = Answer::Yes;
    if !args.dry_run {
        if !may_go_on(&draft, &report, args.yes)? {
            note!("Nothing was changed.");
            return Ok(Answer::No);
        }
        report.installed = Some(install::all_or_nothing(&draft, approved, members)?);
        if draft.is_the_machines() {
            let (started_service, step) = service::start(&draft, &settings);
            report.started_service = started_service;
            report.next_steps.extend(step);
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
        note!(
            "pwhash: the settings were saved, but `pwhash check` found problems; fix them as shown above, then run `sudo pwhash check`"
        );
    } else if report.admits_nobody() {
        note!("pwhash: the store has users, but with these settings none of them can log in");
        answer = Answer::No;
    }
    Ok(answer)
}

fn read_users(draft: &Draft, wanted: Option<&[Wanted]>, app: Option<&App>) -> Result<Snapshot> {
    match (Snapshot::of(open_store(&draft.settings()?), wanted), app) {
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

/// Without a terminal, a first setup needs no confirmation, but changing existing settings needs `--yes`.
fn may_go_on(draft: &Draft, report: &Report, yes: bool) -> Result<bool> {
    let path = escape(&draft.path.display().to_string());
    match (yes, draft.overwrites()) {
        (true, _) => Ok(true),
        (false, true) if !prompt::can_ask() => bail!(
            "{path} already has settings; add --yes to change them (a backup is kept), or --dry-run to see the new settings"
        ),
        (false, true) => prompt::confirm(&format!(
            "{path} already has settings. Back them up, change them, and allow logins for {}?",
            report.admitted()
        )),
        (false, false) if report.has_no_users() => prompt::confirm(&format!("Write {path}?")),
        (false, false) => {
            prompt::confirm(&format!("Write {path} and allow logins for {}?", report.admitted()))
        }
    }
}

/// Runs `pwhash check` without this command's options, so that it sees the same settings as a
/// login. With `--json`, also returns its findings.
fn check(context: &Context) -> Result<(Answer, Option<serde_json::Value>)> {
    let mut check = Command::new(std::env::current_exe()?);
    check.arg("check").args(context.config.iter().flat_map(|path| ["--config", path]));
    if context.json {
        check.arg("--json");
    } else {
        check.stdout(Stdio::inherit());
    }
    let ran = (check.stderr(Stdio::inherit()).output())
        .context("the settings were saved, but `pwhash check` cannot be run")?;
    Ok((ran.status.success().into(), serde_json::from_slice(&ran.stdout).ok()))
}
