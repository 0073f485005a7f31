//! What a store may ask for. It grants no privilege by itself: all that could be one is left out,
//! with a warning, unless `[accounts]` maps it.

use std::collections::HashSet;
use std::path::Path;

use pwhash_store::IdKind;

use crate::occupied::Occupied;
use crate::report::Error;
use crate::roster::Person;
use pwhash_settings::accounts::{AccountsTable, GroupMap, is_plain_path};

/// Stock configurations trust these names even where no such group exists.
const PRIVILEGED_GROUPS: [&str; 5] = ["sudo", "wheel", "admin", "docker", "lxd"];
/// pam_mkhomedir makes a missing home as root, and gives it to the user. So none may lie where root
/// looks for orders, nor behind the stock links that lead there, as /var/run and /proc/1/root do.
const SYSTEM_FOLDERS: &str = "/bin /boot /etc /lib /lib32 /lib64 /libx32 /proc /root /run /sbin \
    /sys /usr /var/lib/polkit-1 /var/lib/pwhash /var/lock /var/run /var/spool/cron";
const NAME_RULE: &str = "use letters, digits and . _ - @ + $, with a letter among them, and start with a letter, a digit or _";

/// Why something is left out, and what would let it in.
pub(crate) struct Refusal {
    pub(crate) cause: String,
    pub(crate) cure: String,
}

/// The outer error ends the sync; the inner one leaves one user or group out.
pub(crate) type Ruling<T> = Result<Result<T, Refusal>, Error>;

pub(crate) enum GroupGrant {
    /// Its members join this local group.
    Local(u32),
    /// We publish it, with this gid or an allotted one.
    Ours(Option<u32>),
}

#[derive(Clone, Copy)]
pub(crate) enum UserGrant {
    /// The local account of this name joins the record's groups.
    Local,
    /// We publish it. An id that is absent is to be allotted.
    Ours { uid: Option<u32>, gid: Option<u32> },
}

pub(crate) struct Rules<'a> {
    pub(crate) table: &'a AccountsTable,
    pub(crate) occupied: &'a Occupied<'a>,
    /// The gids that `[accounts]` opens to any record.
    pub(crate) mapped_gids: HashSet<u32>,
}

impl<'a> Rules<'a> {
    pub(crate) fn new(table: &'a AccountsTable, occupied: &'a Occupied<'a>) -> Result<Self, Error> {
        let mut mapped_gids: HashSet<u32> = table.gid.iter().map(|gid| gid.0).collect();
        for map in table.groups.values() {
            mapped_gids.extend(match map {
                GroupMap::Local(name) => occupied.gid_of(name)?,
                GroupMap::Gid(gid) => Some(gid.0),
            });
        }
        Ok(Self { table, occupied, mapped_gids })
    }

    pub(crate) fn group(&self, name: &str) -> Ruling<GroupGrant> {
        let key = toml_key(name);
        Ok(match self.table.groups.get(name) {
            Some(GroupMap::Local(local)) => {
                self.occupied.gid_of(local)?.map(GroupGrant::Local).ok_or_else(|| Refusal {
                    cause: format!("[accounts.groups] maps it to {local}, which is no local group"),
                    cure: format!("run `groupadd {local}`, or map it to a gid"),
                })
            }
            _ if !is_portable(name, &[' ']) => {
                refuse("programs would misread its name", NAME_RULE.into())
            }
            Some(GroupMap::Gid(gid)) if self.occupied.has_id(IdKind::Group, gid.0)? => {
                Ok(GroupGrant::Local(gid.0))
            }
            Some(GroupMap::Gid(gid)) => Ok(GroupGrant::Ours(Some(gid.0))),
            None if self.is_reserved_group(name)? => refuse(
                "its name is that of a local or privileged group",
                format!(
                    "to grant that, put `{key} = \"LOCAL-GROUP\"` or `{key} = GID` under [accounts.groups]"
                ),
            ),
            None => Ok(GroupGrant::Ours(None)),
        })
    }

    pub(crate) fn is_reserved_group(&self, name: &str) -> Result<bool, Error> {
        Ok(PRIVILEGED_GROUPS.iter().any(|it| it.eq_ignore_ascii_case(name))
            || self.occupied.has_name_in_any_case(IdKind::Group, name)?)
    }

    pub(crate) fn user(&self, person: &Person) -> Ruling<UserGrant> {
        let (name, map) = (&*person.name, self.table.users.get(&*person.name));
        if !is_portable(name, &[]) {
            return Ok(refuse("programs would misread its name", NAME_RULE.into()));
        }
        if map.is_some() && self.occupied.has_name(IdKind::User, name)? {
            return Ok(Ok(UserGrant::Local));
        }
        if map.is_none() && self.occupied.has_name_in_any_case(IdKind::User, name)? {
            let cure = format!(
                "rename one, or if they are one person add the table [accounts.users.{}]",
                toml_key(name)
            );
            return Ok(refuse("a local account has that name", cure));
        }

        let (uid, gid) =
            map.map_or((None, None), |map| (map.uid.map(|id| id.0), map.gid.map(|id| id.0)));
        let asked_gid =
            person.gid.filter(|asked| gid.is_none() && !self.mapped_gids.contains(asked));
        let asked = [
            (IdKind::User, "uid", person.uid.filter(|_| uid.is_none())),
            (IdKind::Group, "gid", asked_gid),
        ];
        for (kind, field, id) in asked {
            if let Some(id) = id
                && let Some(objection) = self.occupied.objection(kind, id)?
            {
                return Ok(refuse(
                    format!("its {field} {id} {objection}"),
                    change_or_map(name, field),
                ));
            }
        }

        let home = person.home.as_deref().filter(|_| map.is_none_or(|map| map.home.is_none()));
        let shell = person.shell.as_deref().filter(|_| map.is_none_or(|map| map.shell.is_none()));
        for (field, path) in [("home", home), ("shell", shell)] {
            if path.is_some_and(|path| !is_plain_path(path)) {
                let cause = format!(
                    "its {field} is not an absolute path without colons and control characters"
                );
                return Ok(refuse(cause, change_or_map(name, field)));
            }
        }
        if home.is_some_and(is_sensitive) {
            return Ok(refuse(
                "its home lies in a system folder or a hidden one",
                change_or_map(name, "home"),
            ));
        }

        let (uid, mut gid) =
            (uid.or(person.uid), gid.or(person.gid).or(self.table.gid.map(|id| id.0)));
        if let (Some(uid), None) = (uid, gid)
            && !self.mapped_gids.contains(&uid)
            && self.occupied.objection(IdKind::Group, uid)?.is_none()
        {
            gid = Some(uid);
        }
        Ok(Ok(UserGrant::Ours { uid, gid }))
    }
}

pub(crate) fn refuse<T>(cause: impl Into<String>, cure: String) -> Result<T, Refusal> {
    Err(Refusal { cause: cause.into(), cure })
}

pub(crate) fn change_or_map(name: &str, field: &str) -> String {
    format!("change it in the record, or set `{field}` under [accounts.users.{}]", toml_key(name))
}

pub(crate) fn toml_key(name: &str) -> String {
    let bare = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'));
    if bare { name.to_owned() } else { format!("{name:?}") }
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

fn is_sensitive(home: &str) -> bool {
    let home = Path::new(home);
    SYSTEM_FOLDERS.split(' ').any(|folder| home.starts_with(folder))
        || home.iter().any(|part| part.as_encoded_bytes().starts_with(b"."))
}
