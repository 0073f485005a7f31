//! Turns the store's users into the entries of the index.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;
use pwhash_backend::IdKind;
use pwhash_index::User;
use pwhash_settings::values::IdRange;

use crate::conflicts::{Names, Spelling, Uids};
use crate::groups::{self, Groups};
use crate::homes::{Homes, Resident};
use crate::ids::{ATTEMPTS, Applicant, Ledger};
use crate::new_index::NewIndex;
use crate::refusal::{Ground, Refusal, toml_key};
use crate::report::Report;
use crate::rules::{GroupGrant, Rules, UserGrant};
use crate::store_users::{Person, Presence, StoreUsers, Tenure};
use crate::sub_accounts;
use crate::trusted::Trusted;

/// The users and groups that the rules allow, before they have their ids.
pub(crate) struct Plan<'a> {
    pub(crate) rules: &'a Rules<'a>,
    store_users: &'a StoreUsers,
    homes: Homes<'a>,
    users: Vec<Candidate<'a>>,
    /// The records that only give groups to a local account.
    locals: Vec<&'a Person>,
    groups: Vec<(&'a str, GroupGrant)>,
    uids: Uids<'a>,
    /// How many users have each explicit primary gid.
    gid_counts: HashMap<u32, u32>,
}

/// A user whom we publish. A missing id will be allocated.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    person: &'a Person,
    uid: Option<u32>,
    gid: Option<u32>,
}

struct Account<'a> {
    person: &'a Person,
    uid: u32,
    gid: u32,
    claim_to_group: Option<GroupClaim>,
    /// For a sub-account, the place of its main account among the accounts.
    main: Option<usize>,
}

/// What is left to record once the index has its entries.
pub(crate) struct Entered {
    pub(crate) shared_groups: HashSet<String>,
    /// Each main account whose record gave its uid. Like an allocated one, that is never another's.
    pub(crate) customers: Vec<(Box<str>, u32)>,
}

/// Why a user's primary group may be named after them. If users share it, the first variant wins.
#[derive(Clone, Copy, PartialEq)]
enum GroupClaim {
    Current,
    OwnId,
    OnlyUser,
}

impl<'a> Plan<'a> {
    /// Without `trusted`, root chooses the store's names.
    pub(crate) fn new(
        rules: &'a Rules<'a>,
        store_users: &'a StoreUsers,
        trusted: Option<&Trusted>,
        report: &mut Report,
    ) -> Self {
        let groups = groups::admit(rules, store_users, trusted, report);
        let homes = Homes::new(rules.table, rules.local);
        let (mut users, mut locals) = (Vec::new(), Vec::new());
        for person in &store_users.people {
            let ruling = rules.user(person).and_then(|grant| match grant {
                UserGrant::Local => Ok(grant),
                UserGrant::Ours { .. } => {
                    homes.screen(person)?;
                    let has_account = person.has_account(rules.published);
                    trusted.map_or(Ok(()), |it| it.admit(person, has_account)).map(|()| grant)
                }
            });
            match report.admit(IdKind::User, &person.name, ruling) {
                Some(UserGrant::Ours { uid, gid }) => users.push(Candidate { person, uid, gid }),
                // The local account can still log in, so disabling only removes its groups.
                Some(UserGrant::Local) if !person.disabled => locals.push(person),
                _ => {}
            }
        }
        keep_one_spelling(rules, &mut users, report);
        let gid_counts = give_uids_as_gids(rules, &mut users, report);
        let owners = users.iter().filter(|user| user.borrowed_uid(rules).is_none());
        let askers = owners.filter_map(|user| Some((user.person, user.asked_uid(rules)?)));
        let uids = Uids::new(rules.table, askers);
        Self { rules, store_users, homes, users, locals, groups, uids, gid_counts }
    }

