//! `pwhash user adopt`, `retire`, `block`, `unblock` and `unlock`. None of them changes the store.

use anyhow::{Context as _, Result, ensure};
use pwhash_accounts::log::{self, Severity};
use pwhash_accounts::{Adoption, Ground, INDEX, Options, Warning, manage, whois};
use pwhash_index::holder::{Holder, State};
use pwhash_login::guesses;
use pwhash_login::people::blocks::{Blocks, Who};
use pwhash_store::escape_field;

use super::account;
use super::users::Users;
use crate::commands::sync::{refresh, tell_changes};
use crate::output::{Answer, inform};

impl Users<'_> {
    /// Without a `name`, every account whose person is gone.
    pub(super) fn adopt(&mut self, name: Option<&str>) -> Result<Answer> {
        ensure!(
            std::path::Path::new(INDEX).exists(),
            "this machine has no accounts; `pwhash sync` publishes them"
        );
        // Whatever else has changed is told first, so that the rest is the adoption's doing.
        tell_changes(&pwhash_accounts::refresh(self.settings, self.store)?);
        let adoption = name.map_or(Adoption::All, |name| Adoption::Names(vec![name.to_owned()]));
        let report = pwhash_accounts::sync(
            self.settings,
            self.store,
            &Options { adoption, ..Options::default() },
        )?;
        tell_changes(&report);
        let is_about = |it: &&Warning| match name {
            Some(_) => [it.name.as_deref(), it.stored()].contains(&name),
            None => it.ground == Ground::Namesake,
        };
        let left_out = report.warnings.iter().filter(|it| it.cause_of_no_account.is_some());
        let obstacles = Vec::from_iter(left_out.filter(is_about));
        obstacles.iter().for_each(|warning| inform(format!("pwhash: {warning}")));
        if name.is_some() && !obstacles.is_empty() && !report.changed {
            return Ok(Answer::No);
        }
        self.conclude(name.unwrap_or("--all"), "adopted", report.changed).map(|()| Answer::Yes)
    }

    pub(super) fn retire(&mut self, name: &str) -> Result<()> {
        let before = account::in_force(self.settings, name);
        let (report, told) = manage::retire(self.settings, self.store, name)?;
        tell_changes(&report);
        told.iter().for_each(inform);
        if let Some(uid) = before.map(|user| user.uid) {
            note!(
                "No allocated uid is used again. To list other files of uid {uid} on the root file system, run: find / -xdev -uid {uid}"
            );
        }
        self.conclude(name, "retired", true)
    }

    pub(super) fn block(&mut self, name: &str, end_sessions: bool) -> Result<()> {
        let who = self.who(name)?;
        let mut is_new = manage::set_blocked(&who, true)?;
        // A store that is down must not delay this.
        if end_sessions && let Some(account) = whois::account_name(self.settings, &who) {
            tell_changes(&manage::end_sessions(self.settings, &account)?);
        }
        if who.stored != name {
            inform(format!("The account {name} belongs to the store's user {}.", who.stored));
        }
        let is_waiting = |it: &&Warning| {
            it.ground == Ground::Namesake
                && it.name.as_ref().is_some_and(|it| it.to_lowercase() == name.to_lowercase())
        };
        // Root may as well mean a user who is waiting for a former user's name.
        let warnings = refresh(self.settings, self.store).map(|it| it.warnings).unwrap_or_default();
        for stored in warnings.iter().filter(is_waiting).filter_map(Warning::stored) {
            if let Some(Ok(record)) = self.store.find(stored)?.entry {
                is_new |= manage::set_blocked(&Who::of(self.settings, name, &record), true)?;
                inform(format!(
                    "The block also covers the store's {stored}, who waits for this name."
                ));
            }
        }
        self.conclude(name, "blocked", is_new)
    }

    pub(super) fn unblock(&mut self, name: &str) -> Result<()> {
        // The person may be gone, and their block still there.
        let mut people = Blocks::read()?.0;
        people.retain(|blocked| blocked.name == name);
        if people.is_empty() {
            people.push(self.who(name)?);
        }
        let mut is_new = false;
        for who in &people {
            is_new |= manage::set_blocked(who, false)?;
        }
        refresh(self.settings, self.store);
        self.conclude(name, "unblocked", is_new)
    }

    pub(super) fn unlock(&mut self, name: &str) -> Result<()> {
        ensure!(nix::unistd::geteuid().is_root(), "only root can unlock a user; use sudo");
        let record = self.get(name)?;
        guesses::forget(self.settings, &record).context("cannot forget the wrong passwords")?;
        if let Ok(seed) = pwhash_totp::Seed::parse(&record.totp) {
            pwhash_totp::forget_failures(&seed)?;
        }
        self.conclude(name, "unlocked", true)
    }

    /// An account's person is known without the store.
    fn who(&mut self, name: &str) -> Result<Who> {
        Ok(match whois::holder_of(self.settings, name)? {
            Some(Holder { name, stored, scope, identity, state, .. })
                if state != State::Reserved =>
            {
                Who { name, stored, scope, identity }
            }
            _ => Who::of(self.settings, name, &self.get(name)?),
        })
    }

    fn conclude(&self, name: &str, done: &str, is_new: bool) -> Result<()> {
        if is_new {
            let (uid, user) = (nix::unistd::getuid(), escape_field(name.as_bytes()));
            log::send(Severity::LOG_NOTICE, [format!("user {done}; uid={uid} user={user}")]);
        }
        self.report(name, if is_new { done } else { "unchanged" })
    }
}
