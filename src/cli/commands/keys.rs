//! `pwhash keys`: a user's SSH keys, for sshd's `AuthorizedKeysCommand`.

use anyhow::{Result, bail, ensure};
use pwhash_accounts::AuthorizedKey;
use pwhash_accounts::log::{self, Severity};
use pwhash_backend::PROGRAM;
use pwhash_protocol::Requester;
use pwhash_service::Pool;
use pwhash_service::offline::Fallback;
use pwhash_settings::LocalUsers;

use crate::context::Context;
use crate::output;

/// Print a user's SSH keys, for sshd's AuthorizedKeysCommand
///
/// sshd must run it as root (AuthorizedKeysCommandUser root). It prints nothing, and exits with 0,
/// for a user who is not in the account index or whom the PAM account stage refuses, such as a
/// disabled or expired user.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The user's name
    name: String,
}

/// sshd asks about every user and logs any status but 0, so having no keys is not an error.
pub(crate) fn run(context: &Context, Args { name }: Args) -> Result<()> {
    let lines = lines(context, &name)?;
    context.print(&lines, || lines.iter().for_each(|line| say!("{line}")))
}

fn lines(context: &Context, name: &str) -> Result<Vec<String>> {
    let none = |cause: &str| {
        output::inform(format!("pwhash: no keys for {name}: {cause}"));
        Ok(Vec::new())
    };
    // This comes first, so that a local user waits neither for the settings nor for the store.
    if pwhash_index::account(name.as_bytes())?.is_none() {
        return none("the account index has no such user");
    }
    let mut settings = context.settings()?;
    ensure!(
        settings.is_machines_store(),
        "{} is not this machine's store; `pwhash keys` works only with the store in /etc/pwhash/pwhash.toml",
        settings.store
    );
    settings.keys.local_users = LocalUsers::None;
    settings.bind_service("sshd");
    let pool = Pool::new(|settings| pwhash_login::open(settings, PROGRAM, &Requester::default()));
    let store = &mut Fallback::new(&settings, &pool);
    let entries = match pwhash_login::admit(&settings, PROGRAM, store, name) {
        Ok(record) => record.ssh_keys,
        Err(verdict) if verdict.code.is_fault() => {
            bail!("cannot check whether this user may log in: {}", verdict.cause)
        }
        Err(verdict) => return none(&verdict.cause),
    };
    if let Some(note) = store.note().strip_prefix("; ") {
        let user = pwhash_store::escape_field(name.as_bytes());
        log::send(Severity::LOG_NOTICE, [format!("keys: {note}; user={user}")]);
    }
    let mut lines = Vec::new();
    for (entry, number) in entries.iter().zip(1..) {
        match AuthorizedKey::parse(entry).and_then(|key| key.line()) {
            Ok(line) => lines.push(line),
            Err(error) => output::warn(format!("key {number} is ignored: {error}")),
        }
    }
    Ok(lines)
}
