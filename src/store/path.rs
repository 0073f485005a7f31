//! Finding a store's file without lending root's rights to whoever laid the way to it.
//!
//! The path is followed one name at a time, and the last directory stays open. So what was checked
//! is what is used, whatever is renamed or linked meanwhile.

use std::ffi::{CString, OsStr, OsString};
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::unistd::{User, geteuid, getgrouplist};
use rustix::fs::{Mode, OFlags, openat, readlinkat};
use rustix::io::Errno;

use crate::Error;

/// The kernel gives up on a loop after as many.
const MOST_LINKS: usize = 40;
const SEARCH: u32 = 1;

/// What is to be done with the file, as its bit in a mode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read = 4,
    Write = 2,
}

/// Where a store's file is, or is to be made.
pub struct StorePath {
    /// As the settings have it, for messages.
    pub given: PathBuf,
    /// With no link in it.
    pub real: PathBuf,
    /// The last directory on the way that exists.
    pub directory: File,
    /// The directories that are missing below that one, in order.
    pub missing: Vec<OsString>,
    pub name: OsString,
    /// Open only to be asked for its metadata. Closing such a descriptor drops no lock.
    pub file: Option<File>,
    /// Whether only root could change where the path leads.
    pub is_roots_way: bool,
    /// Opens a file beside the store, by its ending, for a worker that has given up the right to.
    pub when_denied: Option<fn(&str, OFlags) -> io::Result<File>>,
    access: Access,
    links: Vec<Link>,
}

/// A link on the way that neither root nor this process's user made.
struct Link {
    path: PathBuf,
    owner: u32,
    groups: Vec<u32>,
    /// Whether its owner may enter every directory that follows it.
    may_follow: bool,
}

impl Link {
    fn new(path: PathBuf, owner: u32) -> Self {
        Self { path, owner, groups: groups_of(owner), may_follow: true }
    }

    /// A second name for `entry` may have been made by whoever can write its directory.
    fn hard(path: &Path, entry: &Metadata, directory: &Metadata) -> Option<Self> {
        let link = match directory.uid() {
            _ if entry.nlink() < 2 => return None,
            owner if is_foreign(owner) => Self::new(path.into(), owner),
            _ if directory.mode() & 0o022 == 0 => return None,
            _ => Self { groups: vec![directory.gid()], ..Self::new(path.into(), u32::MAX) },
        };
        Some(link)
    }

    fn allows(&self, it: &Metadata, bit: u32) -> bool {
        let shift = if self.groups.contains(&it.gid()) { 3 } else { 0 };
        it.uid() == self.owner || it.mode() & bit << shift != 0
    }
}

impl StorePath {
    /// A file that is missing is no error yet.
    pub fn find(path: &Path, access: Access) -> Result<Self, Error> {
        let found = Self::walk(path, access).map_err(|error| Error::io(path, "open it", error))?;
        match found.file {
            Some(_) => _ = found.metadata()?,
            None if access == Access::Write => found.check_links(None)?,
            None => {}
        }
        Ok(found)
    }

