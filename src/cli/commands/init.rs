//! `pwhash init`: sets up logins from an application's settings, a file or a database URL.

mod show;

use std::process::{Command, Stdio};

use anyhow::{Context as _, Result};
use pwhash_core::Password;
use pwhash_setup::{Advised, CommandLine, Dialogue, Plan};
use pwhash_store::escape;

use crate::context::Context;
use crate::output::Answer;
use crate::{output, prompt};

/// Set up this machine so that an application's users, or those in a file or a database, can log in
///
/// Give the application's directory or its settings file. init finds the database there, shows who
/// would be able to log in and who would be refused, and asks before it changes anything. It then
/// writes the settings, publishes the accounts, starts the service that keeps them up to date, reloads
/// sshd, and runs `pwhash check`, whose result is the exit status. If a step fails, it undoes its
/// changes. With no PATH, a machine that has no store yet is offered the applications in their usual places.
///
/// Either --group or --everyone is required, unless the store is the default one and is empty. On a
/// terminal, init asks for the groups, and for whatever the application's settings leave open.
/// Without one, it names the option that gives the answer. The exit status is never 0 if the store has
/// users and none of them could log in. --dry-run also shows the notes on the application, the
/// database privileges and the new settings.
///
/// Logins need a database account that may only read. If the server is on this machine and root can
/// administer it, init creates one, with a random password in /etc/pwhash/db.password. It never changes
/// an account that exists, and never saves the application's own password. Elsewhere it prints the
/// statements, and the command to run after them.
///
/// --store says where this machine finds the database, as for an application in a container. If its URL
/// names an account other than the application's, logins use that one. It is also needed when the
/// application's settings have come to name another store than the one in use.
///
/// PATH may also be a store: a file of users, an SQLite file or a database URL. init then detects the
/// application. A password from the URL or the terminal is saved with mode 0600, and is never shown. Other
/// users can see a command's arguments, so prefer the terminal or --set password_file=FILE. If the account
/// cannot read the tables, init prints the GRANT statements; MySQL hides the tables from such an account,
/// so add --app. init saves a superuser only for pwhash's own tables.
///
/// For a store that is neither pwhash's own nor one whose fields a preset knows, init lists the
/// columns that logins would ignore. It stops at one that may decide who can log in, such as
/// `status`, until you map or waive it. On a terminal it asks, and otherwise it prints the options.
///
/// A new user who would get a name that this machine trusts, such as one in sudoers, waits for your
/// yes. On a terminal, init asks about each one; otherwise use `pwhash user adopt`.
///
/// Values given with --set are saved in the settings file. Existing settings are kept, except those
/// that describe another store, and the old file is saved as pwhash.toml.bak. For any store but the
/// default one, init sets local_users to "none", unless the settings already have a value for that
/// store. When you switch to a new store that has an application, it removes the old [hash] table.
///
/// If --config names another settings file, init writes that file and publishes no accounts.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  pwhash init /var/www/wordpress --group editor
  pwhash init /srv/gitea --store postgresql://pwhash@localhost:5433/gitea --group ops
  pwhash init /etc/dovecot/users --everyone --dry-run")]
pub(crate) struct Args {
    /// An application's directory or settings file, or a store [default: the store in the settings, or else a new /var/lib/pwhash/users.db]
    #[arg(value_name = "PATH", value_hint = clap::ValueHint::AnyPath)]
    path: Option<String>,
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
    /// Answer yes to changing existing settings, creating a database account, creating home directories and using the store's SSH keys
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
        path: args.path.as_deref(),
        store: context.store.as_deref(),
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
        if !context.json {
            show::findings(plan.report.check.as_ref());
        }
    }
    context.print(&plan.report, || show::next_steps(&plan.report, answer))?;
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
/// login. Also returns its findings.
fn check(context: &Context) -> Result<(Answer, Option<serde_json::Value>)> {
    let mut check = Command::new(std::env::current_exe()?);
    check.args(["check", "--json"]).args(context.config.iter().flat_map(|path| ["--config", path]));
    let ran = (check.stderr(Stdio::inherit()).output())
        .context("the settings were saved, but `pwhash check` cannot be run")?;
    Ok((ran.status.success().into(), serde_json::from_slice(&ran.stdout).ok()))
}
