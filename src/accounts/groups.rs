//! The groups of the index: those that users share, and each user's own.

use std::collections::{HashMap, HashSet};

use pwhash_index::Group;
use pwhash_store::IdKind;

use crate::grants::{GroupGrant, Rules};
use crate::report::Error;
use crate::roster::{Person, Roster};

pub(crate) struct Groups<'a> {
    rules: &'a Rules<'a>,
    roster: &'a Roster,
    /// The shared groups that are ours to publish.
    pub(crate) shared: Vec<Group>,
    /// For each of the roster's numbers: the gid, and the place in `shared` unless it is local.
    by_number: HashMap<u32, (u32, Option<usize>)>,
    lower_case_names: HashSet<String>,
    named_gids: HashSet<u32>,
}

impl<'a> Groups<'a> {
    pub(crate) fn new(rules: &'a Rules<'a>, roster: &'a Roster) -> Self {
        let in_settings =
            rules.table.groups.keys().chain(rules.table.allowed_groups.iter().flatten());
        let names = roster.groups.keys().chain(in_settings);
        Self {
            rules,
            roster,
            shared: Vec::new(),
            by_number: HashMap::new(),
            lower_case_names: names.map(|name| name.to_lowercase()).collect(),
            named_gids: rules.mapped_gids.clone(),
        }
    }

    pub(crate) fn add_shared(&mut self, name: &str, grant: &GroupGrant, gid: u32) {
        let place = matches!(grant, GroupGrant::Ours(_)).then_some(self.shared.len());
        self.shared.extend(place.map(|_| Group {
            name: name.to_owned(),
            gid,
            members: String::new(),
        }));
        self.named_gids.insert(gid);
        if let Some(number) = self.roster.groups.get(name) {
            self.by_number.insert(*number, (gid, place));
        }
    }

    /// Adds `person` to their shared groups, and returns the gids.
    pub(crate) fn enrol(&mut self, person: &Person) -> Result<Vec<u32>, Error> {
        let mut gids = Vec::new();
        for (gid, place) in person.groups.iter().filter_map(|number| self.by_number.get(number)) {
            gids.push(*gid);
            if let Some(place) = place {
                let members = &mut self.shared[*place].members;
                members.try_reserve(person.name.len() + 1)?;
                members.extend([if members.is_empty() { "" } else { "," }, &person.name]);
            }
        }
        gids.sort_unstable();
        gids.dedup();
        Ok(gids)
    }

    /// A user's own group, unless `gid` has a name already. A user called `admin` must not match
    /// `%admin`, so such a group gets a name that no store can spell.
    pub(crate) fn own(&mut self, user: &str, gid: u32) -> Result<Option<Group>, Error> {
        self.named_gids.try_reserve(1)?;
        if !self.named_gids.insert(gid) || self.rules.occupied.has_id(IdKind::Group, gid)? {
            return Ok(None);
        }
        let is_taken = self.lower_case_names.contains(&user.to_lowercase())
            || self.rules.is_reserved_group(user)?;
        let name = if is_taken { format!("{user}~user") } else { user.to_owned() };
        Ok(Some(Group { name, gid, members: String::new() }))
    }
}
