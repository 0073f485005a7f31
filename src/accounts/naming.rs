//! Gives each person the Linux name that is theirs, turns away those who ask for another's, and keeps
//! the accounts of people who have left.

use std::collections::{BTreeSet, HashMap, HashSet};

use pwhash_backend::IdKind;
use pwhash_index::Key;
use pwhash_index::holder::State;
use pwhash_login::local::is_local;
use pwhash_login::people::blocks::Blocks;

use crate::ids::Ledger;
use crate::people::{Binding, Bindings, Outcome};
use crate::published::Published;
use crate::refusal::{Claim, Ground, Refusal, shell_word};
use crate::registration;
use crate::report::Report;
use crate::rules::is_user_name;
use crate::store_users::{Person, StoreUsers, Tenure};
use crate::table::AccountsTable;

pub(crate) struct Naming<'a> {
    pub(crate) table: &'a AccountsTable,
    pub(crate) published: &'a Published,
    pub(crate) ledger: &'a Ledger,
    pub(crate) blocks: &'a mut Blocks,
    /// Whether a user outside `allowed_groups` gets no account, unless they already have one.
    pub(crate) has_strangers: bool,
    /// Whether nobody gets a new account, until root has said who may.
    pub(crate) is_undecided: bool,
    /// Whether the store's users may be choosing their own names.
    pub(crate) has_foreign_names: bool,
    /// Whether this machine has lost its index.
    pub(crate) is_rebuilt: bool,
    /// If so, the names in the ledger that had no account.
    pub(crate) unpublished: Option<&'a BTreeSet<Box<str>>>,
}

impl Naming<'_> {
    /// `outcomes` has one for each of the store's people.
    pub(crate) fn apply(
        mut self,
        store_users: &mut StoreUsers,
        outcomes: Vec<Outcome>,
        mut vacant: Bindings,
        report: &mut Report,
    ) {
        let (mut newcomers, mut people) = (Vec::new(), Vec::new());
        for (mut person, outcome) in
            std::mem::take(&mut store_users.people).into_iter().zip(outcomes)
        {
            match outcome {
                Outcome::Owner(name) => {
                    self.bind(&mut person, name, &mut vacant);
                    people.push(person);
                }
                outcome => newcomers.push((person, outcome)),
            }
        }
        people.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        let admitted = self.admit(newcomers, &people, &vacant, report);
        people.extend(admitted);

        for mut person in people {
            person.holds = self.published.holdings(&person.name);
            person.disabled |=
                !self.blocks.0.is_empty() && self.blocks.has(&person.binding.who(&person.name));
            if self.has_strangers && !person.is_allowed && !person.has_account(self.published) {
                store_users.absent.insert(person.name, person.binding);
            } else if self.is_undecided && self.needs_new_account(&person) {
                let refusal = registration::refusal();
                report.warn(IdKind::User, &person.binding.stored, "is left out", refusal);
                // A stranger takes no name by waiting.
                if person.tenure != Tenure::New {
                    store_users.absent.insert(person.name, person.binding);
                }
            } else {
                store_users.people.push(person);
            }
        }
        for (name, binding) in vacant {
            self.keep(name, binding, store_users);
        }
        store_users.people.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        self.reserve_mapped_names(store_users);
        let used: HashSet<u32> =
            store_users.people.iter().flat_map(|person| person.groups.iter().copied()).collect();
        store_users.groups.retain(|_, group| used.contains(&group.number));
    }

    fn needs_new_account(&self, person: &Person) -> bool {
        let name = &*person.name;
        // An index that is being rebuilt has only the ledger to go by.
        let had_account =
            person.is_bound() && self.unpublished.is_some_and(|it| !it.contains(name));
        let is_local = self.table.users.contains_key(name) && is_local(name.as_bytes());
        !(person.has_account(self.published) || had_account || is_local)
    }

    fn bind(&mut self, person: &mut Person, name: Box<str>, vacant: &mut Bindings) {
        if let Some(old) = vacant.remove(&name) {
            let new = &mut person.binding;
            new.fingerprint = new.fingerprint.or(old.fingerprint);
            // No file of ours can hold such a name. A login then finds the person by their id.
            if new.stored.contains(char::is_control) {
                new.stored = old.stored.clone();
            }
            for blocked in self.blocks.0.iter_mut().filter(|blocked| blocked.is(&old.who(&name))) {
                *blocked = new.who(&name);
            }
        }
        (person.name, person.tenure) = (name, Tenure::Bound);
    }

    /// Those of the `newcomers` whose name is free. `owners` are in order of name.
    fn admit(
        &self,
        mut newcomers: Vec<(Person, Outcome)>,
        owners: &[Person],
        vacant: &Bindings,
        report: &mut Report,
    ) -> Vec<Person> {
        let is_mapped = |person: &Person| self.table.users.contains_key(&*person.name);
        newcomers
            .retain(|(person, _)| person.is_allowed || !self.has_strangers || is_mapped(person));
        let mut rivals = HashMap::<Box<str>, (u32, u32)>::new();
        for (person, outcome) in &newcomers {
            let (count, best) = rivals.entry(person.name.clone()).or_default();
            (*count, *best) = (*count + 1, rank(person, outcome).max(*best));
        }
        // Two accounts never differ only in case, so a former user's name is taken in every spelling.
        let former = vacant.iter().filter(|(_, binding)| binding.state == State::Removed);
        let former: HashMap<_, _> =
            former.map(|(name, it)| (name.to_lowercase(), (name, it))).collect();
        let mut admitted = Vec::new();
        for (mut person, outcome) in newcomers {
            let owner = owners
                .binary_search_by(|it| it.name.cmp(&person.name))
                .ok()
                .map(|at| &owners[at].binding);
            let (count, best) = rivals[&person.name];
            let refusal = match (&outcome, owner.or(vacant.get(&person.name))) {
                _ if person.binding.stored.contains(char::is_control) => Refusal::by_rule(
                    "its name is not a valid Unix user name",
                    "remove the control character",
                ),
                (Outcome::SameIdentity, _) => Refusal::by_rule(
                    "another user of the store has the same identity",
                    "give each user an identity of their own",
                ),
                (Outcome::Doubtful(name), _) => doubtful(name, &person),
                (_, Some(binding)) => taken(&person.name, binding, owner.is_some()),
                _ if former.contains_key(&person.name.to_lowercase()) => {
                    let (name, binding) = former[&person.name.to_lowercase()];
                    taken(name, binding, false)
                }
                _ if count > 1 && (best == 0 || rank(&person, &outcome) < best) => Refusal::taken(
                    Claim::Name,
                    format!("another user of the store would also get the name {}", person.name),
                    format!(
                        "rename one of them, or choose this one with `pwhash user adopt {}`",
                        shell_word(&person.binding.stored)
                    ),
                ),
                _ => {
                    if outcome == Outcome::Approved || is_mapped(&person) {
                        person.tenure = Tenure::Approved;
                    }
                    // No later rival gets the name too.
                    rivals.insert(person.name.clone(), (count, u32::MAX));
                    admitted.push(person);
                    continue;
                }
            };
            report.warn(IdKind::User, &person.binding.stored, "is left out", refusal);
        }
        admitted
    }

    /// For a name whose person was not found. If it had an account, that stays, disabled.
    fn keep(&self, name: Box<str>, mut binding: Binding, store_users: &mut StoreUsers) {
        if binding.state == State::Present && !store_users.damaged.contains(&*binding.stored) {
            binding.state = State::Removed;
        }
        let allocated = self.ledger.id_of(IdKind::User, &name);
        let user = self.published.user(Key::Name(name.as_bytes()));
        // An index that is being rebuilt has only the ledger to go by.
        let had_account = user.is_some() || allocated.is_some() && self.is_rebuilt;
        let shares_uid = self.table.uid.is_some()
            && self.table.users.get(&*name).is_none_or(|it| it.uid.is_none());
        if binding.state == State::Reserved || !had_account || shares_uid {
            store_users.absent.insert(name, binding);
            return;
        }
        let own = |id: u32| Some(id).filter(|id| Some(*id) != allocated);
        store_users.people.push(Person {
            holds: self.published.holdings(&name),
            name,
            binding,
            tenure: Tenure::Kept,
            gecos: user.as_ref().map(|user| user.gecos.as_str().into()).unwrap_or_default(),
            home: user.as_ref().map(|user| user.home.as_str().into()),
            shell: user.as_ref().map(|user| user.shell.as_str().into()),
            uid: user.as_ref().and_then(|user| own(user.uid)),
            gid: user.as_ref().and_then(|user| own(user.gid)),
            is_allowed: false,
            disabled: true,
            expires: None,
            groups: Box::default(),
            is_proposed: false,
        });
    }

    /// What `[accounts.users]` grants is for someone whom root knows, and not for whoever takes the
    /// name later.
    fn reserve_mapped_names(&self, store_users: &mut StoreUsers) {
        for name in self.table.users.keys().filter(|_| self.has_foreign_names) {
            let is_claimed = store_users.people.binary_search_by(|it| (*it.name).cmp(name)).is_ok();
            if !is_claimed && !store_users.damaged.contains(name) && is_user_name(name) {
                store_users
                    .absent
                    .entry(name.as_str().into())
                    .or_insert_with(|| Binding::unbound(name, State::Reserved));
            }
        }
    }
}

