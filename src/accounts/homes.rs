//! Chooses each user's home directory. pam_mkhomedir creates a missing home as root and gives it to
//! the user, so the home in a record is used only if no user can redirect that path, now or later.
//! Otherwise the user gets the default home.

mod moving;
mod places;
mod route;
mod taken;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use pwhash_backend::IdKind;
use pwhash_settings::AccountsTable;

pub(crate) use self::moving::{Move, Unmovable, plan_move};
use self::places::{Places, is_sensitive};
use self::route::Tracer;
use self::taken::{Occupant, Taken};
use crate::ids::Ledger;
use crate::local::LocalAccounts;
use crate::refusal::{Claim, Ground, Refusal, change_or_map, toml_key};
use crate::report::Report;
use crate::store_users::{Person, Presence};
use crate::sub_accounts::without_main_account;

/// A user who needs a home.
#[derive(Clone, Copy)]
pub(crate) struct Resident<'a> {
    pub(crate) person: &'a Person,
    pub(crate) uid: u32,
    /// For a sub-account, the place of its main account, which is earlier among the residents.
    pub(crate) main: Option<usize>,
}

pub(crate) struct Homes<'a> {
    table: &'a AccountsTable,
    local: &'a LocalAccounts<'a>,
    tracer: Tracer,
    places: Places,
    taken: Taken<'a>,
}

/// The result of trying the record's home and the default home. Each is tried at most once.
#[derive(Default)]
struct Tried {
    record: Option<Result<(), Box<Refusal>>>,
    default: Option<Result<(), Box<Refusal>>>,
}

impl<'a> Homes<'a> {
    pub(crate) fn new(table: &'a AccountsTable, local: &'a LocalAccounts<'a>) -> Self {
        let tracer = Tracer::new();
        let places = Places::new(table, &tracer);
        let shared = table.home.iter().filter(|home| home.base().is_none());
        let shared = shared.map(|home| (home.fill(""), Occupant::Everyone));
        let mapped = (table.users.iter())
            .filter_map(|(name, map)| Some((map.home.as_ref()?.fill(name), Occupant::Ours(name))));
        let listed = local.homes.iter().map(|(name, home)| (home.clone(), Occupant::Local(name)));
        let mut taken = Taken::default();
        for (home, occupant) in shared.chain(mapped).chain(listed) {
            taken.insert(&tracer.trace(home.as_ref()).end, occupant);
        }
        Self { table, local, tracer, places, taken }
    }

    /// A record whose home is in a system or hidden directory gets no account.
    pub(crate) fn screen(&self, person: &Person) -> Result<(), Refusal> {
        match self.asked(person).map(Path::new) {
            Some(home) if is_sensitive(home, self.places.base_of(home)) => Err(Refusal::by_rule(
                "its home is in a system directory or a hidden directory",
                change_or_map(&person.name, "home"),
            )),
            _ => Ok(()),
        }
    }

