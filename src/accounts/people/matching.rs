//! Decides which of the store's users is the person that each Linux name belongs to.
//!
//! An identity decides wherever there is one. Without one, a name that was never removed is taken to
//! be the same person, and a removed one must return with the hash that it had.

use std::collections::HashMap;

use anyhow::Result;
use pwhash_index::holder::State;
use pwhash_store::identity;

use super::binding::{Binding, Bindings};
use crate::error::declined;
use crate::refusal::shell_word;

/// What root says about people whom we cannot recognise.
#[derive(Clone, Default, PartialEq)]
pub enum Adoption {
    #[default]
    None,
    /// Whoever has each of these names may have it, and its account if there is one.
    Names(Vec<String>),
    /// Each account whose person is gone belongs to whoever has its name now.
    All,
}

/// A user of the store.
#[derive(Clone, Copy)]
pub(crate) struct Claimant<'a> {
    /// The Linux name that a new account would get.
    pub(crate) wanted: &'a str,
    pub(crate) seen: &'a Binding,
    /// Whether they are in one of `allowed_groups`.
    pub(crate) is_allowed: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outcome {
    /// The person whom this Linux name belongs to, perhaps because root says so.
    Owner(Box<str>),
    /// They have the id of this name's person, but neither that person's name nor hash.
    Doubtful(Box<str>),
    /// They have another's identity too.
    SameIdentity,
    New,
    /// Root has said yes to their name.
    Approved,
}

/// The bindings, by each thing that a person is known by.
pub(crate) struct Matcher<'a> {
    bindings: &'a Bindings,
    by_identity: HashMap<&'a str, &'a str>,
    /// Only the names whose person had another one in the store.
    by_stored: HashMap<&'a str, Vec<&'a str>>,
    /// Only the names that have a capital letter.
    by_lower_case: HashMap<String, &'a str>,
}

impl<'a> Matcher<'a> {
    pub(crate) fn new(bindings: &'a Bindings, scope: &str) -> Self {
        let (mut by_identity, mut by_stored) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for (name, binding) in bindings {
            let identity =
                binding.identity.as_deref().filter(|_| binding.scope.as_deref() == Some(scope));
            by_identity.extend(identity.map(|identity| (identity, &**name)));
            if binding.stored != *name {
                by_stored.entry(&*binding.stored).or_default().push(&**name);
            }
        }
        let lowered = bindings.keys().map(|name| (name.to_lowercase(), &**name));
        let by_lower_case = lowered.filter(|(lower, name)| lower != name).collect();
        Self { bindings, by_identity, by_stored, by_lower_case }
    }

    /// Whether this user may be, or be mistaken for, someone who has a name here.
    pub(crate) fn concerns(&self, claimant: Claimant) -> bool {
        self.of_identity(claimant).is_some() || self.namesakes(claimant).next().is_some()
    }