    /// The names that need an allocated id.
    pub(crate) fn wanted(&self) -> Vec<Applicant<'a>> {
        let users = self.users.iter().filter(|user| user.uid.and(user.gid).is_none());
        let groups =
            self.groups.iter().filter(|(_, grant)| matches!(grant, GroupGrant::Ours(None)));
        let users = users.map(|user| for_user(user.person));
        users.chain(groups.map(|(name, _)| for_group(name))).collect()
    }

    /// Does a record or a setting use this id explicitly?
    pub(crate) fn claims(&self, id: u32) -> bool {
        self.uids.contains(id)
            || self.gid_counts.contains_key(&id)
            || self.rules.mapped_gids.contains(&id)
    }

    /// Gives the entries to `new_index`.
    pub(crate) fn entries(
        self,
        ledger: &Ledger,
        new_index: &mut NewIndex,
        report: &mut Report,
    ) -> Result<Entered> {
        let mut groups = self.shared_groups(ledger, report);
        let accounts = self.accounts(ledger, report);
        let residents: Vec<_> = accounts
            .iter()
            .map(|account| Resident {
                person: account.person,
                uid: account.uid,
                main: account.main,
            })
            .collect();
        let homes = self.homes.assign(&residents, ledger, report);

        let housed =
            accounts.iter().zip(homes).filter_map(|(account, home)| Some((account, home?)));
        let housed = Vec::from_iter(housed);
        for claim in [GroupClaim::Current, GroupClaim::OwnId, GroupClaim::OnlyUser] {
            for (account, _) in housed.iter().filter(|(it, _)| it.claim_to_group == Some(claim)) {
                if let Some(group) = groups.own(account.person, account.gid) {
                    new_index.builder.group(&group)?;
                }
            }
        }
        report.users = housed.iter().filter(|(it, _)| it.person.tenure != Tenure::Kept).count();
        let published = || housed.iter().map(|(account, _)| *account);
        for name in names_of_uids(self.rules, published()) {
            new_index.builder.name_uid_after(name);
        }
        let is_customer = |it: &&Account| {
            it.person.is_main_account() && self.rules.table.uid_of(&it.person.name).is_none()
        };
        let customers =
            published().filter(is_customer).map(|it| (it.person.name.clone(), it.uid)).collect();

        let default_shell = if Path::new("/bin/bash").exists() { "/bin/bash" } else { "/bin/sh" };
        let residents = housed.iter().map(|(account, home)| (account.uid, &**home));
        let shared = crate::homes::shared(self.rules.table, residents);
        let ours = housed.into_iter().map(|housed| (housed.0.person, Some(housed)));
        let mut members =
            Vec::from_iter(ours.chain(self.locals.iter().map(|local| (*local, None))));
        members.sort_by_key(|(person, _)| &person.name);
        for (person, housed) in members {
            let user = housed
                .map(|(account, home)| account.user(self.rules, home, &shared, default_shell));
            new_index.place(person, user, groups.enrol(person), report)?;
        }
        groups.shared.iter().try_for_each(|group| new_index.builder.group(group))?;
        report.groups = groups.shared.len();
        let shared_groups = groups.shared.into_iter().map(|group| group.name).collect();
        Ok(Entered { shared_groups, customers })
    }

    /// Sub-accounts come last.
    fn accounts(&self, ledger: &Ledger, report: &mut Report) -> Vec<Account<'a>> {
        let (mut accounts, mut borrowers, mut mains) = (Vec::new(), Vec::new(), HashMap::new());
        for &user in &self.users {
            let person = user.person;
            if let Some(uid) = user.borrowed_uid(self.rules) {
                borrowers.push((user, uid));
            } else if let Some(account) =
                report.admit(IdKind::User, &person.name, self.account(user, ledger))
            {
                mains.extend(
                    person.is_main_account().then_some((&*person.binding.stored, accounts.len())),
                );
                accounts.push(account);
            }
        }
        for (Candidate { person, gid, .. }, uid) in borrowers {
            let place = person.main_account().and_then(|name| mains.get(name).copied());
            let main = place.map(|at| &accounts[at]);
            let ruling = sub_accounts::borrow(person, uid, main.map(|it| (it.person, it.uid)));
            if let Some(main) = report.admit(IdKind::User, &person.name, ruling).and(main) {
                let gid = gid.unwrap_or(main.gid);
                accounts.push(Account { person, uid, gid, claim_to_group: None, main: place });
            }
        }
        accounts
    }

    fn shared_groups(&self, ledger: &Ledger, report: &mut Report) -> Groups<'a> {
        let mut groups = Groups::new(self.rules, self.store_users);
        for &(name, grant) in &self.groups {
            let gid = match grant {
                GroupGrant::Local(gid) | GroupGrant::Ours(Some(gid)) => Ok(gid),
                GroupGrant::Ours(None) => self.allocated(ledger, for_group(name), &[IdKind::Group]),
            };
            if let Some(gid) = report.admit(IdKind::Group, name, gid) {
                groups.add_shared(name, grant, gid);
            }
        }
        groups
    }

    fn account(&self, user: Candidate<'a>, ledger: &Ledger) -> Result<Account<'a>, Refusal> {
        let person = user.person;
        if let Some(uid) = user.asked_uid(self.rules) {
            self.uids.claim(person, uid, ledger)?;
        }
        let allocated = |uses| self.allocated(ledger, for_user(person), uses);
        let (uid, gid) = match (user.uid, user.gid) {
            (Some(uid), Some(gid)) => (uid, gid),
            (None, Some(gid)) => (allocated(&[IdKind::User])?, gid),
            (Some(uid), None) => (uid, allocated(&[IdKind::Group])?),
            (None, None) => allocated(&[IdKind::User, IdKind::Group]).map(|id| (id, id))?,
        };
        let claim_to_group =
            if person.holds.as_ref().is_some_and(|it| it.gid == gid && it.own_group.is_some()) {
                Some(GroupClaim::Current)
            } else if uid == gid || user.gid.is_none() {
                Some(GroupClaim::OwnId)
            } else {
                // An allocated gid stays reserved for its user or group.
                let is_anothers =
                    ledger.has_id(gid) && ledger.id_of(IdKind::User, &person.name) != Some(gid);
                (self.gid_counts[&gid] == 1 && !is_anothers).then_some(GroupClaim::OnlyUser)
            };
        Ok(Account { person, uid, gid, claim_to_group, main: None })
    }

    /// An allocated id never changes. If something else has taken it since, its name is left out.
    fn allocated(
        &self,
        ledger: &Ledger,
        wanted: Applicant,
        uses: &[IdKind],
    ) -> Result<u32, Refusal> {
        let Applicant { kind, name, .. } = wanted;
        let refuse = |cause: String| {
            let key = toml_key(name);
            let cure = match kind {
                IdKind::User => format!("set `uid` and `gid` under [accounts.users.{key}]"),
                IdKind::Group => format!("put `{key} = GID` under [accounts.groups]"),
            };
            Refusal::by_rule(cause, format!("free the id, or {cure}"))
        };
        let Some(id) = ledger.id_of(kind, name) else {
            let range = self.rules.numbering.range;
            let none_free = || match range {
                IdRange::WIDE => refuse(format!(
                    "/etc/subuid or /etc/subgid covers the range from {} to {}",
                    range.first, range.last
                )),
                _ => Refusal {
                    cause: format!("no id from {range} is free"),
                    cure:
                        "set a larger range as `ids` under [accounts]; existing ids will not change"
                            .into(),
                    ground: Ground::Full,
                },
            };
            // The name may lack an id only because a source does not answer.
            let untried = self.rules.numbering.candidates(wanted).filter(|id| !ledger.has_id(*id));
            let obstacle =
                untried.take(ATTEMPTS as usize).find_map(|id| self.rules.local.is_free(id).err());
            return Err(obstacle.map_or_else(none_free, Refusal::from));
        };
        for &used_as in uses {
            if used_as == IdKind::User && self.uids.is_anothers(id) {
                return Err(refuse(format!("its allocated id {id} is another user's uid")));
            }
            if let Some(objection) = self.rules.local.objection(used_as, id)? {
                return Err(refuse(format!("its allocated id {id} {objection}")));
            }
        }
        Ok(id)
    }
}

