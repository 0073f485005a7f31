//! Turns a roster into the entries of the index.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use pwhash_index::{Builder, Membership, User};
use pwhash_store::IdKind;

use crate::grants::{
    GroupGrant, Refusal, Rules, Ruling, UserGrant, change_or_map, refuse, toml_key,
};
use crate::groups::Groups;
use crate::ledger::Ledger;
use crate::report::{Error, Report};
use crate::roster::{Person, Roster};
use pwhash_settings::accounts::{GroupMap, Template};

/// The users and groups that the rules let in.
pub(crate) struct Admitted<'a> {
    rules: &'a Rules<'a>,
    roster: &'a Roster,
    users: Vec<(&'a Person, UserGrant)>,
    groups: Vec<(&'a str, GroupGrant)>,
    /// How many users spell out each uid, and each gid.
    uid_holders: HashMap<u32, u32>,
    gid_holders: HashMap<u32, u32>,
}

impl<'a> Admitted<'a> {
    pub(crate) fn new(
        rules: &'a Rules<'a>,
        roster: &'a Roster,
        report: &mut Report,
    ) -> Result<Self, Error> {
        let (mut users, mut groups) = (Vec::new(), Vec::new());
        let numbered = rules.table.groups.iter().filter(|(_, map)| matches!(map, GroupMap::Gid(_)));
        for name in
            roster.groups.keys().chain(numbered.map(|(name, _)| name)).collect::<BTreeSet<_>>()
        {
            groups.extend(
                noted(rules.group(name)?, IdKind::Group, name, report)
                    .map(|grant| (&**name, grant)),
            );
        }
        users.try_reserve_exact(roster.people.len())?;
        let (mut uid_holders, mut gid_holders) = (HashMap::new(), HashMap::new());
        for person in &roster.people {
            let Some(grant) = noted(rules.user(person)?, IdKind::User, &person.name, report) else {
                continue;
            };
            if let UserGrant::Ours { uid, gid } = grant {
                count(&mut uid_holders, uid)?;
                count(&mut gid_holders, gid)?;
            }
            users.push((person, grant));
        }
        Ok(Self { rules, roster, users, groups, uid_holders, gid_holders })
    }

    /// The names that need an allotted id.
    pub(crate) fn wanted(&self) -> Result<Vec<(IdKind, &'a str)>, Error> {
        let lacks_one = |grant: &UserGrant| matches!(grant, UserGrant::Ours { uid, gid } if uid.and(*gid).is_none());
        let users = self.users.iter().filter(|(_, grant)| lacks_one(grant));
        let groups =
            self.groups.iter().filter(|(_, grant)| matches!(grant, GroupGrant::Ours(None)));
        let mut wanted = Vec::new();
        wanted.try_reserve_exact(self.users.len() + self.groups.len())?;
        wanted.extend(users.map(|(person, _)| (IdKind::User, &*person.name)));
        wanted.extend(groups.map(|(name, _)| (IdKind::Group, *name)));
        Ok(wanted)
    }

    /// Does a record or a setting spell this id out?
    pub(crate) fn claims(&self, id: u32) -> bool {
        self.uid_holders.contains_key(&id)
            || self.gid_holders.contains_key(&id)
            || self.rules.mapped_gids.contains(&id)
    }

    pub(crate) fn entries(&self, ledger: &Ledger, report: &mut Report) -> Result<Builder, Error> {
        let mut builder = Builder::default();
        let mut groups = self.shared_groups(ledger, report)?;
        let default_shell = if Path::new("/bin/bash").exists() { "/bin/bash" } else { "/bin/sh" };
        for (person, grant) in &self.users {
            if let UserGrant::Ours { uid, gid } = *grant {
                let ids = self.ids(person, uid, gid, ledger)?;
                let Some(ids) = noted(ids, IdKind::User, &person.name, report) else {
                    continue;
                };
                builder.user(&self.user(person, ids, default_shell))?;
                report.users += 1;
                let is_alone = ids.0 == ids.1 || gid.is_none_or(|gid| self.gid_holders[&gid] == 1);
                if is_alone && let Some(group) = groups.own(&person.name, ids.1)? {
                    builder.group(&group)?;
                }
            } else if person.disabled {
                // The local account still logs in, so its groups are all that can be taken away.
                continue;
            }
            let gids = groups.enrol(person)?;
            if !gids.is_empty() {
                builder.membership(&Membership { name: person.name.to_string(), gids })?;
            }
        }
        report.groups = groups.shared.len();
        groups.shared.iter().try_for_each(|group| builder.group(group))?;
        Ok(builder)
    }

    fn shared_groups(&self, ledger: &Ledger, report: &mut Report) -> Result<Groups<'a>, Error> {
        let mut groups = Groups::new(self.rules, self.roster);
        for (name, grant) in &self.groups {
            let gid = match *grant {
                GroupGrant::Local(gid) | GroupGrant::Ours(Some(gid)) => Ok(gid),
                GroupGrant::Ours(None) => {
                    self.allotted(ledger, IdKind::Group, name, &[IdKind::Group])?
                }
            };
            if let Some(gid) = noted(gid, IdKind::Group, name, report) {
                groups.add_shared(name, grant, gid);
            }
        }
        Ok(groups)
    }

    /// The user's uid and gid.
    fn ids(
        &self,
        person: &Person,
        uid: Option<u32>,
        gid: Option<u32>,
        ledger: &Ledger,
    ) -> Ruling<(u32, u32)> {
        let name = &*person.name;
        let is_mapped = self.rules.table.users.get(name).is_some_and(|map| map.uid.is_some());
        if let Some(uid) = uid.filter(|_| !is_mapped) {
            if self.uid_holders[&uid] > 1 {
                return Ok(refuse(
                    format!("another user has its uid {uid} too"),
                    change_or_map(name, "uid"),
                ));
            }
            if ledger.has_id(uid) && ledger.id_of(IdKind::User, name) != Some(uid) {
                return Ok(refuse(
                    format!("its uid {uid} was allotted to another name"),
                    change_or_map(name, "uid"),
                ));
            }
        }
        let uses: &[IdKind] = match (uid, gid) {
            (Some(uid), Some(gid)) => return Ok(Ok((uid, gid))),
            (None, Some(_)) => &[IdKind::User],
            (Some(_), None) => &[IdKind::Group],
            (None, None) => &[IdKind::User, IdKind::Group],
        };
        Ok(self
            .allotted(ledger, IdKind::User, name, uses)?
            .map(|id| (uid.unwrap_or(id), gid.unwrap_or(id))))
    }

    /// An allotted id never changes, so one that the machine has since taken shuts its name out.
    fn allotted(&self, ledger: &Ledger, kind: IdKind, name: &str, uses: &[IdKind]) -> Ruling<u32> {
        let cure = || match kind {
            IdKind::User => {
                format!("free it, or set `uid` and `gid` under [accounts.users.{}]", toml_key(name))
            }
            IdKind::Group => {
                format!("free it, or put `{} = GID` under [accounts.groups]", toml_key(name))
            }
        };
        let Some(id) = ledger.id_of(kind, name) else {
            return Ok(refuse(
                "/etc/subuid or /etc/subgid covers the range from 1879048192 to 2147352575",
                cure(),
            ));
        };
        for &used_as in uses {
            if let Some(objection) = self.rules.occupied.objection(used_as, id)? {
                return Ok(refuse(format!("its allotted id {id} {objection}"), cure()));
            }
        }
        Ok(Ok(id))
    }

    fn user(&self, person: &Person, (uid, gid): (u32, u32), default_shell: &str) -> User {
        let (table, name) = (self.rules.table, &*person.name);
        let map = table.users.get(name);
        let path =
            |mapped: Option<&Template>, given: &Option<Box<str>>, default: &Option<Template>| {
                let fill = |template: &Template| template.fill(name);
                mapped
                    .map(fill)
                    .or_else(|| given.as_deref().map(str::to_owned))
                    .or_else(|| default.as_ref().map(fill))
            };
        let home = path(map.and_then(|map| map.home.as_ref()), &person.home, &table.home);
        let shell = path(map.and_then(|map| map.shell.as_ref()), &person.shell, &table.shell);
        User {
            name: name.to_owned(),
            uid,
            gid,
            disabled: person.disabled,
            expires: person.expires,
            gecos: person.gecos.to_string(),
            home: home.unwrap_or_else(|| format!("/home/{name}")),
            shell: shell.unwrap_or_else(|| default_shell.to_owned()),
        }
    }
}

fn count(holders: &mut HashMap<u32, u32>, id: Option<u32>) -> Result<(), Error> {
    if let Some(id) = id {
        holders.try_reserve(1)?;
        *holders.entry(id).or_default() += 1;
    }
    Ok(())
}

/// Turns a refusal into a warning.
fn noted<T>(
    ruling: Result<T, Refusal>,
    kind: IdKind,
    name: &str,
    report: &mut Report,
) -> Option<T> {
    ruling
        .map_err(|Refusal { cause, cure }| {
            report.warn(kind, name, format!("is left out: {cause}"), cure)
        })
        .ok()
}
