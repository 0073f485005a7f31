//! `pwhash user adopt`, `retire`, `block`, `unblock` and `unlock`. None of them changes the store.

use anyhow::{Context as _, Result, ensure};
use pwhash_accounts::log::{self, Severity};
use pwhash_accounts::whois;
use pwhash_accounts::{Adoption, INDEX, Options, Warning, manage};
use pwhash_index::holder::State;
use pwhash_login::guesses;
use pwhash_login::people::blocks::{Blocks, Who};
use pwhash_store::{ErrorKind, escape, escape_field};

use super::account;
use super::users::Users;
use crate::answer::Answer;
use crate::commands::sync::{refresh, tell_changes};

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
            None => it.is_for_a_namesake(),
        };
        let left_out = report.warnings.iter().filter(|it| it.cause_of_no_account().is_some());
        let obstacles = Vec::from_iter(left_out.filter(is_about));
        obstacles.iter().for_each(|warning| note!("pwhash: {}", escape(&warning.to_string())));
        if name.is_some() && !obstacles.is_empty() && !report.changed {
            return Ok(Answer::No);
        }
        self.conclude(name.unwrap_or("--all"), "adopted", report.changed)
    }

    pub(super) fn retire(&mut self, name: &str) -> Result<Answer> {
        let before = account::in_force(self.settings, name);
        let (report, told) = manage::retire(self.settings, self.store, name)?;
        tell_changes(&report);
        told.iter().for_each(|sentence| note!("{}", escape(sentence)));
        if let Some(uid) = before.map(|user| user.uid) {
            note!(
                "No allocated uid is used again. To list other files of uid {uid} on the root file system, run: find / -xdev -uid {uid}"
            );
        }
        self.conclude(name, "retired", true)
    }

    pub(super) fn block(&mut self, name: &str, end_sessions: bool) -> Result<Answer> {
        let Some(who) = self.who(name)? else {
            return Ok(self.refuse(name, ErrorKind::NoSuchUser));
        };
        let mut is_new = manage::set_blocked(&who, true)?;
        // A store that is down must not delay this.
        if end_sessions {
            let account = whois::account_name(self.settings, &who);
            account.iter().try_for_each(|name| {
                manage::end_sessions(self.settings, name).map(|it| tell_changes(&it))
            })?;
        }
        if who.stored != name {
            note!(
                "{}",
                escape(&format!("The account {name} belongs to the store's user {}.", who.stored))
            );
        }
        let is_waiting = |it: &&Warning| {
            it.is_for_a_namesake()
                && it.name.as_ref().is_some_and(|it| it.to_lowercase() == name.to_lowercase())
        };
        // Root may as well mean a user who is waiting for a former user's name.
        let warnings = refresh(self.settings, self.store).map(|it| it.warnings).unwrap_or_default();
        for stored in warnings.iter().filter(is_waiting).filter_map(Warning::stored) {
            if let Some(Ok(record)) = self.store.find(stored)?.entry {
                is_new |= manage::set_blocked(&Who::of(self.settings, name, &record), true)?;
                note!(
                    "The block also covers the store's {}, who waits for this name.",
                    escape(stored)
                );
            }
        }
        self.conclude(name, "blocked", is_new)
    }

    pub(super) fn unblock(&mut self, name: &str) -> Result<Answer> {
        // The person may be gone, and their block still there.
        let mut people = Blocks::read()?.0;
        people.retain(|blocked| blocked.name == name);
        if people.is_empty() {
            people.extend(self.who(name)?);
        }
        if people.is_empty() {
            return Ok(self.refuse(name, ErrorKind::NoSuchUser));
        }
        let mut is_new = false;
        for who in &people {
            is_new |= manage::set_blocked(who, false)?;
        }
        refresh(self.settings, self.store);
        self.conclude(name, "unblocked", is_new)
    }

    pub(super) fn unlock(&mut self, name: &str) -> Result<Answer> {
        ensure!(nix::unistd::geteuid().is_root(), "only root can unlock a user; use sudo");
        let Some(record) = self.find(name)? else {
            return Ok(self.refuse(name, ErrorKind::NoSuchUser));
        };
        guesses::forget(self.settings, &record).context("cannot forget the wrong passwords")?;
        if let Ok(seed) = pwhash_totp::Seed::parse(&record.totp) {
            pwhash_totp::forget_failures(&seed)?;
        }
        self.conclude(name, "unlocked", true)
    }

    /// An account's person is known without the store.
    fn who(&mut self, name: &str) -> Result<Option<Who>> {
        match whois::holder_of(self.settings, name)?
            .filter(|holder| holder.state != State::Reserved)
        {
            Some(it) => Ok(Some(Who {
                name: it.name,
                stored: it.stored,
                scope: it.scope,
                identity: it.identity,
            })),
            None => Ok(self.find(name)?.map(|record| Who::of(self.settings, name, &record))),
        }
    }

    fn conclude(&self, name: &str, done: &str, is_new: bool) -> Result<Answer> {
        if is_new {
            let (uid, user) = (nix::unistd::getuid(), escape_field(name.as_bytes()));
            log::send(Severity::LOG_NOTICE, [format!("user {done}; uid={uid} user={user}")]);
        }
        self.report(name, if is_new { done } else { "unchanged" })
    }
}