/// The user after whom a uid is named, where several may have it. That is a main account, or else the
/// shortest of the names to which `[accounts.users]` gives it, as with `web1` and `web1ftp1`.
fn names_of_uids<'a, 'b: 'a>(
    rules: &Rules,
    accounts: impl Iterator<Item = &'a Account<'b>>,
) -> impl Iterator<Item = &'b str> {
    let mut best = HashMap::new();
    for &Account { person, uid, .. } in accounts {
        let is_mapped = rules.table.users.get(&*person.name).is_some_and(|map| map.uid.is_some());
        if is_mapped || person.is_main_account() {
            let rank = (!person.is_main_account(), person.name.len(), &*person.name);
            best.entry(uid).and_modify(|best| *best = rank.min(*best)).or_insert(rank);
        }
    }
    best.into_values().map(|(.., name)| name)
}

fn for_user(person: &Person) -> Applicant<'_> {
    Applicant {
        kind: IdKind::User,
        name: &person.name,
        identity: person.binding.identity.as_deref(),
    }
}

fn for_group(name: &str) -> Applicant<'_> {
    Applicant { kind: IdKind::Group, name, identity: None }
}

impl Candidate<'_> {
    /// The uid, if it is the record's and not the administrator's.
    fn asked_uid(&self, rules: &Rules) -> Option<u32> {
        self.uid.filter(|_| rules.table.uid_of(&self.person.name).is_none())
    }

    /// The same, for a sub-account.
    fn borrowed_uid(&self, rules: &Rules) -> Option<u32> {
        self.person.main_account().and_then(|_| self.asked_uid(rules))
    }
}