    fn walk(path: &Path, access: Access) -> io::Result<Self> {
        let names = |path: &Path| Vec::from_iter(path.iter().rev().map(OsStr::to_owned));
        let (mut rest, mut followed) = (names(&std::path::absolute(path)?), 0);
        let directory = open_at(rustix::fs::CWD, "/".as_ref(), OFlags::PATH)?;
        let (real, missing, name, file, when_denied, links) = Default::default();
        let given = path.to_owned();
        let mut way = Self {
            given,
            real,
            directory,
            missing,
            name,
            file,
            is_roots_way: true,
            when_denied,
            access,
            links,
        };
        let mut here = way.directory.metadata()?;
        while let Some(name) = rest.pop() {
            // The sticky bit keeps others from replacing what is root's.
            way.is_roots_way &=
                is_roots_alone(&here) || here.uid() == 0 && here.mode() & 0o1000 != 0;
            way.links.iter_mut().for_each(|link| link.may_follow &= link.allows(&here, SEARCH));
            // Only a request for a directory makes an automounter mount it.
            let entry = open_at(&way.directory, &name, OFlags::PATH | OFlags::DIRECTORY);
            let entry = match entry.or_else(|_| open_at(&way.directory, &name, OFlags::PATH)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    way.missing = [name].into_iter().chain(rest.into_iter().rev()).collect();
                    way.real.extend(&way.missing);
                    way.name = way.missing.pop().unwrap_or_default();
                    break;
                }
                entry => entry?,
            };
            let (metadata, real) = (entry.metadata()?, way.real.join(&name));
            if metadata.is_symlink() {
                followed += 1;
                if followed > MOST_LINKS {
                    return Err(Errno::LOOP.into());
                }
                way.links.extend(Link::hard(&real, &metadata, &here));
                way.links
                    .extend(is_foreign(metadata.uid()).then(|| Link::new(real, metadata.uid())));
                way.is_roots_way &= way.links.is_empty();
                let target = readlinkat(&entry, "", Vec::new())?;
                rest.extend(names(OsStr::from_bytes(target.as_bytes()).as_ref()));
            } else if rest.is_empty() {
                (way.real, way.name, way.file) = (real, name, Some(entry));
            } else {
                way.real =
                    if name == ".." { way.real.parent().unwrap_or(&real).into() } else { real };
                (way.directory, here) = (entry, metadata);
            }
        }
        Ok(way)
    }

    /// That of the file which was found, as it is now. A missing file is an error.
    pub fn metadata(&self) -> Result<Metadata, Error> {
        self.check(self.file.as_ref().ok_or(Errno::NOENT.into()).and_then(File::metadata))
    }

    /// Those who made a link on the way, apart from root and this process's user.
    pub fn owners_of_links(&self) -> impl Iterator<Item = u32> {
        self.links.iter().map(|link| link.owner)
    }

    /// Opens for reading whatever has the file's name now, if it passes the same checks.
    pub fn open(&self) -> Result<(File, Metadata), Error> {
        // The name may have become a FIFO or a terminal since.
        let file = self.open_beside("", OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY);
        let file = file.map_err(|error| Error::io(&self.given, "open it", error))?;
        let metadata = self.check(file.metadata())?;
        Ok((file, metadata))
    }

    /// Opens the file whose name is the store's with `ending` added. It follows no link.
    pub fn open_beside(&self, ending: &str, flags: OFlags) -> io::Result<File> {
        if !self.missing.is_empty() {
            return Err(Errno::NOENT.into());
        }
        let name = OsString::from_iter([&*self.name, ending.as_ref()]);
        match (open_at(&self.directory, &name, flags), self.when_denied) {
            (Err(error), Some(open)) if error.kind() == io::ErrorKind::PermissionDenied => {
                open(ending, flags)
            }
            (own, _) => own,
        }
    }

    /// Refuses what is not a plain file, and what anyone could have written.
    fn check(&self, metadata: io::Result<Metadata>) -> Result<Metadata, Error> {
        let metadata = metadata.map_err(|error| Error::io(&self.given, "open it", error))?;
        self.check_links(Some(&metadata))?;
        let cause = match metadata.mode() & 0o002 {
            _ if !metadata.is_file() => "not a regular file; check the path",
            0 => return Ok(metadata),
            _ => "world-writable, so anyone could decide who logs in; run `chmod o-w` on it",
        };
        Err(Error::unavailable(&self.given, cause))
    }

    /// The owner of each link must be able to do without it what we are about to do through it.
    fn check_links(&self, file: Option<&Metadata>) -> Result<(), Error> {
        if self.links.is_empty() && file.is_none_or(|file| file.nlink() < 2) {
            return Ok(());
        }
        let directory = self.directory.metadata();
        let directory = directory.map_err(|error| Error::io(&self.given, "open it", error))?;
        let may_use = |link: &Link| match file {
            // The owner of a directory could move another user's file there anyway.
            Some(file) if file.uid() != 0 && directory.uid() == link.owner => true,
            Some(file) => link.allows(file, self.access as u32),
            None => link.allows(&directory, Access::Write as u32),
        };
        let hard =
            file.filter(|it| it.is_file()).and_then(|it| Link::hard(&self.real, it, &directory));
        let verb = if self.access == Access::Read { "read" } else { "write" };
        let cause = match self.links.iter().find(|link| !(link.may_follow && may_use(link))) {
            Some(Link { path, .. }) => format!(
                "the link {0} leads to a file that the link's owner may not {verb}; if you trust the link, run `chown -h root {0}`",
                path.display()
            ),
            None if hard.is_some_and(|link| !may_use(&link)) => format!(
                "it is a hard link in the directory of an account that may not {verb} it; replace it with a copy"
            ),
            None => return Ok(()),
        };
        Err(Error::unavailable(&self.given, cause))
    }
}

/// Never follows a link. A new file gets mode 0600.
pub fn open_at(directory: impl std::os::fd::AsFd, name: &OsStr, flags: OFlags) -> io::Result<File> {
    let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(openat(directory, name, flags, Mode::RUSR | Mode::WUSR)?.into())
}

/// Whether no other account may write it. With an ACL, the group's bits are its mask.
pub fn is_roots_alone(it: &Metadata) -> bool {
    it.uid() == 0 && it.mode() & 0o022 == 0
}

fn is_foreign(uid: u32) -> bool {
    uid != 0 && uid != geteuid().as_raw()
}

/// The groups of the account with this uid; none if there is no such account.
pub fn groups_of(uid: u32) -> Vec<u32> {
    let groups = || {
        let user = User::from_uid(uid.into()).ok()??;
        getgrouplist(&CString::new(user.name).ok()?, user.gid).ok()
    };
    groups().into_iter().flatten().map(|gid| gid.as_raw()).collect()
}
