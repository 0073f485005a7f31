//! `pwhash`, the administrator's command.

#![forbid(unsafe_code)]

#[macro_use]
mod output;

mod authorized_key;
mod catalogue;
mod check;
mod commands;
mod commit;
mod context;
mod costs;
mod import;
mod owner;
mod prompt;
mod survey;
mod table;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::{
    audit, auth, calibrate, derive, export, hash, identify, init, keys, relief, serve, sync, user,
    verify, wrap,
};
use crate::context::Context;

/// What a command found. An error is the third answer: it could not tell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Answer {
    Yes,
    No,
}

impl From<bool> for Answer {
    fn from(yes: bool) -> Self {
        if yes { Self::Yes } else { Self::No }
    }
}

/// Manage the users and password hashes that pam_pwhash logs in
#[derive(Parser)]
#[command(
    name = "pwhash",
    version,
    after_help = "Passwords come from a hidden prompt, or from one line of standard input.\n\
                  Exit status: 0 yes, 1 no, 2 could not tell."
)]
struct Cli {
    #[command(flatten)]
    context: Context,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Set this machine up to log in the users of a file or a database
    Init(init::Args),
    /// Print a new hash of a password
    Hash(hash::Args),
    /// Check a password against a hash
    Verify(verify::Args),
    /// Name a hash's scheme, costs and strength
    Identify(identify::Args),
    /// Give the module's own decision on a name and a password, with its reason
    Auth(auth::Args),
    /// Add, change, remove and show users
    User(user::Args),
    /// Print a user's SSH keys, for sshd's AuthorizedKeysCommand
    Keys(keys::Args),
    /// Copy users into the store from another, or from Keycloak, LDIF or pam_userdb
    Import(commands::import::Args),
    /// Copy the store's users into another store, or print them
    Export(export::Args),
    /// Show how strong the store's hashes are, and list those that need attention
    Audit(audit::Args),
    /// Strengthen the store's weak hashes now, without the passwords
    Wrap(wrap::Args),
    /// Find the costs that take a given time on this machine
    Calibrate(calibrate::Args),
    /// Say why a login would fail, and what cures it
    Check(check::Args),
    /// Publish the account index, from which NSS serves the store's users
    Sync(sync::Args),
    /// Answer for programs that may not read the store, and keep the accounts up to date
    Serve,
    /// Derive a key from a password and a salt, as libsodium does
    Derive(derive::Args),
    /// Let the client do the costly hash, and the server a cheap one
    Relief(relief::Args),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let Cli { context, command } = parse();
    let answer = match command {
        Command::Init(args) => init::run(&context, args),
        Command::Hash(args) => hash::run(&context, args),
        Command::Verify(args) => verify::run(&context, args),
        Command::Identify(args) => identify::run(&context, args),
        Command::Auth(args) => auth::run(&context, args),
        Command::User(args) => user::run(&context, args),
        Command::Keys(args) => keys::run(&context, args),
        Command::Import(args) => commands::import::run(&context, args),
        Command::Export(args) => export::run(&context, args),
        Command::Audit(args) => audit::run(&context, args),
        Command::Wrap(args) => wrap::run(&context, args),
        Command::Calibrate(args) => calibrate::run(&context, args),
        Command::Check(args) => check::run(&context, args),
        Command::Sync(args) => sync::run(&context, args),
        Command::Serve => serve::run(&context),
        Command::Derive(args) => derive::run(&context, args),
        Command::Relief(args) => relief::run(&context, args),
        Command::Completions { shell } => completions(shell),
    };
    match answer {
        Ok(Answer::Yes) => ExitCode::SUCCESS,
        Ok(Answer::No) => ExitCode::from(1),
        Err(error) => {
            note!("pwhash: {}", pwhash_store::escape(&format!("{error:#}")));
            ExitCode::from(2)
        }
    }
}

/// Clap quotes a misplaced argument, and a URL may have a password in it.
fn parse() -> Cli {
    Cli::try_parse().unwrap_or_else(|error| {
        let message = error.to_string();
        if !error.use_stderr() || !message.contains("://") {
            error.exit();
        }
        message.lines().for_each(|line| note!("{}", pwhash_store::url::without_urls(line)));
        std::process::exit(2)
    })
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<Answer> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "pwhash", &mut script);
    say!("{}", String::from_utf8(script)?.trim_end());
    Ok(Answer::Yes)
}
