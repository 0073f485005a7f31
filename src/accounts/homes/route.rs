//! Resolves a path as the kernel would, and notes who besides root could redirect it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Component, Path, PathBuf};

use nix::errno::Errno;
use nix::sys::stat::{FileStat, lstat};

/// The kernel's own limit.
const MOST_LINKS: u32 = 40;

#[derive(Default)]
pub(super) struct Route {
    /// Where the path leads, with no link in it.
    pub(super) end: PathBuf,
    /// The directories and links on the route, the end included, that a user owns, with the uid.
    pub(super) owned: Vec<(PathBuf, u32)>,
    /// The first other reason not to trust it, as a sentence.
    pub(super) flaw: Option<String>,
    /// Whether the directory that should hold the end is missing.
    pub(super) lacks_parent: bool,
}

pub(super) struct Tracer {
    /// The owner of `/` counts as root. In a user namespace, the real root's files show as nobody's.
    system_uid: u32,
    /// A cache of parent directories, since nearly all paths share the same few.
    passed: RefCell<HashMap<OsString, FileStat>>,
}

impl Tracer {
    pub(super) fn new() -> Self {
        Self { system_uid: lstat("/").map_or(0, |root| root.st_uid), passed: RefCell::default() }
    }

    pub(super) fn trace(&self, path: &Path) -> Route {
        let mut route = Route::default();
        let mut ahead: Vec<PathBuf> = steps(path).collect();
        let (mut directory, mut links) = (None, 0);
        while let Some(step) = ahead.pop() {
            let mut next = route.end.clone();
            if step == Path::new("..") {
                next.pop();
            } else {
                next.push(&step);
            }
            let found = match self.status(&next, ahead.is_empty()) {
                Ok(status) => Some(status),
                Err(Errno::ENOENT) => None,
                Err(errno) => {
                    route.note(format!("{} cannot be examined: {}", next.display(), errno.desc()));
                    None
                }
            };
            let is_link = found.is_some_and(|it| is(&it, libc::S_IFLNK));
            route.lacks_parent = directory.is_none() && !step.has_root();
            if directory
                .is_some_and(|it| self.lets_others_replace(&it, found.as_ref(), ahead.is_empty()))
            {
                route.note(format!("{} is writable by users other than root", route.end.display()));
            }
            if let Some(uid) = found.map(|it| it.st_uid).filter(|uid| !self.is_root(*uid)) {
                route.owned.push((next.clone(), uid));
            }
            if is_link {
                links += 1;
                match fs::read_link(&next) {
                    Ok(target) if links <= MOST_LINKS => {
                        ahead.extend(steps(&target));
                        continue;
                    }
                    _ => route.note(format!("the symlink {} cannot be resolved", next.display())),
                }
            } else if found.is_some_and(|it| !is(&it, libc::S_IFDIR)) {
                route.note(format!("{} is not a directory", next.display()));
            }
            (route.end, directory) = (next, found);
        }
        if directory.is_some_and(|end| end.st_mode & 0o002 != 0) {
            route.note(format!("{} is world-writable", route.end.display()));
        }
        route
    }

    /// Unlike std's statx, lstat does not make an automounter mount every home.
    fn status(&self, path: &Path, is_end: bool) -> nix::Result<FileStat> {
        if is_end {
            return lstat(path);
        }
        let mut passed = self.passed.borrow_mut();
        match passed.get(path.as_os_str()) {
            Some(status) => Ok(*status),
            None => lstat(path).inspect(|status| _ = passed.insert(path.into(), *status)),
        }
    }

    fn is_root(&self, uid: u32) -> bool {
        uid == 0 || uid == self.system_uid
    }

    /// An ACL that grants write access shows up as the group write bit. The sticky bit protects an
    /// entry that root owns, and pam_mkhomedir never changes the owner of an existing directory.
    fn lets_others_replace(
        &self,
        directory: &FileStat,
        entry: Option<&FileStat>,
        is_end: bool,
    ) -> bool {
        let is_guarded = directory.st_mode & libc::S_ISVTX != 0
            && !is_end
            && entry.is_some_and(|entry| self.is_root(entry.st_uid));
        directory.st_mode & 0o022 != 0 && !is_guarded
    }
}

impl Route {
    fn note(&mut self, flaw: String) {
        self.flaw.get_or_insert(flaw);
    }

    /// Why someone other than root controls the path. The last component may belong to `user`.
    pub(super) fn weakness(&self, user: Option<u32>) -> Option<String> {
        let foreign = self.owned.iter().find(|(path, uid)| *path != self.end || Some(*uid) != user);
        let foreign = foreign.map(|(path, uid)| format!("{} belongs to uid {uid}", path.display()));
        foreign.or_else(|| self.flaw.clone())
    }
}

/// The parts of `path`, last first.
fn steps(path: &Path) -> impl Iterator<Item = PathBuf> {
    path.components()
        .rev()
        .filter(|part| *part != Component::CurDir)
        .map(|part| part.as_os_str().into())
}

fn is(status: &FileStat, kind: libc::mode_t) -> bool {
    status.st_mode & libc::S_IFMT == kind
}
