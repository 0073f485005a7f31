//! Writes each person into the new index, and notes how that differs from the current one.

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;
use pwhash_index::holder::{Grant, State};
use pwhash_index::{Holder, Key, Membership, User};
use pwhash_store::Day;

use crate::people::Bindings;
use crate::published::Published;
use crate::report::{Alteration, Event, Report, Seat};
use crate::store_users::{Person, Tenure};
use crate::write::index::IndexBuilder;

pub(crate) struct NewIndex<'a> {
    pub(crate) builder: IndexBuilder,
    published: &'a Published,
    /// Whether to fill the report's forecast.
    forecasts: bool,
    /// The names that have been written.
    placed: HashSet<Box<str>>,
}

impl<'a> NewIndex<'a> {
    pub(crate) fn new(published: &'a Published, forecasts: bool) -> Self {
        Self { builder: IndexBuilder::default(), published, forecasts, placed: HashSet::new() }
    }

    pub(crate) fn has_placed(&self, name: &str) -> bool {
        self.placed.contains(name)
    }

    /// There is no `user` for a local account, which only gets groups from us.
    pub(crate) fn place(
        &mut self,
        person: &Person,
        user: Option<User>,
        grants: Vec<Grant>,
        report: &mut Report,
    ) -> Result<()> {
        let name = &*person.name;
        let mut gids = Vec::from_iter(grants.iter().map(|grant| grant.gid));
        gids.dedup();
        let before = self.published.name_before(name);
        let old_user = self.published.user(Key::Name(before.as_bytes()));
        let old_holder = self.published.holder(before);
        let holder = Holder { grants, ..person.binding.holder(name) };
        if let Some(user) = &user {
            self.builder.user(user)?;
            let phrases = differences(old_user.as_ref(), old_holder.as_ref(), user, &holder);
            if !phrases.is_empty() {
                report.changes.push(Event::of_account(name, phrases.join("; ")));
            }
        }
        self.write_holder(holder, old_holder, report)?;
        if !gids.is_empty() {
            self.builder.membership(&Membership { name: name.to_owned(), gids: gids.clone() })?;
        }
        if self.forecasts {
            let forecast = &mut report.forecast;
            if let (Some(old), Some(new)) = (old_user, &user) {
                forecast.altered.extend(alterations(old, new));
            }
            let stored = person.binding.stored.to_string();
            let seat = Seat {
                name: name.to_owned(),
                stored: stored.clone(),
                account: user.map(|it| (it.uid, it.home)),
                gids,
            };
            match (person.tenure, person.binding.state) {
                (Tenure::Kept, State::Removed) => forecast.former.push(seat),
                _ => _ = forecast.seats.insert(stored, seat),
            }
        }
        self.placed.insert(person.name.clone());
        Ok(())
    }

    /// Adds the names that belong to someone but have no account, and returns the whole index.
    pub(crate) fn finish(mut self, bindings: &Bindings, report: &mut Report) -> Result<Vec<u8>> {
        let published = self.published;
        for (name, binding) in bindings {
            if !self.placed.contains(name) {
                let old = published.holder(name).filter(|_| !published.is_renamed(name));
                self.write_holder(binding.holder(name), old, report)?;
            }
        }
        let mut ended = Vec::new();
        for User { name, uid, .. } in published.users() {
            let what = if published.is_retired(&name) {
                "retired"
            } else if self.placed.contains(&*name) || published.is_renamed(&name) {
                continue;
            } else {
                "account withdrawn"
            };
            ended.push(Event::of_account(&name, format!("{what}; it had the uid {uid}")));
        }
        report.changes.splice(..0, ended);
        self.builder.finish()
    }

    /// Notes each membership that has changed, and keeps the gids that the person has ever lost.
    fn write_holder(
        &mut self,
        mut holder: Holder,
        old: Option<Holder>,
        report: &mut Report,
    ) -> Result<()> {
        let published = self.published;
        let (old_grants, lost) = match old {
            Some(old) => (old.grants, old.lost),
            None if published.is_renamed(&holder.name) => Default::default(),
            // An index from before there were holders has only the gids.
            None => {
                let grant = |gid| Grant {
                    gid,
                    group: published.group_name(gid).unwrap_or_else(|| gid.to_string()),
                };
                (published.gids(&holder.name).into_iter().map(grant).collect(), Vec::new())
            }
        };
        let has = |grants: &[Grant], gid| grants.iter().any(|grant| grant.gid == gid);
        for (verb, these, others) in
            [("left", &old_grants, &holder.grants), ("joined", &holder.grants, &old_grants)]
        {
            report.changes.extend(these.iter().filter(|it| !has(others, it.gid)).map(
                |Grant { gid, group }| Event {
                    user: holder.name.clone(),
                    group: Some(group.clone()),
                    change: format!("{verb} the group {group} (gid {gid})"),
                },
            ));
        }
        let ever = lost.into_iter().chain(old_grants.iter().map(|grant| grant.gid));
        holder.lost =
            Vec::from_iter(BTreeSet::from_iter(ever.filter(|gid| !has(&holder.grants, *gid))));
        self.builder.holder(&holder)
    }
}

/// What has changed in an account, in words. The GECOS field is left out: its user chooses it.
fn differences(
    old: Option<&User>,
    was: Option<&Holder>,
    new: &User,
    holder: &Holder,
) -> Vec<String> {
    let Some(old) = old else {
        let state = if new.disabled { ", disabled" } else { "" };
        let origin = if holder.stored == new.name {
            String::new()
        } else {
            format!(", for the store's {}", holder.stored)
        };
        return vec![format!("account added with the uid {}{origin}{state}", new.uid)];
    };
    let mut phrases = Vec::new();
    let mut note = |is_so: bool, phrase: &dyn Fn() -> String| phrases.extend(is_so.then(phrase));
    let (is_removed, was_removed) =
        (holder.state == State::Removed, was.is_some_and(|it| it.state == State::Removed));
    let identity = holder.identity.as_deref().unwrap_or("none");
    note(old.name != new.name, &|| format!("renamed from {}", old.name));
    note(is_removed && !was_removed, &|| "removed from the store".into());
    note(was_removed && !is_removed, &|| "in the store again".into());
    note(was.and_then(|it| it.identity.as_ref()) != holder.identity.as_ref(), &|| {
        format!("bound to the identity {identity}")
    });
    note(was.is_some_and(|it| it.stored != holder.stored), &|| {
        format!("now called {} in the store", holder.stored)
    });
    note(old.disabled != new.disabled, &|| {
        if new.disabled { "disabled" } else { "enabled" }.into()
    });
    note(old.expires != new.expires && !is_removed, &|| match new.expires {
        Some(day) => format!("expires on {}", Day(day.into())),
        None => "no longer expires".into(),
    });
    note(old.uid != new.uid, &|| format!("uid {} instead of {}", new.uid, old.uid));
    note(old.gid != new.gid, &|| format!("gid {} instead of {}", new.gid, old.gid));
    note(old.home != new.home, &|| format!("home {} instead of {}", new.home, old.home));
    note(old.shell != new.shell, &|| format!("shell {} instead of {}", new.shell, old.shell));
    phrases
}

fn alterations(old: User, new: &User) -> impl Iterator<Item = Alteration> {
    let fields = [("home", old.home, &new.home), ("shell", old.shell, &new.shell)];
    let changed = fields.into_iter().filter(|(_, old, value)| old != *value);
    changed.map(|(field, old, value)| Alteration {
        user: new.name.clone(),
        field,
        old,
        new: value.clone(),
    })
}
