//! Chooses the worker's uid and groups: no more than those of whoever could write the store.

use std::collections::BTreeSet;
use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;

use nix::sys::prctl;
use nix::unistd::{
    Gid, Group, Uid, User, getegid, geteuid, setgroups, setresgid, setresuid, setuid,
};
use pwhash_store::path::{StorePath, groups_of, open_at};
use pwhash_store::sqlite::{SIDE_FILES, beside};
use pwhash_store::{Error, ErrorKind, policy};
use rustix::fs::{OFlags, fgetxattr};

/// The uid and the gid that own nothing.
const NOBODY: u32 = 65_534;
pub(crate) const ACL: &str = "system.posix_acl_access";

pub(crate) struct Rights {
    /// 0 where only root could have written the store.
    uid: u32,
    /// The first is the primary one.
    groups: Vec<u32>,
}

impl Rights {
    pub(crate) fn none() -> Self {
        Self { uid: NOBODY, groups: vec![NOBODY] }
    }

    pub(crate) fn of_uid(uid: u32) -> Self {
        Self { uid, ..Self::none() }
    }

    pub(crate) fn for_text(path: &StorePath) -> Result<Self, Error> {
        Ok(Self::of_writers(path, &file_and_directory(path)?))
    }

    pub(crate) fn for_database(path: &StorePath) -> Result<Self, Error> {
        let mut parts = file_and_directory(path)?;
        parts.extend(SIDE_FILES.into_iter().filter_map(|ending| beside(path, ending)));
        Ok(Self::of_writers(path, &parts))
    }

    /// If only one account can write any of `parts`, that account's rights. If several can, none
    /// may gain another's rights, so the worker runs as `nobody`, with at most one group that they
    /// share.
    fn of_writers(path: &StorePath, parts: &[Metadata]) -> Self {
        let owners = BTreeSet::from_iter(parts.iter().map(Metadata::uid).filter(|uid| *uid != 0));
        let is_open = parts.iter().any(|part| part.mode() & 0o002 != 0);
        let shared = parts.iter().filter(|part| part.mode() & 0o020 != 0).map(Metadata::gid);
        let gids = parts.iter().map(Metadata::gid).filter(|gid| *gid != 0);
        let (uid, mut groups): (_, Vec<_>) = match Vec::from_iter(owners.iter().copied())[..] {
            _ if is_open || has_unnamed_writers(path) => return Self::none(),
            [] if shared.clone().next().is_none() => return Self { uid: 0, groups: vec![0] },
            [owner] if shared.clone().all(|gid| is_own_group(owner, gid)) => {
                // A container's user has no account here, and mostly a gid of the same number.
                let own = Some(groups_of(owner)).filter(|groups| !groups.is_empty());
                let own = own.unwrap_or_else(|| vec![owner]);
                (owner, gids.filter(|gid| own.contains(gid)).collect())
            }
            _ => {
                // A group counts only if every writer is in it.
                let is_everyones = |gid: &u32| {
                    *gid != 0
                        && shared.clone().all(|other| other == *gid)
                        && owners.iter().all(|owner| groups_of(*owner).contains(gid))
                };
                (NOBODY, shared.clone().next().filter(is_everyones).into_iter().collect())
            }
        };
        if groups.is_empty() {
            groups.push(NOBODY);
        }
        Self { uid, groups }
    }

    /// Whether assuming these rights changes anything. A caller that is not root keeps its own.
    pub(crate) fn is_a_change(&self) -> bool {
        self.uid != 0 && geteuid().is_root()
    }

    /// Whether these rights allow `bits` on a file, as far as its mode tells.
    fn allow(&self, it: &Metadata, bits: u32) -> bool {
        let shift = match it.uid() == self.uid {
            true => 6,
            false if self.groups.contains(&it.gid()) => 3,
            false => 0,
        };
        it.mode() >> shift & bits == bits
    }

    /// Whether SQLite needs no help: it can open the database, and would make the side files with
    /// the database's owner and group.
    pub(crate) fn suit_sqlite(&self, database: &Metadata, directory: &Metadata) -> bool {
        let is_like = |uid, gid| {
            database.uid() == uid && (database.gid() == gid || database.mode() & 0o060 == 0)
        };
        match geteuid().as_raw() {
            0 if self.uid == 0 => true,
            0 => {
                is_like(self.uid, self.groups[0])
                    && self.allow(database, 0o6)
                    && self.allow(directory, 0o7)
            }
            caller => is_like(caller, getegid().as_raw()),
        }
    }

    /// Whether they are enough to put a new file in the store's place, with its owner and group.
    pub(crate) fn can_replace(&self, path: &StorePath) -> bool {
        let is_ours = |file: Metadata| {
            file.uid() == self.uid && self.groups.contains(&file.gid()) && self.allow(&file, 0o4)
        };
        path.metadata().is_ok_and(is_ours)
            && path.directory.metadata().is_ok_and(|directory| self.allow(&directory, 0o7))
    }

    /// Drops privileges permanently.
    pub(crate) fn assume(&self) -> Result<(), Error> {
        if !self.is_a_change() {
            return Ok(());
        }
        let (uid, groups) =
            (Uid::from(self.uid), Vec::from_iter(self.groups.iter().copied().map(Gid::from)));
        let change = || {
            setgroups(&groups)?;
            setresgid(groups[0], groups[0], groups[0])?;
            setresuid(uid, uid, uid)?;
            // The change has reset this, and the store's owner must not trace us.
            prctl::set_dumpable(false)?;
            // The calling program's securebits could preserve capabilities, so check that root is
            // gone.
            setuid(0.into()).map_or(Ok(()), |()| Err(nix::Error::EPERM))
        };
        change().map_err(|error| {
            let remark = policy::remark_on_a_change_of_ids();
            let cause = format!(
                "the worker cannot become uid {uid}: {error}; the calling program needs CAP_SETUID and CAP_SETGID{remark}"
            );
            Error::new(ErrorKind::NoWorker, cause)
        })
    }
}

/// For a file that does not exist yet, only the directory counts.
fn file_and_directory(path: &StorePath) -> Result<Vec<Metadata>, Error> {
    let directory =
        path.directory.metadata().map_err(|error| Error::io(&path.given, "open it", error));
    path.file.as_ref().map(|_| path.metadata()).into_iter().chain([directory]).collect()
}

/// Whether the file or its directory may have writers that its owner and group do not tell.
fn has_unnamed_writers(path: &StorePath) -> bool {
    let directory = open_at(&path.directory, ".".as_ref(), OFlags::RDONLY).ok();
    directory
        .into_iter()
        .chain(path.open().ok().map(|(file, _)| file))
        .any(|it| acl_lets_write(&it))
}

/// With an ACL, the group's bits are the most that any of its entries allows.
pub(crate) fn acl_lets_write(file: &File) -> bool {
    file.metadata().is_ok_and(|it| it.mode() & 0o020 != 0)
        && fgetxattr(file, ACL, &mut [0_u8; 0][..]).is_ok()
}

/// Whether the group is this user's private one, so that it lets no other account write.
pub(crate) fn is_own_group(uid: u32, gid: u32) -> bool {
    match (User::from_uid(uid.into()), Group::from_gid(gid.into())) {
        (Ok(Some(user)), Ok(Some(group))) => {
            group.name == user.name && group.mem.iter().all(|member| *member == user.name)
        }
        (Ok(None), Ok(None)) => uid == gid,
        _ => false,
    }
}
