//! Whether root may create a user's home.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::entry::User;

/// By convention this home must never exist.
const NO_HOME: &str = "/nonexistent";
/// The kernel's own limit.
const MOST_LINKS: u32 = 40;
const STICKY: u32 = 0o1000;

impl User {
    /// Whether the home is this user's alone, and nobody but root can redirect the way to it.
    pub fn may_get_home(&self) -> bool {
        let (home, mut links) = (Path::new(&self.home), MOST_LINKS);
        // In a user namespace, the real root's files show as nobody's.
        let system = fs::metadata("/").map_or(0, |root| root.uid());
        !self.shares_home
            && !home.starts_with(NO_HOME)
            && home.parent().is_some_and(|parent| is_roots(parent, false, system, &mut links))
    }
}

/// Whether root owns all of `path` that exists, and no one else can write it. The sticky bit is
/// enough for a directory from which the way goes on to an entry that exists, as `leads_on` says.
fn is_roots(path: &Path, mut leads_on: bool, system: u32, links: &mut u32) -> bool {
    path.ancestors().all(|step| {
        let found = fs::symlink_metadata(step);
        let is_guarded = leads_on;
        leads_on = found.is_ok();
        match found {
            Err(error) => error.kind() == ErrorKind::NotFound,
            Ok(it) if ![0, system].contains(&it.uid()) => false,
            Ok(it) if it.is_symlink() && *links > 0 => {
                *links -= 1;
                // With a slash at its end, a link would be followed instead of examined.
                fs::read_link(step).is_ok_and(|target| {
                    let target = PathBuf::from_iter(step.with_file_name(target).components());
                    is_roots(&target, is_guarded, system, links)
                })
            }
            Ok(it) => {
                it.is_dir() && (it.mode() & 0o022 == 0 || is_guarded && it.mode() & STICKY != 0)
            }
        }
    })
}
