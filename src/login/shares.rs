//! A share of something that all processes of the machine draw on, such as memory.
//!
//! A share of N units is a lock on N bytes of an empty file, within as many bytes as there are
//! units in all. The kernel does the accounting, and frees the share of a holder that is killed.

use std::fs::File;
use std::io;
use std::time::Duration;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{self, off_t};
use nix::unistd::geteuid;
use pwhash_store::wait;

use crate::locks::{self, lock, unlock};

const RUN_DIR: &str = "/run/pwhash";
/// The byte past every total. Only its holder looks for room, so that a stream of small shares
/// cannot starve a large one.
const TURNSTILE: off_t = off_t::MAX - 1;

/// Held until dropped. The default is a share of nothing.
#[derive(Default)]
pub struct Share(Option<File>);

impl Share {
    /// Waits until `need` of the `total` units of `what` are free. `None` means that `patience` ran
    /// out. If the lock file cannot be used, no limit applies.
    pub(crate) fn take(
        what: &str,
        on_behalf_of: u32,
        (need, total): (u64, u64),
        patience: Duration,
    ) -> Option<Self> {
        let share = Self(open(what, on_behalf_of));
        let [need, total] = [need, total].map(|units| units.try_into().unwrap_or(TURNSTILE));
        match share.0.as_ref().map(|file| wait_for_room(file, need, total, patience)) {
            Some(Ok(false)) => None,
            _ => Some(share),
        }
    }
}

/// The service's socket is there too. If this fails, programs that run as root still work.
pub fn make_run_dir() {
    let _ = pwhash_store::make_public_directory(RUN_DIR);
}

/// Each user has a separate file, because a user can suspend su while it holds a share.
fn open(what: &str, on_behalf_of: u32) -> Option<File> {
    let uid = geteuid().as_raw();
    if uid != 0 {
        let places =
            [format!("/run/user/{uid}/pwhash.{what}"), format!("/run/lock/pwhash-{uid}.{what}")];
        return places.iter().find_map(|path| open_own(path, uid));
    }
    let path = format!("{RUN_DIR}/{what}-{on_behalf_of}");
    open_own(&path, uid).or_else(|| {
        make_run_dir();
        open_own(&path, uid)
    })
}

fn open_own(path: &str, uid: u32) -> Option<File> {
    locks::open_own(path.as_ref(), uid, true).ok()
}

fn wait_for_room(file: &File, need: off_t, total: off_t, patience: Duration) -> io::Result<bool> {
    // A share larger than the total takes all there is, and so is held alone.
    let (need, total) = if need > total { (TURNSTILE, TURNSTILE) } else { (need, total) };
    let attempt = || Ok((lock(file, TURNSTILE, 1)? && first_fit(file, need, total)?).then_some(()));
    let has_room = wait::poll(patience, attempt)?.is_some();
    unlock(file, TURNSTILE)?;
    Ok(has_room)
}

fn first_fit(file: &File, need: off_t, total: off_t) -> nix::Result<bool> {
    let mut at = 0;
    while at <= total - need {
        if lock(file, at, need)? {
            return Ok(true);
        }
        let mut held = wait::lock_range(libc::F_WRLCK, at, need);
        fcntl(file, FcntlArg::F_OFD_GETLK(&mut held))?;
        if i32::from(held.l_type) != libc::F_UNLCK {
            at = held.l_start.saturating_add(held.l_len).max(at + 1);
        }
    }
    Ok(false)
}

impl Drop for Share {
    fn drop(&mut self) {
        if let Some(file) = &self.0 {
            let _ = unlock(file, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    fn try_take(file: &tempfile::NamedTempFile, need: off_t) -> Option<Share> {
        let file = file.reopen().unwrap();
        wait_for_room(&file, need, 256, Duration::from_millis(10))
            .unwrap()
            .then_some(Share(Some(file)))
    }

    #[test]
    fn shares_fill_the_total_exactly_and_come_back() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut held: Vec<_> = [64, 128, 63, 1].map(|need| try_take(&file, need).unwrap()).into();
        assert!(try_take(&file, 1).is_none());
        held.remove(1);
        assert!(try_take(&file, 129).is_none());
        assert!(try_take(&file, 128).is_some());
    }

    #[test]
    fn a_share_comes_back_although_a_forked_child_still_has_the_file_open() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let share = try_take(&file, 256).unwrap();
        let _in_the_child = share.0.as_ref().unwrap().try_clone().unwrap();
        drop(share);
        assert!(try_take(&file, 256).is_some());
    }

    #[test]
    fn a_share_larger_than_the_total_is_held_alone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let small = try_take(&file, 1).unwrap();
        assert!(try_take(&file, 257).is_none());
        drop(small);
        let _large = try_take(&file, 257).unwrap();
        assert!(try_take(&file, 1).is_none());
    }

    #[test]
    fn a_lock_file_that_others_can_open_is_not_used() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let (path, uid) = (file.path().to_str().unwrap(), geteuid().as_raw());
        assert!(open_own(path, uid).is_some());
        assert!(open_own(path, uid + 1).is_none());
        fs::set_permissions(path, Permissions::from_mode(0o604)).unwrap();
        assert!(open_own(path, uid).is_none());
    }
}
