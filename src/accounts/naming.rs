//! Gives each person the Linux name that is theirs, turns away those who ask for another's, and keeps
//! the accounts of people who have left.

use std::collections::{BTreeSet, HashMap, HashSet};

use pwhash_backend::IdKind;
use pwhash_backend::app::App;
use pwhash_index::holder::State;
use pwhash_index::{Key, User};
use pwhash_login::local::is_local;
use pwhash_login::people::blocks::Blocks;
use pwhash_settings::Settings;

use crate::ids::Ledger;
use crate::people::{Binding, Bindings, Outcome};
use crate::published::Published;
use crate::refusal::{Claim, Ground, Refusal, shell_word};
use crate::report::Report;
use crate::rules::is_user_name;
use crate::store_users::{Person, Presence, StoreUsers, Tenure, named};

pub(crate) struct Naming<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) published: &'a Published,
    pub(crate) ledger: &'a Ledger,
    pub(crate) blocks: &'a mut Blocks,
    /// Whether the store's users may be choosing their own names.
    pub(crate) has_foreign_names: bool,
    /// Only if this machine has lost its index: the names in the ledger that had no account.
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

        let is_undecided = is_undecided(self.settings);
        for mut person in people {
            person.holds = self.published.holdings(&person.name);
            person.is_blocked =
                !self.blocks.0.is_empty() && self.blocks.has(&person.binding.who(&person.name));
            person.disabled |= person.is_blocked;
            if self.settings.has_strangers()
                && !person.is_allowed
                && !person.has_account(self.published)
            {
                store_users.absent.insert(person.name, person.binding);
            } else if is_undecided && self.needs_new_account(&person) {
                let refusal = Refusal::by_rule(
                    "the application may let anyone register, and the settings do not say who gets an account",
                    "under [accounts], set `allowed_groups = [\"GROUP\"]`, or `everyone = true` if all its users may log in",
                );
                report.leave_out(IdKind::User, &person.binding.stored, refusal);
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
        if self.has_foreign_names {
            self.reserve_mapped_names(store_users);
        }
        let used: HashSet<u32> =
            store_users.people.iter().flat_map(|person| person.groups.iter().copied()).collect();
        store_users.groups.retain(|_, group| used.contains(&group.number));
    }

    fn needs_new_account(&self, person: &Person) -> bool {
        let name = &*person.name;
        // An index that is being rebuilt has only the ledger to go by.
        let had_account =
            person.is_bound() && self.unpublished.is_some_and(|it| !it.contains(name));
        let is_local =
            self.settings.keys.accounts.users.contains_key(name) && is_local(name.as_bytes());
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
        let is_mapped =
            |person: &Person| self.settings.keys.accounts.users.contains_key(&*person.name);
        newcomers.retain(|(person, _)| {
            person.is_allowed || !self.settings.has_strangers() || is_mapped(person)
        });
        let mut contests = HashMap::<Box<str>, Contest>::new();
        for (person, outcome) in &newcomers {
            let contest = contests.entry(person.name.clone()).or_default();
            contest.count += 1;
            contest.best_rank = contest.best_rank.max(rank(person, outcome));
        }
        // Two accounts never differ only in case, so a former user's name is taken in every spelling.
        let former = vacant.iter().filter(|(_, binding)| binding.state == State::Removed);
        let former: HashMap<_, _> =
            former.map(|(name, it)| (name.to_lowercase(), (name, it))).collect();
        let mut admitted = Vec::new();
        for (mut person, outcome) in newcomers {
            let owner = named(owners, &person.name);
            let vacant_name = vacant.get_key_value(&person.name);
            let vacant_name =
                vacant_name.or_else(|| former.get(&person.name.to_lowercase()).copied());
            let Contest { count, best_rank } = contests[&person.name];
            let is_outranked = count > 1 && (best_rank == 0 || rank(&person, &outcome) < best_rank);
            let refusal = match (&outcome, owner, vacant_name) {
                _ if person.binding.stored.contains(char::is_control) => Refusal::by_rule(
                    "its name is not a valid Unix user name",
                    "remove the control character",
                ),
                (Outcome::SameIdentity, ..) => Refusal::by_rule(
                    "another user of the store has the same identity",
                    "give each user an identity of their own",
                ),
                (Outcome::Doubtful(name), ..) => doubtful(name, &person),
                (_, Some(owner), _) => owned(owner),
                (_, None, Some((name, binding))) => reserved(name, binding),
                _ if is_outranked => Refusal::taken(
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
                    // Nobody after them gets the name too.
                    contests.insert(person.name.clone(), Contest { count, best_rank: u32::MAX });
                    admitted.push(person);
                    continue;
                }
            };
            report.leave_out(IdKind::User, &person.binding.stored, refusal);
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
        let had_account = user.is_some() || allocated.is_some() && self.unpublished.is_some();
        let table = &self.settings.keys.accounts;
        let shares_uid =
            table.uid.is_some() && table.users.get(&*name).is_none_or(|it| it.uid.is_none());
        let is_borrowed = |user: &User| {
            self.published.user(Key::Id(user.uid)).is_some_and(|main| main.name != user.name)
        };
        let was_sub_account =
            store_users.has_sub_accounts && user.as_ref().is_some_and(is_borrowed);
        if binding.state == State::Reserved || !had_account || shares_uid || was_sub_account {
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
            customer: None,
            is_blocked: false,
            is_allowed: false,
            disabled: true,
            expires: None,
            groups: Box::default(),
            presence: Presence::Stored,
        });
    }

    /// What `[accounts.users]` grants is for someone whom root knows, and not for whoever takes the
    /// name later.
    fn reserve_mapped_names(&self, store_users: &mut StoreUsers) {
        for name in self.settings.keys.accounts.users.keys() {
            let is_claimed = named(&store_users.people, name).is_some();
            if !is_claimed && !store_users.damaged.contains(name) && is_user_name(name) {
                store_users
                    .absent
                    .entry(name.as_str().into())
                    .or_insert_with(|| Binding::unbound(name, State::Reserved));
            }
        }
    }
}

/// Where strangers can register in the application, new users wait until root has said who gets an
/// account.
fn is_undecided(settings: &Settings) -> bool {
    let is_open = |app: &str| App::named(app).map_or(true, |app| app.open_registration);
    settings.allowed_groups().is_none()
        && !settings.keys.accounts.everyone
        && settings.keys.app.as_deref().is_some_and(is_open)
}

/// The new users who would get one name.
#[derive(Clone, Copy, Default)]
struct Contest {
    count: u32,
    best_rank: u32,
}

/// In a contest, root's choice wins, and then the one who is called just that.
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

fn owned(Person { name, binding, .. }: &Person) -> Refusal {
    Refusal::taken(
        Claim::Name,
        format!("the account {name} belongs to the store's user {}", binding.stored),
        format!("to free the name, run `pwhash user rename {} NEW_NAME`", shell_word(name)),
    )
}

/// For a name whose person was not found in the store.
fn reserved(name: &str, binding: &Binding) -> Refusal {
    let word = shell_word(name);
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
