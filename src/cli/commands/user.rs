//! `pwhash user`: adds, changes, shows and removes users, in any store.

mod account;
mod fields;
mod key;
mod show;
mod totp;
mod users;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use pwhash_core::Style;
use pwhash_store::{Change, Day, ErrorKind, Record, Secret};

use self::fields::Fields;
use self::users::Users;
use crate::context::{Context, open_store};
use crate::{Answer, prompt};

/// Add, change, remove and show users
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  pwhash user add ann --groups dev --must-change
  pwhash user key add ann ann.pub
  pwhash user set ann --add-group ops --expires 2030-01-31")]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add a user, and create the store if it does not exist
    Add(Edit),
    /// Set a user's password
    Passwd(Edit),
    /// Change a user's groups, shell, expiry date or other fields
    Set(Edit),
    /// Lock a user out: refuse both password and SSH key logins
    Disable(Name),
    /// Allow a disabled user to log in again
    Enable(Name),
    /// Rename a user
    ///
    /// The user keeps their uid, gid and all other fields. No files are moved.
    Rename {
        /// The current name
        old: String,
        /// The new name
        new: String,
    },
    /// Add, remove and list a user's SSH keys
    #[command(subcommand)]
    Key(key::Action),
    /// Set up one-time codes (TOTP) for a user
    ///
    /// Shows a QR code for an authenticator app, and saves the seed once you enter a correct code. To
    /// log in, the user then types the password followed by the code, at the same prompt.
    Totp(totp::Args),
    /// Delete a user from the store
    ///
    /// The user's files are not deleted; the command says which ones remain. The uid is never given
    /// to another user.
    Remove(Name),
    /// Show a user's fields and their account on this machine, without the hash or other secrets
    Show(Name),
    /// List all users, with their state and hash scheme
    List,
}

#[derive(clap::Args)]
struct Name {
    /// The user's name
    name: String,
}

#[derive(clap::Args)]
struct Edit {
    /// The user's name
    name: String,
    /// Store this hash instead of asking for a password; use '!' for no password, as for a user with only SSH keys
    #[arg(long)]
    hash: Option<String>,
    #[command(flatten)]
    fields: Fields,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let settings = &context.settings()?;
    let store = &mut *open_store(settings);
    let mut users = Users { context, settings, store };
    match args.action {
        Action::Add(edit) => users.add(&edit),
        Action::Passwd(edit) => users.edit(&edit, true),
        Action::Set(edit) if edit.hash.is_none() && edit.fields == Fields::default() => {
            bail!("nothing to set: `pwhash user set --help` lists the fields")
        }
        Action::Set(edit) => users.edit(&edit, edit.hash.is_some()),
        Action::Disable(Name { name }) => {
            users.replace(&name, "disabled", |_, old| Ok(Record { disabled: true, ..old }))
        }
        Action::Enable(Name { name }) => {
            users.replace(&name, "enabled", |_, old| Ok(Record { disabled: false, ..old }))
        }
        Action::Rename { old, new } => users.rename(&old, &new),
        Action::Key(action) => key::run(&mut users, action),
        Action::Totp(args) => totp::run(&mut users, args),
        Action::Remove(Name { name }) => {
            users.write(&name, "removed", Change::Remove(name.clone()))
        }
        Action::Show(Name { name }) => match users.find(&name)? {
            Some(record) => show::one(context, settings, &record),
            None => Ok(users.refuse(&name, ErrorKind::NoSuchUser)),
        },
        Action::List => show::all(context, settings, users.store),
    }
}

impl Users<'_> {
    fn add(&mut self, edit: &Edit) -> Result<Answer> {
        let name = &edit.name;
        let mut record = Record { username: name.clone(), ..Record::default() };
        edit.fields.apply(&mut record, Day::today());
        // These two checks only avoid a needless prompt: the store repeats them under its lock.
        if let Some(fault) = pwhash_edit::change::fault(&Change::Add(record.clone())) {
            bail!(fault);
        }
        if self.store.find(name).is_ok_and(|lookup| lookup.entry.is_some()) {
            return Ok(self.refuse(name, ErrorKind::Exists));
        }
        record.password = self.secret(edit, None)?;
        self.write(name, "added", Change::Add(record))
    }

    fn edit(&mut self, edit: &Edit, new_password: bool) -> Result<Answer> {
        let Some(before) = self.find(&edit.name)? else {
            return Ok(self.refuse(&edit.name, ErrorKind::NoSuchUser));
        };
        let secret = new_password.then(|| self.secret(edit, Some(&before))).transpose()?;
        self.replace(&edit.name, "changed", |store, mut record| {
            if let Some(secret) = &secret {
                record = pwhash_login::with_password(store, &record, secret.clone())?;
            }
            edit.fields.apply(&mut record, Day::today());
            Ok(record)
        })
    }

    /// The hash to store: the value of `--hash` if it is valid, or else the hash of a new password.
    fn secret(&mut self, edit: &Edit, replaced: Option<&Record>) -> Result<Secret> {
        if let Some(hash) = edit.hash.as_deref().map(Secret::new) {
            ensure!(
                !hash.expose().is_empty(),
                "--hash is empty; put the hash in single quotes, or use --hash '!' for no password"
            );
            match self.settings.conventions.parse(hash.expose(), None) {
                Ok(_) | Err(pwhash_core::Error::Locked) => {}
                Err(error) => return Err(error).context("--hash"),
            }
            // A store that cannot be read fails at the write, with its own cause.
            if self.settings.style.is_none()
                && !hash.expose().starts_with('{')
                && self.has_radiators_style(replaced)
            {
                note!(
                    "pwhash: warning: this store's hashes are in Radiator's style, and Radiator treats a value with no {{tag}}, even `!`, as a plain-text password"
                );
            }
            return Ok(hash);
        }
        let method = pwhash_login::method_for(self.settings, self.store, replaced, &[], false)?;
        pwhash_login::new_hash(self.settings, &prompt::new_password()?, &method)
            .map_err(|refusal| anyhow!(refusal.cause))
    }

    fn has_radiators_style(&mut self, replaced: Option<&Record>) -> bool {
        let mut by_style = self.settings.clone();
        by_style.names_a_format = true;
        pwhash_login::method_for(&by_style, self.store, replaced, &[], false)
            .is_ok_and(|method| method == pwhash_login::Method::Styled(Style::Radiator))
    }

    fn rename(&mut self, old: &str, new: &str) -> Result<Answer> {
        let conventions = self.settings.conventions.clone();
        self.replace(old, "renamed", |_, record| {
            let hash = conventions.parse(record.password.expose(), None);
            ensure!(
                !hash.is_ok_and(|hash| hash.name() == "digest-md5"),
                "the name is part of this user's hash (digest-md5), so renaming would break the password; run `pwhash user passwd` with another scheme first"
            );
            Ok(Record { username: new.to_owned(), ..record })
        })
    }
}
