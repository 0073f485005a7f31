//! `pwhash user`: adds, changes, shows and removes users, in any store.

mod account;
mod app_password;
mod fields;
mod key;
mod person;
mod show;
mod totp;
mod users;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use pwhash_accounts::{Former, whois};
use pwhash_backend::open_store;
use pwhash_backend::owner::{Owner, Ownership};
use pwhash_check::stock;
use pwhash_login::Occasion;
use pwhash_protocol::Requester;
use pwhash_store::{Change, Day, Record, Secret};

use self::fields::Fields;
use self::users::Users;
use crate::commands::sync::tell_changes;
use crate::context::Context;
use crate::output::Answer;
use crate::{ownership, prompt};

/// Add, change, remove and show users
#[derive(clap::Subcommand)]
#[command(after_long_help = "Examples:
  pwhash user add ann --groups dev --must-change
  pwhash user key add ann ann.pub
  pwhash user set ann --add-group ops --expires 2030-01-31")]
pub(crate) enum Action {
    /// Add a user, and create the store if it does not exist
    ///
    /// A former user's name is refused while that user has a home directory, a crontab or a mailbox.
    /// Otherwise the new user gets a new uid, unless the hash is the one that the former user had.
    Add {
        #[command(flatten)]
        edit: Edit,
        /// This is the former user who had the name, and gets that uid and those files back
        #[arg(long, help_heading = None)]
        adopt: bool,
    },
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
    /// The user keeps their uid, gid and all other fields. No files are moved. In an application's
    /// database, only the account on this machine is renamed.
    Rename {
        /// The current name
        old: String,
        /// The new name
        new: String,
    },
    /// Add, remove and list a user's SSH keys
    #[command(subcommand)]
    Key(key::Action),
    /// Add, remove and list a user's application passwords
    ///
    /// An application password is for one mail client or similar program. It needs no one-time code,
    /// and works only in the PAM stacks that have the argument `app_passwords`.
    #[command(subcommand)]
    AppPassword(app_password::Action),
    /// Set up one-time codes (TOTP) for a user
    ///
    /// Shows a QR code for an authenticator app, and saves the seed once you enter a correct code. To
    /// log in, the user then types the password followed by the code, at the same prompt.
    Totp(totp::Args),
    /// Delete a user from the store
    ///
    /// The user's files are not deleted; the command says which ones remain. The name and the uid
    /// stay reserved until you retire the user.
    Remove(Name),
    /// End a former user's account, and free the name
    ///
    /// The user must no longer be in the store. Their processes are ended, and their home directory,
    /// crontab and mailbox are moved to where only root can read them. Nothing is deleted, and the
    /// uid is never given to another user.
    Retire(Name),
    /// Say that whoever has a name now is the person who had it before
    ///
    /// That user gets the account, with its uid and its files. This also lets a new user have a name
    /// that the machine trusts, such as one that sudoers mentions.
    Adopt {
        /// The account's name, or the user's name in the store
        #[arg(required_unless_present = "all")]
        name: Option<String>,
        /// Do that for every account whose person is gone, unless the machine trusts its name or the user is outside the allowed groups
        #[arg(long, conflicts_with = "name")]
        all: bool,
    },
    /// Refuse a user on this machine, whatever the store says
    ///
    /// The block covers passwords and SSH keys, and follows the person if they are renamed.
    Block {
        /// The user's name
        name: String,
        /// Also end all of the user's processes
        #[arg(long)]
        end_sessions: bool,
    },
    /// Let a blocked user log in again
    Unblock(Name),
    /// Forget a user's wrong passwords and one-time codes on this machine, so that they need not wait
    Unlock(Name),
    /// Show a user's fields and their account on this machine, without the hash or other secrets
    Show(Name),
    /// List all users, with their state and hash scheme
    List,
}

#[derive(clap::Args)]
pub(crate) struct Name {
    /// The user's name
    name: String,
}

#[derive(clap::Args)]
pub(crate) struct Edit {
    /// The user's name
    name: String,
    /// Store this hash instead of asking for a password; use '!' for no password, as for a user with only SSH keys, or '*' in Apache's file
    #[arg(long)]
    hash: Option<String>,
    #[command(flatten)]
    fields: Fields,
}

enum Password {
    Change,
    Keep,
}

