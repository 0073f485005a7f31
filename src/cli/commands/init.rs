//! `pwhash init`: sets up logins from a file or a database URL.

mod show;

use std::process::{Command, Stdio};

use anyhow::{Context as _, Result};
use pwhash_core::Password;
use pwhash_setup::{Advised, CommandLine, Dialogue, Plan};
use pwhash_store::escape;

use crate::context::Context;
use crate::output::Answer;
use crate::{output, prompt};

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

struct Terminal;

impl Dialogue for Terminal {
    fn can_ask(&self) -> bool {
        prompt::can_ask()
    }

    fn explain(&self, fact: &str) {
        output::inform(fact);
    }

    fn ask(&self, question: &str) -> Result<String> {
        prompt::ask(&escape(question))
    }

    fn confirm(&self, question: &str) -> Result<bool> {
        prompt::confirm(&escape(question))
    }

    fn ask_password(&self, prompt: &str) -> Result<Password> {
        prompt::hidden(&escape(prompt))
    }
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    set_up(context, &args).map_err(|error| match error.downcast() {
        Ok(Advised { advice, error }) => {
            advice.iter().for_each(output::inform);
            error
        }
        Err(error) => error,
    })
}

fn set_up(context: &Context, args: &Args) -> Result<Answer> {
    let given = CommandLine {
        config: context.config.as_deref(),
        stores: &Vec::from_iter(args.source.iter().chain(&context.store).map(String::as_str)),
        arguments: &context.settings,
        app: args.app.as_deref(),
        groups: &args.group,
        everyone: args.everyone,
        dry_run: args.dry_run,
        yes: args.yes,
    };
    let mut plan = Plan::make(&given, &Terminal)?;
    if !context.json {
        show::plan(&plan.report);
    }
    if let Some(error) = plan.obstacle() {
        if context.json {
            output::print_json(&plan.report)?;
        }
        return Err(error);
    }

    let mut answer = Answer::Yes;
    if !args.dry_run {
        if !plan.confirm(&Terminal)? {
            note!("Nothing was changed.");
            return Ok(Answer::No);
        }
        plan.carry_out(&Terminal)?.iter().for_each(output::warn);
        if !context.json {
            show::result(&plan.report);
        }
        (answer, plan.report.check) = check(context)?;
    }
    context.print(&plan.report, || show::next_steps(&plan.report))?;
    if answer == Answer::No {
        note!(
            "pwhash: the settings were saved, but `pwhash check` found problems; fix them as shown above, then run `sudo pwhash check`"
        );
    } else if plan.report.preview.admits_nobody {
        note!("pwhash: the store has users, but with these settings none of them can log in");
        answer = Answer::No;
    }
    Ok(answer)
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
