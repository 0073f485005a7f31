//! The groups of the index: those that users share, and each user's own.

use std::collections::{BTreeSet, HashMap, HashSet};

use pwhash_backend::IdKind;
use pwhash_index::Group;
use pwhash_index::holder::Grant;
use pwhash_settings::values::GroupMap;

use crate::conflicts::{Names, Spelling};
use crate::published::{OWN_GROUP_SUFFIX, OwnGroup};
use crate::refusal::{Claim, Refusal, toml_key};
use crate::report::Report;
use crate::rules::{GroupGrant, Rules};
use crate::store_users::{Person, Presence, StoreUsers};
use crate::trusted::Trusted;

/// The shared groups that the rules allow, and whose names no other group has.
pub(crate) fn admit<'a>(
    rules: &Rules<'a>,
    store_users: &'a StoreUsers,
    trusted: Option<&Trusted>,
    report: &mut Report,
) -> Vec<(&'a str, GroupGrant)> {
    let numbered = rules.table.groups.iter().filter(|(_, map)| matches!(map, GroupMap::Gid(_)));
    let customers = of_customers(rules, store_users);
    let stored = store_users.groups.keys().filter(|name| !customers.contains(name.as_str()));
    let names: BTreeSet<_> = stored.chain(numbered.map(|(name, _)| name)).collect();
    let admit =
        |name: &'a String| Some((&**name, report.admit(IdKind::Group, name, rules.group(name))?));
    let mut groups: Vec<_> = names.into_iter().filter_map(admit).collect();

    let in_settings: HashSet<_> = rules.table.named_groups().collect();
    let spelling = |name, presence| Spelling {
        name,
        is_published: presence != Presence::Absent && rules.published.has_shared_group(name),
        is_in_settings: in_settings.contains(name),
        presence,
    };
    let ours = groups.iter().filter(|(_, grant)| matches!(grant, GroupGrant::Ours(_)));
    let presence = |name| store_users.groups.get(name).map_or(Presence::Stored, |it| it.presence);
    let stored = ours.map(|&(name, _)| spelling(name, presence(name)));
    let allowed = rules.table.allowed_groups.iter().flatten();
    let names = Names::new(stored.chain(allowed.map(|name| spelling(name, Presence::Absent))));

    let owners = owners_of_names(store_users);
    groups.retain(|&(name, grant)| {
        let ruling = match grant {
            GroupGrant::Local(_) => Ok(()),
            GroupGrant::Ours(_) if in_settings.contains(name) => names.claim(name),
            GroupGrant::Ours(_) => {
                let trusted = trusted.filter(|_| !rules.published.has_shared_group(name));
                (trusted.map_or(Ok(()), |it| it.admit_group(name)))
                    .and_then(|()| names.claim(name))
                    .and_then(|()| claim_from(&owners, name, store_users))
            }
        };
        report.admit(IdKind::Group, name, ruling).is_some()
    });
    groups
}

/// A customer's group is their main account's own, and the sub-accounts are in it by their gid. So it
/// is no shared group, unless the settings map it.
fn of_customers<'a>(rules: &Rules, store_users: &'a StoreUsers) -> HashSet<&'a str> {
    let customers = store_users.people.iter().filter_map(|person| person.customer.as_deref());
    customers.filter(|name| !rules.table.groups.contains_key(*name)).collect()
}

/// The users whose own group has a name that records now use for a shared group.
fn owners_of_names(store_users: &StoreUsers) -> HashMap<String, &Person> {
    let wanted: HashSet<_> = store_users.groups.keys().map(|name| name.to_lowercase()).collect();
    let owners =
        store_users.people.iter().filter(|person| held_group(person) == Some(OwnGroup::Plain));
    owners
        .map(|person| (person.name.to_lowercase(), person))
        .filter(|(name, _)| wanted.contains(name))
        .collect()
}

/// A user gives up the name of their own group only by joining the shared one.
fn claim_from(
    owners: &HashMap<String, &Person>,
    name: &str,
    store_users: &StoreUsers,
) -> Result<(), Refusal> {
    let has_joined = |owner: &Person| {
        store_users.groups.get(name).is_some_and(|it| owner.groups.contains(&it.number))
    };
    match owners.get(&name.to_lowercase()).filter(|owner| !has_joined(owner)) {
        None => Ok(()),
        Some(owner) => Err(Refusal::taken(
            Claim::Name,
            format!("user {}'s own group already has that name", owner.name),
            format!(
                "rename the group, add {} to it first, or put `{} = GID` under [accounts.groups]",
                owner.name,
                toml_key(name)
            ),
        )),
    }
}

fn held_group(person: &Person) -> Option<OwnGroup> {
    person.holds.as_ref()?.own_group
}

pub(crate) struct Groups<'a> {
    rules: &'a Rules<'a>,
    store_users: &'a StoreUsers,
    /// The shared groups that are ours to publish.
    pub(crate) shared: Vec<Group>,
    /// For each group number in `store_users`: what it grants, and the index in `shared` unless it is local.
    by_number: HashMap<u32, (Grant, Option<usize>)>,
    lower_case_names: HashSet<String>,
    named_gids: HashSet<u32>,
}

impl<'a> Groups<'a> {
    pub(crate) fn new(rules: &'a Rules<'a>, store_users: &'a StoreUsers) -> Self {
        let customers = of_customers(rules, store_users);
        let named = rules.table.named_groups().filter(|name| !customers.contains(name));
        Self {
            rules,
            store_users,
            shared: Vec::new(),
            by_number: HashMap::new(),
            lower_case_names: named.map(str::to_lowercase).collect(),
            named_gids: rules.mapped_gids.clone(),
        }
    }

    pub(crate) fn add_shared(&mut self, name: &str, grant: GroupGrant, gid: u32) {
        let place = matches!(grant, GroupGrant::Ours(_)).then_some(self.shared.len());
        if place.is_some() {
            self.shared.push(Group { name: name.to_owned(), gid, members: String::new() });
        }
        self.lower_case_names.insert(name.to_lowercase());
        self.named_gids.insert(gid);
        if let Some(group) = self.store_users.groups.get(name) {
            self.by_number.insert(group.number, (Grant { gid, group: name.to_owned() }, place));
        }
    }

    /// Adds `person` to their shared groups, and returns what those grant, in order of gid.
    pub(crate) fn enrol(&mut self, person: &Person) -> Vec<Grant> {
        let mut grants = Vec::new();
        for (grant, place) in person.groups.iter().filter_map(|number| self.by_number.get(number)) {
            grants.push(grant.clone());
            if let Some(place) = place {
                let members = &mut self.shared[*place].members;
                members.extend([if members.is_empty() { "" } else { "," }, &person.name]);
            }
        }
        grants.sort_unstable();
        grants
    }

    /// A user's own group, unless `gid` has a name already. A user called `admin` must not match
    /// `%admin`, so such a group gets a suffix that no store can use. It keeps that suffix, because
    /// sudoers may still refer to a group that has lost its last member.
    pub(crate) fn own(&mut self, person: &Person, gid: u32) -> Option<Group> {
        let is_unnamed = self.named_gids.insert(gid);
        if !is_unnamed || self.rules.local.has_id(IdKind::Group, gid).unwrap_or(true) {
            return None;
        }
        let user = &*person.name;
        let is_taken = held_group(person) == Some(OwnGroup::Suffixed)
            || self.lower_case_names.contains(&user.to_lowercase())
            || self.rules.is_reserved_group(user).ok()?;
        let name = [user, if is_taken { OWN_GROUP_SUFFIX } else { "" }].concat();
        Some(Group { name, gid, members: String::new() })
    }
}