    /// The Linux names whose person was last seen under this name in the store.
    pub(crate) fn of_stored(&self, stored: &str) -> impl Iterator<Item = &'a str> {
        let same = self.bindings.get_key_value(stored).filter(|(_, it)| *it.stored == *stored);
        let others = self.by_stored.get(stored).into_iter().flatten().copied();
        same.map(|(name, _)| &**name).into_iter().chain(others)
    }

    /// One outcome for each of `claimants`. No name goes to two of them. Root must adopt a name
    /// that `is_trusted` by itself. In a new store, a name alone proves nothing.
    pub(crate) fn settle(
        &self,
        claimants: &[Claimant],
        adoption: &Adoption,
        is_new_store: bool,
        is_trusted: &dyn Fn(&str) -> bool,
    ) -> Result<Vec<Outcome>> {
        let mut matches =
            Matches { outcomes: vec![Outcome::New; claimants.len()], owners: HashMap::new() };
        self.match_identities(claimants, &mut matches);
        // Whoever has the name that the person had in the store comes before other spellings of it.
        for is_exact in [true, false] {
            for (at, claimant) in claimants.iter().enumerate() {
                let is_theirs = |name: &&str| {
                    let bound = &self.bindings[*name];
                    (bound.stored == claimant.seen.stored) == is_exact
                        && !matches.owners.contains_key(name)
                        && is_same_by_name(bound, claimant.seen, is_new_store)
                };
                if matches.outcomes[at] == Outcome::New
                    && let Some(name) = self.namesakes(*claimant).find(is_theirs)
                {
                    matches.give(name, at);
                }
            }
        }
        match adoption {
            Adoption::None => {}
            Adoption::Names(names) => {
                names.iter().try_for_each(|name| self.adopt(name, claimants, &mut matches))?;
            }
            Adoption::All => self.adopt_all(claimants, is_trusted, &mut matches),
        }
        Ok(matches.outcomes)
    }

    fn match_identities(&self, claimants: &[Claimant], matches: &mut Matches<'a>) {
        let mut counts = HashMap::<&str, u32>::new();
        for identity in claimants.iter().filter_map(|it| it.seen.identity.as_deref()) {
            *counts.entry(identity).or_default() += 1;
        }
        for (at, claimant) in claimants.iter().enumerate() {
            let Some(identity) = claimant.seen.identity.as_deref() else { continue };
            let name = self.of_identity(*claimant);
            let has_its_name =
                name.is_some_and(|name| self.bindings[name].stored == claimant.seen.stored);
            match name {
                _ if counts[identity] > 1 && !has_its_name => {
                    matches.outcomes[at] = Outcome::SameIdentity
                }
                Some(name) if is_same_by_identity(&self.bindings[name], claimant.seen) => {
                    matches.give(name, at);
                }
                Some(name) => matches.outcomes[at] = Outcome::Doubtful(name.into()),
                None => {}
            }
        }
    }

    /// `name` is a Linux name, or a name in the store.
    fn adopt(&self, name: &str, claimants: &[Claimant], matches: &mut Matches<'a>) -> Result<()> {
        let account = self.bindings.get_key_value(name);
        let owner = matches.owners.get(name).copied();
        let having = |has: &dyn Fn(usize) -> bool| {
            let found =
                Vec::from_iter((0..claimants.len()).filter(|at| Some(*at) != owner && has(*at)));
            (!found.is_empty()).then_some(found)
        };
        let stored = |at: usize| &*claimants[at].seen.stored;
        let found = having(&|at| account.is_some_and(|(_, bound)| *bound.stored == *stored(at)))
            .or_else(|| having(&|at| stored(at) == name))
            .or_else(|| having(&|at| claimants[at].wanted == name))
            .or_else(|| having(&|at| matches.outcomes[at] == Outcome::Doubtful(name.into())))
            .or_else(|| {
                having(&|at| owner.is_none() && self.namesakes(claimants[at]).any(|it| it == name))
            });
        let at = match found.as_deref() {
            Some([at]) => *at,
            Some(several) => {
                let names = Vec::from_iter(several.iter().map(|at| stored(*at))).join(", ");
                return Err(declined(format!(
                    "several users of the store would be {name} here ({names}); give the name that one of them has in the store"
                )));
            }
            None if owner.is_some() => return Ok(()),
            None => {
                return Err(declined(format!("no user of the store has the name {name}")));
            }
        };
        let account = account.map(|(name, _)| &**name);
        match (matches.outcomes[at].clone(), account) {
            (Outcome::Owner(_), None) => {}
            (Outcome::Owner(own), Some(_)) => {
                return Err(declined(format!(
                    "the store's {} already has the account {own}, and a person has only one",
                    stored(at)
                )));
            }
            (Outcome::SameIdentity, _) => {
                return Err(declined(format!(
                    "the store's {} has the same identity as another user",
                    stored(at)
                )));
            }
            (_, Some(account)) => matches.hand_over(account, at, claimants)?,
            (Outcome::Doubtful(_), None) => {
                if let Some(own) = self.of_identity(claimants[at]) {
                    matches.hand_over(own, at, claimants)?;
                }
            }
            (Outcome::New | Outcome::Approved, None) => {
                match self.namesakes(claimants[at]).next() {
                    Some(account) => matches.hand_over(account, at, claimants)?,
                    None => matches.outcomes[at] = Outcome::Approved,
                }
            }
        }
        Ok(())
    }

    /// Names come before doubtful ids, as after an import that numbered the users anew.
    fn adopt_all(
        &self,
        claimants: &[Claimant],
        is_trusted: &dyn Fn(&str) -> bool,
        matches: &mut Matches<'a>,
    ) {
        // If nobody is allowed, the groups have new identities too, and say nothing.
        let has_groups = claimants.iter().any(|it| it.is_allowed);
        let by_stored_name = |it: Claimant| self.of_stored(&it.seen.stored).collect();
        let by_linux_name = |it: Claimant| self.namesakes(it).collect();
        let by_identity = |it: Claimant| self.of_identity(it).into_iter().collect();
        let clues: [Clue<'_, 'a>; 3] = [&by_stored_name, &by_linux_name, &by_identity];
        for names in clues {
            for (at, claimant) in claimants.iter().enumerate() {
                let is_vacant = |name: &&str| {
                    !matches.owners.contains_key(name)
                        && self.bindings[*name].state != State::Reserved
                        && !is_trusted(name)
                };
                if matches!(matches.outcomes[at], Outcome::New | Outcome::Doubtful(_))
                    && (claimant.is_allowed || !has_groups)
                    && let Some(name) = names(*claimant)
                        .into_iter()
                        .filter(is_vacant)
                        .min_by_key(|name| self.bindings[*name].state as u8)
                {
                    matches.give(name, at);
                }
            }
        }
    }

    fn of_identity(&self, claimant: Claimant) -> Option<&'a str> {
        self.by_identity.get(claimant.seen.identity.as_deref()?).copied()
    }

    /// The Linux name that the claimant would get, those of people who had their name in the store, and
    /// those that differ from the first only in case.
    fn namesakes(&self, claimant: Claimant) -> impl Iterator<Item = &'a str> {
        let bound = |name: &str| self.bindings.get_key_value(name).map(|(name, _)| &**name);
        let lower = claimant.wanted.to_lowercase();
        let spellings = [bound(&lower), self.by_lower_case.get(&lower).copied()];
        let exact = bound(claimant.wanted).into_iter().chain(self.of_stored(&claimant.seen.stored));
        exact.chain(spellings.into_iter().flatten())
    }
}

