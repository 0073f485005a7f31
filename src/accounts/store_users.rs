//! A store's users without their secrets, each under the Linux name that is theirs.

use std::collections::{BTreeMap, HashSet};
use std::rc::Rc;

use anyhow::Result;
use pwhash_backend::Backend;
use pwhash_index::holder::{EVERYONE, State};
use pwhash_login::restriction::is_shut_out;
use pwhash_settings::Settings;
use pwhash_store::{Change, Entry, Record, Wanted};

use crate::people::{Binding, Bindings, Claimant, Fingerprints, Matcher};
use crate::pinning::Pinning;
use crate::published::{Holdings, Published};
use crate::refusal::Ground;
use crate::relevant::{self, Contents};
use crate::report::{Report, Warning};
use crate::sub_accounts;

const LONGEST_GECOS: usize = 256;
const FEWEST_MISSED: usize = 3;

#[derive(Default)]
pub(crate) struct StoreUsers {
    /// In order of name, once they have been named.
    pub(crate) people: Vec<Person>,
    /// Every group that one of them is in.
    pub(crate) groups: BTreeMap<String, NamedGroup>,
    /// The names that belong to someone, but get no account.
    pub(crate) absent: Bindings,
    /// The names in the store whose records are damaged.
    pub(crate) damaged: HashSet<String>,
    pub(crate) contents: Contents,
    pub(crate) has_identities: bool,
    pub(crate) has_sub_accounts: bool,
}

pub(crate) struct NamedGroup {
    /// The number by which `people` refer to this group.
    pub(crate) number: u32,
    /// It is proposed if only unsaved changes name it.
    pub(crate) presence: Presence,
}

pub(crate) struct Person {
    /// The Linux name.
    pub(crate) name: Box<str>,
    pub(crate) binding: Binding,
    pub(crate) tenure: Tenure,
    pub(crate) gecos: Box<str>,
    pub(crate) home: Option<Box<str>>,
    pub(crate) shell: Option<Box<str>>,
    pub(crate) uid: Option<u32>,
    pub(crate) gid: Option<u32>,
    /// Where there are [sub-accounts](sub_accounts): the name of their main account in the store.
    pub(crate) customer: Option<Box<str>>,
    /// Whether root has blocked them on this machine.
    pub(crate) is_blocked: bool,
    /// Whether they are in one of `allowed_groups`.
    pub(crate) is_allowed: bool,
    pub(crate) disabled: bool,
    pub(crate) expires: Option<u32>,
    pub(crate) groups: Box<[u32]>,
    /// What the current index gives this name.
    pub(crate) holds: Option<Holdings>,
    pub(crate) presence: Presence,
}

/// Where a user or a group comes from. In a conflict, the first variant wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Presence {
    Stored,
    /// It comes from an unsaved change.
    Proposed,
    /// Only the settings have the name, which reserves it for a future record.
    Absent,
}

/// How a person comes to have their name.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tenure {
    /// They get it if nothing speaks against it.
    New,
    /// They are new too, but root has said yes to the name.
    Approved,
    /// It is theirs already.
    Bound,
    /// It is theirs, but the store has no usable record of them. The account only names their files.
    Kept,
}

/// What is needed to turn a record into a [`Person`].
pub(crate) struct Reading<'a, 'p> {
    pub(crate) settings: &'a Settings,
    pub(crate) matcher: &'a Matcher<'a>,
    pub(crate) fingerprints: &'a Fingerprints,
    pub(crate) pinning: &'a mut Pinning<'p>,
}

impl StoreUsers {
    /// The store as it would be after `proposed`, with each user under the name that a new account
    /// would get. An application may have very many users outside `allowed_groups`, so only those
    /// who matter to some name are kept. Without `wanted`, everyone is read.
    ///
    /// Makes no NSS lookup: another source may also use SQLite, and would release the store's
    /// locks.
    pub(crate) fn read(
        store: &mut dyn Backend,
        wanted: Option<&[Wanted]>,
        proposed: &[Change],
        mut reading: Reading,
        report: &mut Report,
    ) -> Result<Self> {
        let (mut users, scope) = (Self::default(), Rc::from(reading.settings.scope()));
        users.has_sub_accounts = sub_accounts::are_allowed(reading.settings);
        let mut changed: HashSet<&str> = proposed.iter().map(Change::name).collect();
        let visit = &mut |entry: Entry| match entry {
            Ok(record) if changed.contains(record.username.as_str()) => {}
            Ok(record) => users.add(record, &scope, &mut reading, Presence::Stored),
            Err(damaged) => {
                let problem = match &damaged.username {
                    Some(name) => format!("user {name} is left out: {damaged}"),
                    None => format!("a record is left out: {damaged}"),
                };
                users.damaged.extend(damaged.username.clone());
                let cause_of_no_account = damaged.username.is_some().then(|| damaged.to_string());
                let warning = Warning::new("record", damaged.username, problem, "fix the record");
                report.add(Warning { cause_of_no_account, ..warning });
            }
        };
        users.contents = relevant::read_and_probe(store, wanted, visit)?;
        // Of several changes to one name, the last counts.
        for change in proposed.iter().rev() {
            let is_last = changed.remove(change.name());
            if is_last && let Change::Add(new) | Change::Replace { new, .. } = change {
                users.add(new.clone(), &scope, &mut reading, Presence::Proposed);
            }
        }
        Ok(users)
    }