pub(crate) fn run(context: &Context, action: Action) -> Result<Answer> {
    let settings = &mut context.settings()?;
    let ownership = match &action {
        Action::Disable(_)
        | Action::Remove(_)
        | Action::Key(key::Action::Remove(_))
        | Action::AppPassword(app_password::Action::Remove(_)) => {
            Some(ownership::before_revoking(settings)?)
        }
        Action::Add { .. }
        | Action::Passwd(_)
        | Action::Set(_)
        | Action::Rename { .. }
        | Action::Enable(_)
        | Action::Totp(_)
        | Action::AppPassword(app_password::Action::Add(_))
        | Action::Key(key::Action::Add(_)) => Some(ownership::before_writing(settings)?),
        _ => None,
    };
    settings.options.extras.app_passwords |=
        matches!(action, Action::AppPassword(_) | Action::Show(_));
    if matches!(action, Action::Show(_) | Action::List) {
        pwhash_check::access::follow_stacks(settings);
    }
    let store = &mut open_store(settings);
    let mut users = Users { context, settings, store };
    let done = match action {
        Action::Add { edit, adopt } => {
            users.add(&edit, if adopt { Former::Same } else { Former::Another })
        }
        Action::Passwd(edit) => users.edit(&edit, Password::Change),
        Action::Set(edit) if edit.hash.is_none() && edit.fields == Fields::default() => {
            bail!("nothing to set: `pwhash user set --help` lists the fields")
        }
        Action::Set(edit) if edit.hash.is_some() => users.edit(&edit, Password::Change),
        Action::Set(edit) => users.edit(&edit, Password::Keep),
        Action::Disable(Name { name }) => users.replace(&name, "disabled", |_, old| {
            let mut new = Record { disabled: true, ..old.clone() };
            if ownership.as_ref().is_some_and(Ownership::may_be_apaches) {
                Owner::Apache.settle_lock(Some(&old), &mut new);
            }
            Ok(new)
        }),
        Action::Enable(Name { name }) => {
            users.replace(&name, "enabled", |_, old| Ok(Record { disabled: false, ..old }))
        }
        Action::Rename { old, new } => users.rename(&old, &new),
        Action::Key(action) => key::run(&mut users, action),
        Action::AppPassword(action) => app_password::run(&mut users, action),
        Action::Totp(args) => totp::run(&mut users, args),
        Action::Remove(Name { name }) => {
            let change = Change::Remove(users.stored_name(&name)?);
            users.write(&name, Some("removed"), change, Former::Unknown)
        }
        Action::Retire(Name { name }) => users.retire(&name),
        Action::Adopt { name, .. } => return users.adopt(name.as_deref()),
        Action::Block { name, end_sessions } => users.block(&name, end_sessions),
        Action::Unblock(Name { name }) => users.unblock(&name),
        Action::Unlock(Name { name }) => users.unlock(&name),
        Action::Show(Name { name }) => show::one(&mut users, &name),
        Action::List => show::all(context, settings),
    };
    done.map(|()| Answer::Yes)
}

impl Users<'_> {
    fn add(&mut self, edit: &Edit, former: Former) -> Result<()> {
        let name = &edit.name;
        let mut record = Record { username: name.clone(), ..Record::default() };
        edit.fields.apply(&mut record, Day::today());
        // These two checks only avoid a needless prompt: the store repeats them under its lock.
        if let Some(fault) = pwhash_backend::edit::change::fault(&Change::Add(record.clone())) {
            bail!(fault);
        }
        if self.store.find(name).is_ok_and(|lookup| lookup.entry.is_some()) {
            return Err(self.name_taken(name));
        }
        record.password = self.secret(edit, None)?;
        self.write(name, Some("added"), Change::Add(record), former)
    }

    fn edit(&mut self, edit: &Edit, password: Password) -> Result<()> {
        let before = self.get(&edit.name)?;
        let secret = match password {
            Password::Change => Some(self.secret(edit, Some(&before))?),
            Password::Keep => None,
        };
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
            let is_apaches = self.settings.keys.app.as_deref() == Some("htpasswd");
            ensure!(
                !hash.expose().is_empty(),
                "--hash is empty; put the hash in single quotes, or use --hash '{}' for no password",
                if is_apaches { '*' } else { '!' }
            );
            ensure!(
                !is_apaches || !hash.expose().starts_with('!'),
                "in Apache's file, a `!` disables the user; use --hash '*' for no password, or run `pwhash user disable`"
            );
            match self.settings.conventions.parse(hash.expose(), None) {
                Ok(_) | Err(pwhash_core::Error::Locked) => {}
                Err(error) => return Err(error).context("--hash"),
            }
            return Ok(hash);
        }
        let method = pwhash_login::method_for(
            self.settings,
            self.store,
            replaced,
            Occasion::NewPassword,
            pwhash_backend::survey::hashes,
        )?;
        let password = prompt::new_password()?;
        ensure!(!self.settings.is_stock(&password), "{}; choose another one", stock::CAUSE);
        pwhash_login::new_hash(self.settings, &Requester::default(), &password, &method)
            .map_err(|refusal| anyhow!(refusal.cause))
    }

    fn rename(&mut self, old: &str, new: &str) -> Result<()> {
        let has_account = whois::holder_of(self.settings, old)?.is_some()
            || account::in_force(self.settings, old).is_some();
        if has_account
            && (self.settings.options.query.is_some()
                || old != new && self.stored_name(old)? == new)
        {
            let before = account::in_force(self.settings, old);
            tell_changes(&pwhash_accounts::manage::rename(self.settings, self.store, old, new)?);
            let after = account::in_force(self.settings, new);
            before.iter().for_each(|before| account::tell_what_is_left(before, after.as_ref()));
            return self.report(old, "renamed");
        }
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
