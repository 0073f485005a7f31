//! What a store may ask for. A store cannot grant privileges: anything that could be one is left
//! out with a warning, unless `[accounts]` maps it.

use std::collections::HashSet;

use pwhash_backend::IdKind;
use pwhash_index::holder::EVERYONE;
use pwhash_settings::AccountsTable;
use pwhash_settings::values::{GroupMap, is_plain_path};

use crate::ids::Numbering;
use crate::local::LocalAccounts;
use crate::published::Published;
use crate::refusal::{Refusal, Unanswered, change_or_map, toml_key};
use crate::store_users::Person;

/// Stock configurations trust these names even where no such group exists yet.
const PRIVILEGED_GROUPS: [&str; 7] =
    ["sudo", "wheel", "admin", "docker", "lxd", "incus-admin", "libvirt"];
/// The group `users`. Any other system group may grant something, so it is not advised for all.
const USERS: u32 = 100;
const FIRST_ORDINARY_GID: u32 = 1000;
const NAME_RULE: &str = "use only letters, digits and . _ - @ + $, include at least one letter, and start with a letter, a digit or _";

#[derive(Clone, Copy)]
pub(crate) enum GroupGrant {
    /// Its members join this local group.
    Local(u32),
    /// We publish it, with this gid or an allocated one.
    Ours(Option<u32>),
}

#[derive(Clone, Copy)]
pub(crate) enum UserGrant {
    /// The local account of this name joins the record's groups.
    Local,
    /// We publish it. A missing id will be allocated.
    Ours { uid: Option<u32>, gid: Option<u32> },
}

pub(crate) struct Rules<'a> {
    pub(crate) table: &'a AccountsTable,
    pub(crate) local: &'a LocalAccounts<'a>,
    pub(crate) published: &'a Published,
    /// The gids that `[accounts]` allows any record to use.
    pub(crate) mapped_gids: HashSet<u32>,
    pub(crate) numbering: Numbering,
}

impl<'a> Rules<'a> {
    pub(crate) fn new(
        table: &'a AccountsTable,
        local: &'a LocalAccounts<'a>,
        published: &'a Published,
        numbering: Numbering,
    ) -> Self {
        let of_groups = table.groups.values().filter_map(|map| match map {
            GroupMap::Local(name) => local.id_of(IdKind::Group, name).ok()?,
            GroupMap::Gid(gid) => Some(gid.0),
        });
        let mapped_gids = of_groups.chain(table.gid.map(|gid| gid.0)).collect();
        Self { table, local, published, mapped_gids, numbering }
    }

    pub(crate) fn group(&self, name: &str) -> Result<GroupGrant, Refusal> {
        let key = toml_key(name);
        match self.table.groups.get(name) {
            Some(GroupMap::Local(local)) => {
                self.local.id_of(IdKind::Group, local)?.map(GroupGrant::Local).ok_or_else(|| {
                    // A new group of that name would give nobody sudo.
                    let is_here =
                        |name| matches!(self.local.id_of(IdKind::Group, name), Ok(Some(_)));
                    let cure = match local.as_str() {
                        "sudo" if is_here("wheel") => {
                            "map it to wheel, which is this machine's group for sudo".into()
                        }
                        _ => format!("run `groupadd {local}`, or map it to a gid"),
                    };
                    Refusal::by_rule(
                        format!("[accounts.groups] maps it to {local}, which is not a local group"),
                        cure,
                    )
                })
            }
            // It has no name to be published under.
            Some(GroupMap::Gid(gid)) if name == EVERYONE => Ok(GroupGrant::Local(gid.0)),
            _ if !is_portable(name, &[' ']) => {
                Err(Refusal::by_rule("its name is not a valid Unix group name", NAME_RULE))
            }
            Some(GroupMap::Gid(gid)) if self.local.has_id(IdKind::Group, gid.0)? => {
                Ok(GroupGrant::Local(gid.0))
            }
            Some(GroupMap::Gid(gid)) => Ok(GroupGrant::Ours(Some(gid.0))),
            None if self.is_reserved_group(name)? => Err(Refusal::by_rule(
                "a local or privileged group has that name",
                format!(
                    "to allow it, put `{key} = \"LOCAL-GROUP\"` or `{key} = GID` under [accounts.groups]"
                ),
            )),
            None => Ok(GroupGrant::Ours(None)),
        }
    }

