//! Decides who gets a name or a uid that several records want. The current holder in the index
//! keeps it, so that changing one record cannot take away another user's account.

use std::collections::HashMap;

use pwhash_backend::IdKind;
use pwhash_settings::AccountsTable;

use crate::ids::Ledger;
use crate::refusal::{Claim, Refusal, change_or_map};
use crate::store_users::{Person, Presence};

/// A user's or a group's name, in one combination of upper and lower case.
#[derive(Clone, Copy)]
pub(crate) struct Spelling<'a> {
    pub(crate) name: &'a str,
    pub(crate) is_published: bool,
    pub(crate) is_in_settings: bool,
    pub(crate) presence: Presence,
}

impl Spelling<'_> {
    /// The lowest wins. The order of the records is ignored, so that all machines agree.
    fn rank(&self) -> impl Ord {
        let has_capitals = self.name.contains(char::is_uppercase);
        (!self.is_published, !self.is_in_settings, self.presence, has_capitals, self.name)
    }
}

/// sudo ignores case in names, so of names that differ only in case, only one may be published.
pub(crate) struct Names<'a>(HashMap<String, Spelling<'a>>);

impl<'a> Names<'a> {
    pub(crate) fn new(spellings: impl Iterator<Item = Spelling<'a>>) -> Self {
        let mut winners = HashMap::new();
        for spelling in spellings {
            let winner = winners.entry(spelling.name.to_lowercase()).or_insert(spelling);
            if spelling.rank() < winner.rank() {
                *winner = spelling;
            }
        }
        Self(winners)
    }

    pub(crate) fn claim(&self, name: &str) -> Result<(), Refusal> {
        match self.0.get(&name.to_lowercase()).filter(|winner| winner.name != name) {
            None => Ok(()),
            Some(Spelling { name: winner, presence, .. }) => {
                let place = if *presence == Presence::Absent { " in [accounts]" } else { "" };
                let cause = format!("its name differs only in case from {winner}{place}");
                Err(Refusal::taken(Claim::Name, cause, "rename one of them"))
            }
        }
    }
}

/// The uids that settings and records give explicitly.
pub(crate) struct Uids<'a> {
    /// The administrator may give several names one uid, or reserve one for a future record.
    mapped: HashMap<u32, &'a str>,
    asked: HashMap<u32, Askers>,
}

#[derive(Default)]
struct Askers {
    all: u32,
    /// Those who have the uid in the index.
    holders: u32,
}

impl<'a> Uids<'a> {
    /// `askers` are the users whose uid comes from their record.
    pub(crate) fn new(
        table: &'a AccountsTable,
        askers: impl Iterator<Item = (&'a Person, u32)>,
    ) -> Self {
        let mut asked = HashMap::<u32, Askers>::new();
        for (person, uid) in askers {
            let askers = asked.entry(uid).or_default();
            askers.all += 1;
            askers.holders += u32::from(holds(person, uid));
        }
        let mapped = table.users.iter().filter_map(|(name, map)| Some((map.uid?.0, name.as_str())));
        Self { mapped: mapped.chain(table.uid.map(|uid| (uid.0, "everyone"))).collect(), asked }
    }

    pub(crate) fn contains(&self, uid: u32) -> bool {
        self.mapped.contains_key(&uid) || self.asked.contains_key(&uid)
    }

    /// May `person` have the uid that their record names?
    pub(crate) fn claim(&self, person: &Person, uid: u32, ledger: &Ledger) -> Result<(), Refusal> {
        let askers = &self.asked[&uid];
        let is_holder = holds(person, uid) && askers.holders == 1;
        let is_in_ledger = ledger.id_of(IdKind::User, &person.name) == Some(uid);
        let cause = if let Some(other) = self.mapped.get(&uid) {
            format!("[accounts.users] gives its uid {uid} to {other}")
        } else if is_holder || is_in_ledger && askers.holders == 0 {
            return Ok(());
        } else if askers.all > 1 {
            format!("another user also has the uid {uid}")
        } else if ledger.has_id(uid) {
            format!("its uid {uid} was allocated to another name")
        } else {
            return Ok(());
        };
        Err(Refusal::taken(Claim::Uid, cause, change_or_map(&person.name, "uid")))
    }

    /// A database's table of ids can allocate a uid that another user has explicitly.
    pub(crate) fn is_anothers(&self, allocated: u32) -> bool {
        self.mapped.contains_key(&allocated)
            || self.asked.get(&allocated).is_some_and(|it| it.holders > 0)
    }
}

fn holds(person: &Person, uid: u32) -> bool {
    person.holds.as_ref().is_some_and(|holds| holds.uid == uid)
}
