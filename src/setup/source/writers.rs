//! Who can write an application's settings file. What it names counts only if they could use it.

use std::collections::BTreeSet;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::Result;
use nix::unistd::{Group, User, geteuid};
use pwhash_store::path::{Access, StorePath, groups_of};
use rustix::fs::getxattr;

const NOBODY: u32 = 65_534;
const ACL: &str = "system.posix_acl_access";
const STICKY: u32 = 0o1000;

/// Root is never among them.
#[derive(Default)]
pub(crate) struct Writers {
    uids: BTreeSet<u32>,
    /// The groups that several accounts may be in.
    gids: BTreeSet<u32>,
    has_anyone: bool,
}

impl Writers {
    /// `reader` is the uid with which the worker ended, after the files that this one includes.
    pub(crate) fn of(path: &Path, reader: u32) -> Result<Self> {
        let (found, mut writers) = (StorePath::find(path, Access::Read)?, Self::default());
        writers.add(&found.metadata()?);
        writers.add(&found.directory.metadata()?);
        // An ACL can let any account write, up to the group's bits.
        let has_more = |part: &Path| {
            part.metadata().is_ok_and(|it| it.mode() & 0o020 != 0)
                && getxattr(part, ACL, &mut [0_u8; 0][..]).is_ok()
        };
        writers.has_anyone |= found.real.ancestors().take(2).any(has_more);
        // Whoever laid the way to a file of root's has chosen that file.
        if writers.is_root_alone() && !found.is_roots_way {
            for step in path.ancestors().chain(found.real.ancestors()) {
                writers.add(&step.symlink_metadata()?);
            }
            writers.has_anyone |= writers.is_root_alone();
        }
        // Whoever made a link can point it at another account's settings.
        found.owners_of_links().for_each(|owner| writers.add_uid(owner));
        // Only root's worker takes on a writer's uid. It becomes nobody if there are several.
        match reader {
            _ if !geteuid().is_root() => {}
            NOBODY => writers.has_anyone |= writers.is_root_alone(),
            writer => writers.add_uid(writer),
        }
        Ok(writers)
    }

    fn add(&mut self, part: &Metadata) {
        self.add_uid(part.uid());
        if part.is_symlink() || part.is_dir() && part.mode() & STICKY != 0 {
            return;
        }
        self.has_anyone |= part.mode() & 0o002 != 0;
        if part.mode() & 0o020 != 0 {
            match only_member(part.gid(), part.uid()) {
                Some(uid) => self.add_uid(uid),
                None => drop(self.gids.insert(part.gid())),
            }
        }
    }

    fn add_uid(&mut self, uid: u32) {
        self.uids.extend(Some(uid).filter(|uid| *uid != 0));
    }

    fn is_root_alone(&self) -> bool {
        self.uids.is_empty() && self.gids.is_empty() && !self.has_anyone
    }

    /// Whether each of them could read and write a file anyway. Its owner can give itself both.
    pub(crate) fn can_use(&self, file: &Metadata) -> bool {
        let is_shared = |gid: u32| file.gid() == gid && file.mode() & 0o060 == 0o060;
        let can_use = |uid: &u32| file.uid() == *uid || groups_of(*uid).into_iter().any(is_shared);
        !self.has_anyone
            && self.uids.iter().all(can_use)
            && self.gids.iter().all(|gid| is_shared(*gid))
    }

    /// The uid with which to try the file's database account. A server may know a client by its
    /// uid alone, so it must be one that the writer has anyway.
    pub(crate) fn uid_for(&self, database_user: &str) -> u32 {
        match Vec::from_iter(&self.uids)[..] {
            [only] if self.gids.is_empty() && !self.has_anyone => *only,
            // Root has said that the application runs as this account. No application is the server.
            _ if self.is_root_alone() && !["postgres", "mysql"].contains(&database_user) => {
                let user = User::from_name(database_user).ok().flatten();
                user.map(|it| it.uid.as_raw()).filter(|uid| *uid != 0).unwrap_or(NOBODY)
            }
            _ => NOBODY,
        }
    }
}

/// The account whose private group this is. A container's has no name here, and its `owner`'s number.
fn only_member(gid: u32, owner: u32) -> Option<u32> {
    let Some(group) = Group::from_gid(gid.into()).ok()? else {
        return (gid == owner).then_some(owner);
    };
    let user = User::from_name(&group.name).ok()??;
    let is_private = user.gid == group.gid && group.mem.iter().all(|member| *member == user.name);
    is_private.then_some(user.uid.as_raw())
}