    fn add(&mut self, record: Record, scope: &Rc<str>, reading: &mut Reading, presence: Presence) {
        let Reading { settings, matcher, fingerprints, pinning } = reading;
        let table = &settings.keys.accounts;
        self.has_identities |= record.identity.is_some();
        let (name, groups) = (table.name_for(&record), pinning.groups_of(&record));
        let is_shut_out = is_shut_out(settings, &record);
        let mut binding = Binding {
            state: State::Present,
            stored: record.username.into(),
            scope: Some(Rc::clone(scope)),
            identity: record.identity.map(Into::into),
            fingerprint: None,
        };
        let is_allowed = settings.admits(&groups);
        let matters = || {
            table.users.contains_key(&name)
                || matcher.concerns(Claimant { wanted: &name, seen: &binding, is_allowed })
        };
        if settings.has_strangers() && !is_allowed && !matters() {
            return;
        }
        binding.fingerprint = fingerprints.of(&record.password);

        let number = |name| {
            let number = self.groups.len() as u32;
            self.groups.entry(name).or_insert(NamedGroup { number, presence }).number
        };
        let everyone = table.groups.contains_key(EVERYONE).then(|| EVERYONE.to_owned());
        let mut groups: Vec<u32> = groups.into_iter().chain(everyone).map(number).collect();
        groups.sort_unstable();
        groups.dedup();
        let given = |path: Option<String>| path.filter(|path| !path.is_empty()).map(Into::into);
        self.people.push(Person {
            name: name.into(),
            binding,
            tenure: Tenure::New,
            gecos: gecos(record.displayname.as_deref().unwrap_or_default()),
            home: given(record.home),
            shell: given(record.shell),
            uid: record.uid,
            gid: record.gid,
            customer: record
                .groups
                .first()
                .filter(|_| self.has_sub_accounts)
                .map(|it| it.as_str().into()),
            is_blocked: false,
            is_allowed,
            // This blocks logins by SSH key even where sshd does not use PAM.
            disabled: is_shut_out || !is_allowed,
            expires: record.expires.map(|day| day.0.clamp(1, i32::MAX.into()) as u32),
            groups: groups.into(),
            holds: None,
            presence,
        });
    }

    /// Adds the store's name to each warning from the `first` on, which know users by their Linux
    /// names. Nothing can be done about a kept account's record, so its warnings are dropped.
    pub(crate) fn add_stored_names(&self, first: usize, report: &mut Report) {
        for mut warning in report.warnings.split_off(first) {
            let name = warning.name.as_deref().filter(|_| warning.kind == "user");
            if let Some(person) = name.and_then(|name| named(&self.people, name)) {
                if person.tenure == Tenure::Kept && warning.ground != Ground::Unanswered {
                    continue;
                }
                warning.stored = Some(person.binding.stored.to_string());
            }
            report.warnings.push(warning);
        }
    }

    /// One user who is gone has left. If most are gone at once, the store is probably incomplete.
    pub(crate) fn warn_if_many_are_gone(
        &self,
        settings: &Settings,
        published: &Published,
        report: &mut Report,
    ) {
        let bindings = self.people.iter().map(|it| (&it.name, &it.binding)).chain(&self.absent);
        let was_present =
            |name: &str| published.holder(name).is_some_and(|it| it.state == State::Present);
        let gone =
            bindings.filter(|(name, it)| it.state == State::Removed && was_present(name)).count();
        let left = self.people.iter().filter(|it| it.tenure == Tenure::Bound).count();
        if gone >= FEWEST_MISSED && gone >= left {
            let problem = format!(
                "{gone} of {} people with an account have vanished from {} at once, and are refused",
                gone + left,
                settings.store
            );
            let cure =
                "if the store is being restored, their accounts work again once they are back";
            let warning = Warning::new("machine", None, problem, cure);
            report.add(Warning { ground: Ground::Loss, ..warning });
        }
    }

    /// The bindings to record. A new person's is among them only if they `got` an id or an account.
    pub(crate) fn into_bindings(self, got: impl Fn(&str) -> bool) -> Bindings {
        let is_bound = |person: &Person| person.is_bound() || got(&person.name);
        let people = self.people.into_iter().filter(is_bound);
        people.map(|person| (person.name, person.binding)).chain(self.absent).collect()
    }
}

impl Person {
    /// Whether the current index has their account, perhaps under the name that it had until now.
    pub(crate) fn has_account(&self, published: &Published) -> bool {
        self.holds.is_some() || published.name_before(&self.name) != &*self.name
    }

    pub(crate) fn is_bound(&self) -> bool {
        matches!(self.tenure, Tenure::Bound | Tenure::Kept)
    }
}

/// `people` are in order of name.
pub(crate) fn named<'a>(people: &'a [Person], name: &str) -> Option<&'a Person> {
    people.binary_search_by(|it| (*it.name).cmp(name)).ok().map(|at| &people[at])
}

/// pam_umask obeys `umask=`, `pri=` and `ulimit=` in this field, so `=` is removed too.
fn gecos(displayname: &str) -> Box<str> {
    let plain = |c: char| {
        if c.is_control() || matches!(c, ':' | '=') { ' ' } else { c }
    };
    displayname.chars().take(LONGEST_GECOS).map(plain).collect()
}