impl Account<'_> {
    fn user(
        &self,
        rules: &Rules,
        home: String,
        shared: &HashSet<PathBuf>,
        default_shell: &str,
    ) -> User {
        let (person, name) = (self.person, &*self.person.name);
        let mapped = rules.table.users.get(name).and_then(|map| map.shell.as_ref());
        let usual = rules.table.shell.as_ref().map(|shell| shell.fill(name));
        // Settings that give no shell and let no record choose a home confine the users, as for SFTP.
        let is_confined = rules.table.homes.as_ref().is_some_and(Vec::is_empty)
            && usual.as_ref().is_some_and(|it| it.ends_with("/nologin") || it.ends_with("/false"));
        let shell = (mapped.map(|shell| shell.fill(name)))
            .or_else(|| person.shell.as_deref().filter(|_| !is_confined).map(str::to_owned))
            .or(usual);
        User {
            name: name.to_owned(),
            uid: self.uid,
            gid: self.gid,
            disabled: person.disabled,
            expires: person.expires,
            gecos: person.gecos.to_string(),
            // Root must create nothing in a customer's directory, nor the way to it.
            shares_home: shared.contains(Path::new(&home))
                || self.main.is_some() && person.home.as_deref() == Some(&home),
            home,
            shell: shell.unwrap_or_else(|| default_shell.to_owned()),
        }
    }
}

fn keep_one_spelling(rules: &Rules, users: &mut Vec<Candidate>, report: &mut Report) {
    let mapped = &rules.table.users;
    let stored = users.iter().map(|&Candidate { person, .. }| Spelling {
        name: &person.name,
        is_published: person.holds.is_some(),
        is_in_settings: mapped.contains_key(&*person.name),
        presence: person.presence,
    });
    let absent = mapped.keys().map(|name| Spelling {
        name,
        is_published: false,
        is_in_settings: true,
        presence: Presence::Absent,
    });
    let names = Names::new(stored.chain(absent));
    users.retain(|user| {
        report.admit(IdKind::User, &user.person.name, names.claim(&user.person.name)).is_some()
    });
}

/// Gives each user who has only a uid the same number as their gid, if it is free. Returns how many
/// users then have each explicit gid.
fn give_uids_as_gids(
    rules: &Rules,
    users: &mut Vec<Candidate>,
    report: &mut Report,
) -> HashMap<u32, u32> {
    let held_gid = |user: &Candidate| user.person.holds.as_ref().map(|holds| holds.gid);
    let held: HashSet<u32> = users
        .iter()
        .filter_map(|user| user.gid.filter(|gid| held_gid(user) == Some(*gid)))
        .collect();
    let is_allocated = |id| rules.numbering.range.contains(id) || IdRange::WIDE.contains(id);
    users.retain_mut(|user| {
        let (Some(uid), None) = (user.uid, user.gid) else {
            return true;
        };
        // Adding or removing another record never changes a published user's gid.
        let is_anothers = match &user.person.holds {
            Some(holds) if holds.gid == uid => false,
            Some(holds) if holds.uid == uid && is_allocated(holds.gid) => true,
            _ => held.contains(&uid),
        };
        if is_anothers || rules.mapped_gids.contains(&uid) {
            return true;
        }
        let objection = rules.local.objection(IdKind::Group, uid).map_err(Refusal::from);
        let Some(objection) = report.admit(IdKind::User, &user.person.name, objection) else {
            return false;
        };
        user.gid = objection.is_none().then_some(uid);
        true
    });
    let mut counts = HashMap::new();
    for gid in users.iter().filter_map(|user| user.gid) {
        *counts.entry(gid).or_default() += 1;
    }
    counts
}
