//! Reads and writes one record, and reports the result.

use anyhow::{Result, anyhow, bail};
use pwhash_accounts::{Former, commit, declined, whois};
use pwhash_backend::Backend;
use pwhash_backend::owner::Owner;
use pwhash_index::holder::State;
use pwhash_login::people::blocks::Who;
use pwhash_login::restriction::has_apaches_lock;
use pwhash_settings::Settings;
use pwhash_store::{Change, ErrorKind, Location, Record, escape};
use serde_json::json;

use super::account;
use crate::context::Context;
use crate::output;

/// A retry means that another writer succeeded, so up to this many concurrent writers all succeed.
const MOST_TRIES: u32 = 100;

pub(super) struct Users<'a> {
    pub(super) context: &'a Context,
    pub(super) settings: &'a Settings,
    pub(super) store: &'a mut dyn Backend,
}

impl Users<'_> {
    /// Reads, changes and writes a record, and retries if another process changed it meanwhile.
    /// Without the word for what was `done`, the caller reports it.
    pub(super) fn replace<'d>(
        &mut self,
        name: &str,
        done: impl Into<Option<&'d str>>,
        change: impl Fn(&mut dyn Backend, Record) -> Result<Record>,
    ) -> Result<()> {
        let done = done.into();
        for _ in 0..MOST_TRIES {
            let old = self.get(name)?;
            let is_locked = has_apaches_lock(self.settings, &old);
            let disabled = old.disabled || is_locked;
            let mut new = change(self.store, Record { disabled, ..old.clone() })?;
            if is_locked {
                pwhash_backend::owner::settle_apaches_lock(&old, &mut new)?;
            } else if let Some(owner) = Owner::named(self.settings) {
                owner.settle_lock(Some(&old), &mut new);
            }
            if new == old {
                return self.report(name, "unchanged");
            }
            match self.write(name, done, Change::Replace { old, new }, Former::Unknown) {
                Err(error)
                    if error.downcast_ref().map(pwhash_store::Error::kind)
                        == Some(ErrorKind::Conflict) => {}
                answer => return answer,
            }
        }
        bail!(
            "`{name}` was not saved, because other processes changed the record {MOST_TRIES} times meanwhile; try again"
        )
    }

    /// `former` says who a new user is, if a former user had the name.
    pub(super) fn write(
        &mut self,
        name: &str,
        done: Option<&str>,
        change: Change,
        former: Former,
    ) -> Result<()> {
        let renamed = pwhash_backend::edit::change::new_name(&change).map(str::to_owned);
        let before = match &change {
            Change::Add(_) => None,
            _ => self.account_of(name, change.name()),
        };
        let is_removal = matches!(change, Change::Remove(_));
        let is_new_store = matches!(&self.settings.store, Location::File(path) if !path.exists());
        let warnings = commit(self.settings, self.store, &[change], former).map_err(|error| {
            match error.kind() {
                ErrorKind::Exists => self.name_taken(renamed.as_deref().unwrap_or(name)),
                ErrorKind::NoSuchUser => self.no_such_user(name),
                _ => error.into(),
            }
        })?;
        warnings.iter().for_each(output::warn);
        if is_new_store {
            output::inform(format!("Created the new store {}.", self.settings.store));
        }
        done.map_or(Ok(()), |done| self.report(name, done))?;
        if let Some(before) = &before {
            let after = account::in_force(self.settings, renamed.as_ref().unwrap_or(&before.name));
            account::tell_what_is_left(before, after.as_ref().filter(|_| !is_removal));
        }
        Ok(())
    }

    /// The account of the user who is called `name` here, or `stored` in the store.
    pub(super) fn account_of(&self, name: &str, stored: &str) -> Option<pwhash_index::User> {
        let name = match whois::holder_of(self.settings, name).ok()? {
            Some(holder) => Some(holder.name).filter(|_| holder.state == State::Present),
            None => {
                let scope = self.settings.scope();
                let who = Who { name: name.into(), stored: stored.into(), scope, identity: None };
                whois::account_name(self.settings, &who).or(Some(who.name))
            }
        };
        account::in_force(self.settings, &name?)
    }

    /// The store's name for the user whom `name` means. An account's name means that account.
    pub(super) fn stored_name(&mut self, name: &str) -> Result<String> {
        let entry = whois::look_up(self.settings, self.store, name)?.entry;
        Ok(entry.as_ref().and_then(pwhash_store::name_of).unwrap_or(name).to_owned())
    }

    /// The record of a user who must exist.
    pub(super) fn get(&mut self, name: &str) -> Result<Record> {
        let entry = whois::look_up(self.settings, self.store, name)?.entry;
        entry.ok_or_else(|| self.no_such_user(name))?.map_err(|damaged| {
            anyhow!("{damaged}; fix the record by hand, or remove the user and add them again")
        })
    }

    pub(super) fn report(&self, name: &str, done: &str) -> Result<()> {
        let result = json!({ "user": name, "result": done });
        self.context.print(&result, || note!("{}: {done}", escape(name)))
    }

    pub(super) fn name_taken(&self, name: &str) -> anyhow::Error {
        let advice = "to change a user, run `pwhash user passwd` or `pwhash user set`";
        declined(format!("{}: `{name}` already exists; {advice}", self.settings.store))
    }

    fn no_such_user(&self, name: &str) -> anyhow::Error {
        let advice = "`pwhash user list` shows all users";
        declined(format!("{}: `{name}` does not exist; {advice}", self.settings.store))
    }
}