    /// The home of each of `residents`, or `None` for one who is left out.
    pub(crate) fn assign(
        mut self,
        residents: &[Resident<'a>],
        ledger: &Ledger,
        report: &mut Report,
    ) -> Vec<Option<String>> {
        self.check_default_base(report);
        let mut tried: Vec<Tried> = residents.iter().map(|_| Tried::default()).collect();
        let mut order: Vec<usize> = (0..residents.len()).collect();
        order.retain(|&at| self.mapped(residents[at].person).is_none());
        // Of two homes, one within the other, the outer comes first.
        order.sort_by_cached_key(|&at| {
            self.asked(residents[at].person).map(|home| Path::new(home).iter().count())
        });

        let uids: HashSet<u32> = residents.iter().map(|it| it.uid).collect();
        let priority_of_default = |it: &Resident| Priority::of(it.person, &self.default(it.person));
        let default_priorities: Vec<_> = residents.iter().map(priority_of_default).collect();

        // Current holders come first, and unsaved changes last. Within each priority default homes
        // come first, even those that are needed only if the record's home is later rejected.
        for priority in [Priority::Current, Priority::Stored, Priority::Proposed] {
            for &at in order.iter().filter(|&&at| default_priorities[at] == priority) {
                let person = residents[at].person;
                let home = self.default(person);
                // Files under the user's earlier id are still theirs, as after `user set --uid`.
                let is_anothers = |owner| {
                    uids.contains(&owner)
                        || ledger.has_id(owner)
                            && ledger.id_of(IdKind::User, &person.name) != Some(owner)
                };
                tried[at].default =
                    Some(self.take_default(residents[at], &home, &is_anothers).map_err(Box::new));
            }
            for &at in order.iter().filter(|&&at| residents[at].main.is_none()) {
                let Resident { person, uid, .. } = residents[at];
                if let Some(home) =
                    self.asked(person).filter(|home| Priority::of(person, home) == priority)
                {
                    tried[at].record = Some(self.take_asked(person, uid, home).map_err(Box::new));
                }
            }
        }
        self.taken = Taken::default();
        let mut homes: Vec<Option<String>> = Vec::with_capacity(residents.len());
        for (&Resident { person, main, .. }, mut tried) in residents.iter().zip(tried) {
            let home = match main.map(|at| homes[at].as_deref()) {
                None => self.settle(person, tried, report),
                Some(Some(mains)) => {
                    tried.record = self
                        .asked(person)
                        .map(|home| self.check_within(person, home, mains).map_err(Box::new));
                    self.settle(person, tried, report)
                }
                Some(None) => {
                    report.leave_out(IdKind::User, &person.name, without_main_account(person));
                    None
                }
            };
            homes.push(home);
        }
        homes
    }

    /// A sub-account's home is in that of its main account, where the customer can put links.
    fn check_within(&self, person: &Person, home: &str, mains: &str) -> Result<(), Refusal> {
        let real = |path: &str| self.tracer.trace(path.as_ref()).end;
        if Path::new(home).starts_with(mains) && real(home).starts_with(real(mains)) {
            return Ok(());
        }
        let cause = format!("it does not lead into {mains}, the home of its main account");
        Err(Refusal::by_rule(cause, change_or_map(&person.name, "home")))
    }

    fn settle(&self, person: &Person, tried: Tried, report: &mut Report) -> Option<String> {
        if let Some(Ok(())) = tried.record {
            return self.asked(person).map(str::to_owned);
        }
        let home = self.mapped(person).unwrap_or_else(|| self.default(person));
        let default = tried.default.unwrap_or(Ok(())).map_err(|refusal| *refusal);
        if let Some(Err(refusal)) = tried.record {
            let instead =
                if default.is_ok() { format!(", and gets {home} instead") } else { String::new() };
            let outcome = format!("does not get the home {}{instead}", self.asked(person)?);
            report.warn(IdKind::User, &person.name, &outcome, *refusal);
        }
        report.admit(IdKind::User, &person.name, default).map(|()| home)
    }

    fn mapped(&self, person: &Person) -> Option<String> {
        Some(self.table.users.get(&*person.name)?.home.as_ref()?.fill(&person.name))
    }

    fn default(&self, person: &Person) -> String {
        self.table.default_home(&person.name)
    }

    /// The record's home, unless the settings override it or it equals the default.
    fn asked<'p>(&self, person: &'p Person) -> Option<&'p str> {
        let home = person.home.as_deref()?;
        (self.mapped(person).is_none() && Path::new(home) != Path::new(&self.default(person)))
            .then_some(home)
    }

    fn take_asked(&mut self, person: &'a Person, uid: u32, home: &str) -> Result<(), Refusal> {
        let (name, route) = (&*person.name, self.tracer.trace(home.as_ref()));
        let or_map = format!("or set `home` under [accounts.users.{}]", toml_key(name));
        let refuse =
            |cause: String, cure: &str| Err(Refusal::by_rule(cause, format!("{cure}, {or_map}")));
        let (end, to_list) = (&*route.end, "add its parent directory to [accounts] homes");

        let Some(base) = self.places.base_of(end).filter(|base| !is_sensitive(end, Some(base)))
        else {
            return refuse(format!("{} is not under [accounts] homes", end.display()), to_list);
        };
        if self.places.base_of(home.as_ref()).is_none() {
            return refuse(format!("{home} is not under [accounts] homes"), to_list);
        }
        if let Some(base) = self.places.base_within(end) {
            return refuse(
                format!("{} is a base directory for all users' homes", base.display()),
                "change the record",
            );
        }
        self.check_neighbours(name, end, base, "it", &format!("change the record, {or_map}"))?;
        if let Some(weakness) = route.weakness(Some(uid)) {
            return refuse(weakness, "fix that and run `pwhash sync`");
        }
        // A directory that is missing now could later be created as another user's home.
        if let Some(parent) = end.parent().filter(|parent| route.lacks_parent && *parent != base) {
            let cause = format!("{} does not exist", parent.display());
            return refuse(cause, "create it as root and run `pwhash sync`");
        }
        // LDAP users often cannot be listed, but their homes are nearly always named after them.
        let last = end.file_name().unwrap_or_default().to_string_lossy();
        let is_held = Priority::of(person, home) == Priority::Current;
        if last != name
            && !last.contains(char::is_control)
            && last.trim() == last
            && self.local.has_unlisted_user(&last, is_held)?
        {
            return refuse(
                format!("it is named after the local account {last}"),
                "change the record",
            );
        }
        self.taken.insert(&route.end, Occupant::Ours(name));
        Ok(())
    }

    /// The administrator chose the base, but the store chose the name.
    fn take_default(
        &mut self,
        Resident { person, uid, .. }: Resident<'a>,
        home: &str,
        is_anothers: &dyn Fn(u32) -> bool,
    ) -> Result<(), Refusal> {
        let Some(base) = &self.places.for_defaults else {
            return Ok(());
        };
        let (name, route) = (&*person.name, self.tracer.trace(home.as_ref()));
        let cure =
            format!("rename the user, or set `home` under [accounts.users.{}]", toml_key(name));
        let subject = format!("its default home {home}");
        let refuse = |cause: String| Err(Refusal::by_rule(format!("{subject} {cause}"), &cure));

        let is_in_system = |path: &Path| is_sensitive(path, Some(&base.named));
        // If the template is a system or hidden path for every name, the administrator chose that.
        let for_any_name = || self.table.home.as_ref().map(|home| home.fill("name"));
        if is_in_system(home.as_ref())
            && !for_any_name().is_some_and(|it| is_in_system(it.as_ref()))
        {
            return refuse("is in a system directory".into());
        }
        if let Some(base) = self.places.base_within(&route.end) {
            return refuse(format!(
                "would contain {}, a base directory for all users' homes",
                base.display()
            ));
        }
        self.check_neighbours(name, &route.end, &base.real, &subject, &cure)?;
        let is_held = Priority::of(person, home) == Priority::Current;
        for (path, owner) in
            route.owned.iter().filter(|(path, owner)| *owner != uid && !base.real.starts_with(path))
        {
            if !is_held && is_anothers(*owner) {
                let cause =
                    format!("{subject} contains files of uid {owner}, in {}", path.display());
                return Err(Refusal::taken(
                    Claim::Home,
                    cause,
                    format!("move those files, {cure}"),
                ));
            }
            let is_local = self.local.has_id(IdKind::User, *owner);
            if is_local.or_else(|source| if is_held { Ok(false) } else { Err(source) })? {
                return refuse(format!(
                    "cannot be used, because {} belongs to uid {owner}",
                    path.display()
                ));
            }
        }
        self.taken.insert(&route.end, Occupant::Ours(name));
        Ok(())
    }

    fn check_neighbours(
        &self,
        name: &str,
        home: &Path,
        base: &Path,
        subject: &str,
        cure: &str,
    ) -> Result<(), Refusal> {
        let Some((relation, occupant)) = self.taken.overlap(name, home, base) else {
            return Ok(());
        };
        let (other, ground) = match occupant {
            Occupant::Ours(user) => (format!("of user {user}"), Ground::Taken(Claim::Home)),
            Occupant::Local(user) => (format!("of the local account {user}"), Ground::Rule),
            Occupant::Everyone => ("that all users share".into(), Ground::Rule),
        };
        Err(Refusal {
            cause: format!("{subject} {relation} the home {other}"),
            cure: cure.into(),
            ground,
        })
    }

    /// An unsafe base directory is the administrator's choice, so it is used, but no home is made there.
    fn check_default_base(&self, report: &mut Report) {
        let Some(base) = &self.places.for_defaults else {
            return;
        };
        if let Some(weakness) = self.tracer.trace(&base.named.join("-")).weakness(None) {
            report.warn_of_machine(
                format!("pam_mkhomedir cannot safely create the default homes: {weakness}"),
                "make that directory writable by root only, or change `home` under [accounts]",
            );
        }
    }
}

/// The homes that the settings give to several uids, or would give to the next user too.
pub(crate) fn shared<'a>(
    table: &AccountsTable,
    residents: impl Iterator<Item = (u32, &'a str)>,
) -> HashSet<PathBuf> {
    let common = table.home.iter().filter(|home| home.base().is_none() && table.uid.is_none());
    let mut shared = HashSet::from_iter(common.map(|home| PathBuf::from(home.fill(""))));
    // Only `[accounts.users]` can give one home twice.
    if table.users.values().any(|map| map.home.is_some()) {
        let mut owners = HashMap::new();
        for (uid, home) in residents {
            if *owners.entry(Path::new(home)).or_insert(uid) != uid {
                shared.insert(home.into());
            }
        }
    }
    shared
}

/// The priority of a user's claim to one home, highest first.
#[derive(Clone, Copy, PartialEq)]
enum Priority {
    Current,
    Stored,
    Proposed,
}

impl Priority {
    fn of(person: &Person, home: &str) -> Self {
        match &person.holds {
            Some(holds) if Path::new(&*holds.home) == Path::new(home) => Self::Current,
            _ if person.presence == Presence::Proposed => Self::Proposed,
            _ => Self::Stored,
        }
    }
}
