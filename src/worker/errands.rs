//! What the porter does for the worker, and what it refuses. It trusts neither the worker, which has
//! parsed the database, nor whoever can write the directory.

use std::ffi::OsString;
use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::unistd::{getegid, geteuid, getppid};
use pwhash_store::path::{Access, StorePath, groups_of, open_at};
use rustix::fs::{
    AtFlags, OFlags, RenameFlags, XattrFlags, fgetxattr, fremovexattr, fsetxattr, linkat,
    renameat_with, unlinkat,
};

use crate::rights::ACL;

#[derive(Clone, Copy)]
pub(crate) enum Errand {
    /// Opens a file only to be asked for its metadata.
    Look,
    Read,
    Write,
    /// As `Write`, but makes a side file that is missing.
    Create,
    /// Removes an empty side file.
    Tidy,
}

pub(crate) struct Errands<'a> {
    pub(crate) path: &'a StorePath,
    database: &'a File,
    access: Access,
    /// The endings of the files that we have made.
    made: Vec<&'static str>,
}

impl<'a> Errands<'a> {
    pub(crate) fn new(path: &'a StorePath, database: &'a File, access: Access) -> Self {
        Self { path, database, access, made: Vec::new() }
    }

    pub(crate) fn run(&mut self, ending: &'static str, errand: Errand) -> io::Result<Option<File>> {
        // Even a reader marks its place in the index of a write-ahead log.
        let may_write = self.access == Access::Write || ending == "-shm";
        match errand {
            Errand::Look => self.path.open_beside(ending, OFlags::PATH).map(Some),
            Errand::Read => self.open(ending, OFlags::RDONLY).map(Some),
            _ if !may_write => Err(Errno::EROFS.into()),
            Errand::Write => self.open(ending, OFlags::RDWR).map(Some),
            _ if ending.is_empty() => Err(Errno::EPERM.into()),
            Errand::Create => {
                if self.look(ending).is_err() {
                    self.make(ending)?;
                }
                self.open(ending, OFlags::RDWR).map(Some)
            }
            Errand::Tidy => self.tidy(ending).map(|()| None),
        }
    }

    fn look(&self, ending: &str) -> io::Result<Metadata> {
        self.path.open_beside(ending, OFlags::PATH)?.metadata()
    }

    fn name(&self, ending: &str) -> OsString {
        OsString::from_iter([&*self.path.name, ending.as_ref()])
    }

    /// The directory's owner may have put another account's file under one of these names.
    fn open(&self, ending: &str, flags: OFlags) -> io::Result<File> {
        let file = self.path.open_beside(ending, flags | OFlags::NONBLOCK | OFlags::NOCTTY)?;
        let (it, database) = (file.metadata()?, self.database.metadata()?);
        let is_it = |other: &Metadata| (other.dev(), other.ino()) == (it.dev(), it.ino());
        let belongs = if ending.is_empty() {
            is_it(&database)
        } else {
            // SQLite gives a side file its creator's uid, and then the database's mode. So that of a
            // shared database may be another writer's.
            let is_a_writers = it.uid() != 0
                && database.mode() & 0o020 != 0
                && (it.mode() == database.mode() || it.len() == 0);
            // The count of an open file's links is no guide to whether it still has this name.
            let named = self.look(ending)?;
            it.is_file()
                && (it.uid() == database.uid() || is_a_writers)
                && is_it(&named)
                && named.nlink() == 1
        };
        belongs.then_some(file).ok_or(Errno::EACCES.into())
    }

    /// Makes a side file that whoever can use the database can use. It gets its name last, so that
    /// they are never locked out of it.
    fn make(&mut self, ending: &'static str) -> io::Result<()> {
        let draft = format!("{ending}.pwhash-{}", std::process::id());
        let (directory, from, to) = (&self.path.directory, self.name(&draft), self.name(ending));
        let file = self.path.open_beside(&draft, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)?;
        let made = imitate(self.database, &file).and_then(|()| {
            // NFS can only do the second.
            let named = renameat_with(directory, &from, directory, &to, RenameFlags::NOREPLACE)
                .or_else(|_| linkat(directory, &from, directory, &to, AtFlags::empty()));
            match named {
                Ok(()) => self.made.push(ending),
                Err(rustix::io::Errno::EXIST) => {}
                Err(error) => return Err(error.into()),
            }
            Ok(())
        });
        // After a rename it is gone already.
        let _ = unlinkat(directory, &from, AtFlags::empty());
        // The journal's name must survive a power cut. Like SQLite, go on where that cannot be had.
        let _ = open_at(directory, ".".as_ref(), OFlags::RDONLY).and_then(|it| it.sync_all());
        made
    }

    fn tidy(&self, ending: &str) -> io::Result<()> {
        let (directory, database) = (self.path.directory.metadata()?, self.database.metadata()?);
        // An application that may not write the directory depends on the files that it was given.
        let can_be_made_again = directory.mode() & 0o022 != 0
            || [0, directory.uid()].contains(&database.uid()) && database.mode() & 0o020 == 0;
        if (can_be_made_again || self.made.contains(&ending)) && self.look(ending)?.len() == 0 {
            // If the worker has been killed, the file may be in use again.
            let mut holder = lock_range(libc::F_RDLCK);
            fcntl(self.database, FcntlArg::F_GETLK(&mut holder))?;
            if holder.l_pid == getppid().as_raw() {
                unlinkat(&self.path.directory, self.name(ending), AtFlags::empty())?;
            }
        }
        Ok(())
    }
}

/// Gives `file` the database's owner, group, mode and ACL.
fn imitate(database: &File, file: &File) -> io::Result<()> {
    let it = database.metadata()?;
    // Only root can give a file away. Others make one for a group that is theirs or the owner's.
    let group_will_do = || {
        let is_shared = it.uid() == 0 || groups_of(it.uid()).contains(&it.gid());
        !geteuid().is_root()
            && it.mode() & 0o020 != 0
            && (is_shared || getegid() == it.gid().into())
    };
    match fchown(file, Some(it.uid()), Some(it.gid())) {
        Err(_) if group_will_do() => fchown(file, None, Some(it.gid()))?,
        outcome => outcome?,
    }
    let mut acl = vec![0; 1 << 16];
    let copied = match fgetxattr(database, ACL, &mut acl[..]) {
        Ok(length) => fsetxattr(file, ACL, &acl[..length], XattrFlags::empty()),
        // The file may have inherited one from the directory.
        Err(rustix::io::Errno::NODATA) => fremovexattr(file, ACL),
        Err(error) => Err(error),
    };
    match copied {
        Ok(()) | Err(rustix::io::Errno::NODATA | rustix::io::Errno::NOTSUP) => {
            file.set_permissions(Permissions::from_mode(it.mode() & 0o666))
        }
        Err(error) => Err(error.into()),
    }
}

/// The bytes that SQLite locks for its shared lock, and for its exclusive one.
pub(crate) fn lock_range(kind: libc::c_int) -> libc::flock {
    pwhash_store::wait::lock_range(kind, 0x4000_0002, 510)
}