/// Of new users who would get one name, root's choice wins, and then the one who is called just that.
fn rank(person: &Person, outcome: &Outcome) -> u32 {
    2 * u32::from(*outcome == Outcome::Approved) + u32::from(person.name == person.binding.stored)
}

fn doubtful(name: &str, person: &Person) -> Refusal {
    Refusal {
        cause: format!(
            "it has the id of the account {name}, but the store may have given that id to another person"
        ),
        cure: format!(
            "if it is the same person, run `pwhash user adopt {}`, and otherwise `pwhash user retire {}`",
            shell_word(&person.binding.stored),
            shell_word(name)
        ),
        ground: Ground::Namesake,
    }
}

/// `name` is bound to someone else, who may still be in the store.
fn taken(name: &str, binding: &Binding, is_in_store: bool) -> Refusal {
    let word = shell_word(name);
    if is_in_store {
        let cause = format!("the account {name} belongs to the store's user {}", binding.stored);
        return Refusal::taken(
            Claim::Name,
            cause,
            format!("to free the name, run `pwhash user rename {word} NEW_NAME`"),
        );
    }
    let (cause, cure) = match binding.state {
        State::Reserved => (
            format!(
                "the name {name} is reserved, because an account had it or [accounts.users] names it"
            ),
            format!("to give it to this user, run `pwhash user adopt {word}`"),
        ),
        _ => (
            format!("the account {name} belongs to a former user"),
            format!(
                "if this is the same person, run `pwhash user adopt {word}`, and otherwise `pwhash user retire {word}`"
            ),
        ),
    };
    Refusal { cause, cure, ground: Ground::Namesake }
}
