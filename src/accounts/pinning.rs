//! Pins groups, so that a name in the settings goes on meaning the group that root meant.
//!
//! Where ordinary users can create groups, a name is pinned before any user is read, and to nothing
//! if no group has it yet. Elsewhere a group is pinned when it is first published, or first met.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use pwhash_backend::{Backend, IdKind};
use pwhash_index::holder::EVERYONE;
use pwhash_login::people::pins::{Pin, Pins};
use pwhash_settings::Settings;
use pwhash_store::identity::Search;
use pwhash_store::{Entry, Record, Wanted};

use crate::published::Published;
use crate::refusal::{Refusal, shell_word};
use crate::relevant;
use crate::report::Report;

/// The identity of the one group that has this name now. Without `group_query`, a group is found
/// only through its members.
pub fn find_group(
    settings: &Settings,
    store: &mut dyn Backend,
    name: &str,
) -> Result<Option<String>, pwhash_store::Error> {
    let mut found = BTreeSet::new();
    let mut take = |groups: Vec<pwhash_store::identity::Named>| {
        found.extend(groups.into_iter().filter(|it| it.name == name).filter_map(|it| it.identity));
    };
    if settings.has_open_groups() {
        take(store.search(Search::GroupByName, name)?);
    } else {
        let visit = &mut |entry: Entry| entry.into_iter().for_each(|it| take(it.group_identities));
        let members = [Wanted::Members { name: name.into(), id: None }];
        let wanted = settings.options.member_query.is_some().then_some(&members[..]);
        relevant::read(store, wanted, visit)?;
    }
    Ok(found.pop_first().filter(|_| found.is_empty()))
}

/// The pins during one sync.
pub(crate) struct Pinning<'a> {
    pub(crate) pins: &'a mut Pins,
    published: &'a Published,
    /// The groups that the settings allow or map.
    named: BTreeSet<&'a str>,
    has_open_groups: bool,
    /// The groups that were met and have no pin yet.
    unpinned: BTreeMap<String, String>,
    /// The pinned names that some other group has in the store.
    taken: BTreeSet<String>,
    /// For each pinned name whose group has been renamed, its name in the store.
    renamed: BTreeMap<String, String>,
}

impl<'a> Pinning<'a> {
    pub(crate) fn start(
        settings: &'a Settings,
        store: &mut dyn Backend,
        pins: &'a mut Pins,
        published: &'a Published,
    ) -> Result<Self> {
        let mut named = BTreeSet::from_iter(settings.keys.accounts.named_groups());
        named.remove(EVERYONE);
        let has_open_groups = settings.has_open_groups();
        for name in named.iter().filter(|_| has_open_groups) {
            let earlier = match pins.get(name) {
                Some(pin) if pin.is_named => continue,
                pin => pin.map(|pin| pin.identity.clone()),
            };
            // Root means the group that has the name now. If that is not the one that was published
            // under it, neither counts until root chooses.
            let now = find_group(settings, store, name)?;
            let identity = now.clone().filter(|_| earlier.is_none_or(|earlier| earlier == now));
            pins.set(name, Pin { identity, is_named: true });
        }
        if has_open_groups && published.lacks_people() {
            for name in published.shared_groups().filter(|name| !named.contains(&**name)) {
                if let identity @ Some(_) = find_group(settings, store, &name)? {
                    pins.set(&name, Pin { identity, is_named: false });
                }
            }
        }
        Ok(Self {
            pins,
            published,
            named,
            has_open_groups,
            unpinned: BTreeMap::new(),
            taken: BTreeSet::new(),
            renamed: BTreeMap::new(),
        })
    }

    /// The groups of `record` that count here, under their names here.
    pub(crate) fn groups_of(&mut self, record: &Record) -> Vec<String> {
        let mut groups = self.pins.groups_of(record);
        for group in &record.group_identities {
            let (name, identity) = (&group.name, group.identity.as_deref().unwrap_or_default());
            let is_renamed = !self.pins.names_of(identity).is_empty();
            for old in self.pins.names_of(identity).iter().filter(|old| *old != name) {
                self.renamed.entry(old.clone()).or_insert_with(|| name.clone());
            }
            match self.pins.get(name) {
                Some(pin) if pin.identity == group.identity => {}
                Some(_) => _ = self.taken.insert(name.clone()),
                None if self.named.contains(&**name) || !self.has_open_groups && !is_renamed => {
                    self.unpinned.entry(name.clone()).or_insert_with(|| identity.to_owned());
                }
                None => groups.retain(|other| other != name),
            }
        }
        if self.has_open_groups {
            groups.retain(|name| {
                self.pins.get(name).is_some()
                    || self.named.contains(&**name)
                    || self.published.has_shared_group(name)
            });
        }
        groups
    }

    /// Pins the new groups that are named in the settings, or that the index is about to have.
    pub(crate) fn finish(self, is_published: impl Fn(&str) -> bool, report: &mut Report) {
        for (name, identity) in self.unpinned {
            if self.named.contains(&*name) || is_published(&name) {
                self.pins.set(&name, Pin { identity: Some(identity), is_named: false });
            }
        }
        for (name, pin) in
            Vec::from_iter(self.pins.iter().map(|(name, pin)| (name.clone(), pin.clone())))
        {
            let is_named = self.named.contains(&*name);
            let cause = match &pin.identity {
                None if is_named => Some(
                    "no such group existed when the settings first named it, and any user might create one",
                ),
                Some(_) if self.taken.contains(&name) => {
                    Some("it is not the group that had this name before")
                }
                _ => None,
            };
            let word = shell_word(&name);
            let mut warn = |outcome, cause: String, cure: String| {
                report.warn(IdKind::Group, &name, outcome, Refusal::by_rule(cause, cure));
            };
            match (cause, self.renamed.get(&name)) {
                (Some(cause), None) => warn(
                    "counts for nothing",
                    cause.to_owned(),
                    format!(
                        "if you trust the members of the group that has the name now, run `pwhash group adopt {word}`"
                    ),
                ),
                (Some(cause), Some(new)) if is_named => warn(
                    "counts for nothing",
                    format!("{cause}, which is now called {new} and keeps its rights"),
                    format!(
                        "put that name in the settings; `pwhash group adopt {word}` would give those rights to the other group's members"
                    ),
                ),
                (None, Some(new)) if is_named && self.has_open_groups => warn(
                    "has been renamed",
                    format!("it is now called {new}, and keeps its rights on this machine"),
                    "put that name in the settings before you use them on another machine".into(),
                ),
                _ => {}
            }
            self.pins.set(&name, Pin { is_named, ..pin });
        }
    }
}