/// Finds the accounts with which a user has one thing in common.
type Clue<'c, 'a> = &'c dyn Fn(Claimant) -> Vec<&'a str>;

struct Matches<'a> {
    outcomes: Vec<Outcome>,
    /// For each Linux name that has its person, that claimant's place.
    owners: HashMap<&'a str, usize>,
}

impl<'a> Matches<'a> {
    fn give(&mut self, name: &'a str, at: usize) {
        self.owners.insert(name, at);
        self.outcomes[at] = Outcome::Owner(name.into());
    }

    /// An account is never taken from a person who is still in the store.
    fn hand_over(&mut self, name: &'a str, at: usize, claimants: &[Claimant]) -> Result<()> {
        if let Some(owner) = self.owners.get(name) {
            return Err(declined(format!(
                "the account {name} belongs to the store's user {}; to free the name, run `pwhash user rename {} NEW_NAME`, or remove that user from the store first",
                claimants[*owner].seen.stored,
                shell_word(name)
            )));
        }
        self.give(name, at);
        Ok(())
    }
}

/// Both have the same identity. Without a creation time, a restore may have given the id to another.
fn is_same_by_identity(bound: &Binding, seen: &Binding) -> bool {
    let identity = seen.identity.as_deref().unwrap_or_default();
    // SQLite gives the highest number out again once its row is deleted, perhaps with the same name.
    let may_be_recycled = bound.state == State::Removed && identity.parse::<i64>().is_ok();
    identity::is_dated(identity)
        || has_same_hash(bound, seen)
        || bound.stored == seen.stored && !may_be_recycled
}

/// They share a name, and no identity says that they are one person.
fn is_same_by_name(bound: &Binding, seen: &Binding, is_new_store: bool) -> bool {
    match (&bound.identity, &seen.identity) {
        // A move to another database can shift every creation time by a time zone's offset.
        (Some(old), Some(new)) => {
            identity::id_of(old) == identity::id_of(new)
                && (bound.state, &bound.scope) == (State::Present, &seen.scope)
                && has_same_hash(bound, seen)
        }
        (Some(_), None) => has_same_hash(bound, seen),
        (None, _) => {
            let has_no_password =
                bound.fingerprint.or(seen.fingerprint).is_none() && seen.identity.is_none();
            let is_same_store = bound.scope.is_none()
                || bound.scope == seen.scope && !is_new_store
                || has_no_password;
            has_same_hash(bound, seen)
                || bound.state == State::Present && bound.stored == seen.stored && is_same_store
        }
    }
}

fn has_same_hash(bound: &Binding, seen: &Binding) -> bool {
    bound.fingerprint.is_some() && bound.fingerprint == seen.fingerprint
}
