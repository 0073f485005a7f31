//! `pwhash`, the administrator's command.

#![forbid(unsafe_code)]

#[macro_use]
mod output;

mod commands;
mod context;
mod costs;
mod guess;
mod help;
mod manpage;
mod ownership;
mod prompt;
mod table;
mod transfer;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};
use pwhash_accounts::{Declined, is_denied};

use crate::commands::{
    access, audit, auth, calibrate, check, derive, export, group, hash, identify, import, init,
    keys, relief, serve, sync, user, verify, wrap,
};
use crate::context::Context;
use crate::output::Answer;

/// Manage the users and password hashes that pam_pwhash logs in
///
/// pam_pwhash logs users in with the password hashes in a file or a database, which is called the
/// store. Start with `pwhash init`. If a login fails, run `pwhash check NAME`. Commands that read
/// or change this machine's store usually need sudo.
///
/// Results go to standard output, and everything else to standard error. Each change to a store is
/// locked, atomic and logged to syslog.
#[derive(Parser)]
#[command(
    name = "pwhash",
    version,
    max_term_width = 100,
    after_help = "Passwords are read from a hidden prompt or from one line of standard input, never \
                  from an argument.\n\n\
                  The exit status is 0 for success or yes, 1 for no (such as a wrong password, or a \
                  problem that was found), and 2 for an error."
)]
struct Cli {
    #[command(flatten)]
    context: Context,
    #[command(subcommand)]
    command: Command,
}

// `help.rs` puts headings between these, so their order decides where each is listed.
#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    /// Find out why a login would fail, and how to fix it
    ///
    /// This checks the settings, the store and its records, file permissions, the account index,
    /// nsswitch.conf, the PAM stacks and sshd. With a name it also checks that user's lockout,
    /// account, shell and home directory. It changes nothing. Run it with sudo.
    Check(check::Args),
    /// Try a user's password, and show the module's decision and the reason
    ///
    /// This runs the same checks as the module's auth and account stages, and warns if the PAM
    /// stacks in use would decide differently.
    Auth(auth::Args),
    #[command(subcommand)]
    User(user::Action),
    #[command(subcommand)]
    Group(group::Action),
    Access(access::Args),
    Sync(sync::Args),
    Import(import::Args),
    Export(export::Args),
    Audit(audit::Args),
    Wrap(wrap::Args),
    Hash(hash::Args),
    Verify(verify::Args),
    Identify(identify::Args),
    Calibrate(calibrate::Args),
    Derive(derive::Args),
    #[command(subcommand)]
    Relief(relief::Step),
    /// Run the service that checks passwords for programs that cannot read the store
    ///
    /// The service listens on /run/pwhash/socket. It answers programs that may not read the store or
    /// cannot start the worker process, such as screen lockers and web servers, and keeps the account
    /// index up to date. Programs that run as root, such as sshd, do not need it, even when the store
    /// is on a database server.
    ///
    /// Root may ask the service anything. Other users may verify only their own password. The
    /// accounts that are listed in the setting serve.verifiers may verify anyone's password.
    ///
    /// The systemd unit pwhash.socket starts the service at the first request. To keep the accounts
    /// of a database server's users up to date, `pwhash init` enables pwhash.service.
    Serve,
    Keys(keys::Args),
    /// Print a tab completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the source of the man page pwhash(1)
    Manpage,
}

fn main() -> ExitCode {
    let Cli { context, command } = parse();
    let done = |()| Answer::Yes;
    let answer = match command {
        Command::Init(args) => init::run(&context, args),
        Command::Hash(args) => hash::run(&context, args).map(done),
        Command::Verify(args) => verify::run(&context, args),
        Command::Identify(args) => identify::run(&context, args),
        Command::Auth(args) => auth::run(&context, args),
        Command::User(action) => user::run(&context, action),
        Command::Group(action) => group::run(&context, action).map(done),
        Command::Access(args) => access::run(&context, args).map(done),
        Command::Keys(args) => keys::run(&context, args).map(done),
        Command::Import(args) => import::run(&context, args),
        Command::Export(args) => export::run(&context, args),
        Command::Audit(args) => audit::run(&context, args),
        Command::Wrap(args) => wrap::run(&context, args),
        Command::Calibrate(args) => calibrate::run(&context, args),
        Command::Check(args) => check::run(&context, args),
        Command::Sync(args) => sync::run(&context, args).map(done),
        Command::Serve => serve::run(&context).map(done),
        Command::Derive(args) => derive::run(&context, args).map(done),
        Command::Relief(step) => relief::run(&context, step).map(done),
        Command::Completions { shell } => completions(shell).map(done),
        Command::Manpage => manpage::run(Cli::command()).map(done),
    };
    match answer {
        Ok(Answer::Yes) => ExitCode::SUCCESS,
        Ok(Answer::No) => ExitCode::from(1),
        Err(error) => {
            output::inform(format!("pwhash: {error:#}"));
            if !nix::unistd::geteuid().is_root() && is_denied(&error) {
                note!("pwhash: you are not root; run this command with sudo");
            }
            ExitCode::from(if error.is::<Declined>() { 1 } else { 2 })
        }
    }
}

/// Removes URLs from clap's errors, which quote a misplaced argument: a URL may hold a password.
fn parse() -> Cli {
    let parsed = Cli::try_parse().map_err(|error| match error.kind() {
        // Only help pays for the headings.
        ErrorKind::DisplayHelp | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            help::with_headings(Cli::command()).try_get_matches().err().unwrap_or(error)
        }
        _ => error,
    });
    parsed.unwrap_or_else(|error| {
        if let Some(advice) = guess::advice(&error, Cli::command()) {
            note!("pwhash: {advice}");
            std::process::exit(2);
        }
        let message = error.to_string();
        if !error.use_stderr() || !message.contains("://") {
            error.exit();
        }
        message.lines().for_each(|line| note!("{}", pwhash_store::url::without_urls(line)));
        std::process::exit(2)
    })
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "pwhash", &mut script);
    say!("{}", String::from_utf8(script)?.trim_end());
    Ok(())
}