    pub(crate) fn is_reserved_group(&self, name: &str) -> Result<bool, Unanswered> {
        let is_target =
            |map: &GroupMap| matches!(map, GroupMap::Local(it) if it.eq_ignore_ascii_case(name));
        Ok(PRIVILEGED_GROUPS.iter().any(|it| it.eq_ignore_ascii_case(name))
            || self.table.groups.values().any(is_target)
            || self.local.has_name_in_any_case(IdKind::Group, name)?)
    }

    pub(crate) fn user(&self, person: &Person) -> Result<UserGrant, Refusal> {
        let (name, map) = (&*person.name, self.table.users.get(&*person.name));
        if !is_user_name(name) {
            let cure = match is_user_name(&name.replace(' ', ".")) {
                true => {
                    "set `name = \"{lower}\"` under [accounts], which puts a dot for each space"
                }
                false => NAME_RULE,
            };
            return Err(Refusal::by_rule("its name is not a valid Unix user name", cure));
        }
        if map.is_some() && self.local.id_of(IdKind::User, name)?.is_some() {
            return Ok(UserGrant::Local);
        }
        if map.is_none() && self.local.has_name_in_any_case(IdKind::User, name)? {
            let cure = format!(
                "rename one of them, or if they are the same person add [accounts.users.{}] to the settings",
                toml_key(name)
            );
            return Err(Refusal::by_rule("a local account has that name", cure));
        }

        // That group may be what confines them, as in sshd's `Match Group`.
        if self.table.groups.contains_key(EVERYONE) {
            self.group(EVERYONE).map_err(|refusal| Refusal {
                cause: format!("everyone must be in the group \"*\", and {}", refusal.cause),
                ..refusal
            })?;
        }

        let (uid, gid) = (self.table.uid_of(name), map.and_then(|map| map.gid).map(|id| id.0));
        let asked_gid =
            person.gid.filter(|asked| gid.is_none() && !self.mapped_gids.contains(asked));
        let asked = [
            (IdKind::User, "uid", person.uid.filter(|_| uid.is_none())),
            (IdKind::Group, "gid", asked_gid),
        ];
        for (kind, field, id) in asked {
            if let Some(id) = id
                && let Some(objection) = self.local.objection(kind, id)?
            {
                let for_all = format!(
                    "if the store's users may be in that group, set `gid = {id}` under [accounts]"
                );
                let cure = match (kind, self.table.gid) {
                    (IdKind::Group, None) if id == USERS => for_all,
                    (IdKind::Group, None) if id >= FIRST_ORDINARY_GID => {
                        format!("{}; {for_all}", change_or_map(name, field))
                    }
                    _ => change_or_map(name, field),
                };
                return Err(Refusal::by_rule(format!("its {field} {id} {objection}"), cure));
            }
        }

        let home = person.home.as_deref().filter(|_| map.is_none_or(|map| map.home.is_none()));
        let shell = person.shell.as_deref().filter(|_| map.is_none_or(|map| map.shell.is_none()));
        for (field, path) in [("home", home), ("shell", shell)] {
            if path.is_some_and(|path| !is_plain_path(path)) {
                let cause = format!(
                    "its {field} must be an absolute path without colons or control characters"
                );
                return Err(Refusal::by_rule(cause, change_or_map(name, field)));
            }
        }
        let gid = gid.or(person.gid).or(self.table.gid.map(|id| id.0));
        Ok(UserGrant::Ours { uid: uid.or(person.uid), gid })
    }
}

pub(crate) fn is_user_name(name: &str) -> bool {
    is_portable(name, &[])
}

/// Names end up in paths, lists, command lines and sudoers, where a number reads as an id.
fn is_portable(name: &str, also: &[char]) -> bool {
    let is_allowed = |c: char| c.is_alphanumeric() || "._-@+$".contains(c) || also.contains(&c);
    name.len() <= 255
        && name.chars().all(is_allowed)
        && name.starts_with(|c: char| c.is_alphanumeric() || c == '_')
        && name.contains(char::is_alphabetic)
        && !name.ends_with(' ')
}
