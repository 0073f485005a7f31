//! `memory_budget`: a limit on the memory of all hashes that run at once, across processes.
//!
//! A hash of N bytes holds a lock on N bytes of an empty file, within the first `memory_budget`
//! bytes. The kernel does the accounting, and frees the share of a holder that is killed.

use std::fs::File;
use std::io;
use std::time::Duration;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{self, off_t};
use nix::unistd::geteuid;
use pwhash_settings::Settings;
use pwhash_store::wait;

use crate::locks::{self, lock, range, unlock};
use crate::memory;
use pwhash_protocol::{Code, Verdict};

const RUN_DIR: &str = "/run/pwhash";
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// Locks count in KiB, which keeps offsets within a 32-bit `off_t`. Tiny hashes are not counted.
const UNIT: u64 = 1024;
const SMALLEST: u64 = 256 * UNIT;
/// The byte past every budget. Only its holder looks for room, so that a stream of small hashes
/// cannot starve a large one.
const TURNSTILE: off_t = off_t::MAX - 1;

/// Part of the budget, held until dropped.
pub struct Share(Option<File>);

/// The size of the whole budget.
pub fn bytes(settings: &Settings) -> u64 {
    settings.memory_budget.unwrap_or_else(|| memory::available() / 4)
}

/// Waits until `needed` bytes fit. If the lock file cannot be opened, no limit applies.
pub fn take(settings: &Settings, needed: u64) -> Result<Share, Verdict> {
    let share = Share((needed >= SMALLEST).then(|| open(settings.on_behalf_of)).flatten());
    let Some(file) = &share.0 else {
        return Ok(share);
    };
    let units = |bytes: u64| off_t::try_from(bytes.div_ceil(UNIT)).unwrap_or(TURNSTILE);
    match wait_for_room(file, units(needed), units(bytes(settings)), LONGEST_WAIT) {
        Ok(false) => Err(Code::AuthinfoUnavail
            .because("other logins used all of memory_budget for 30 s; raise that setting")),
        Ok(true) | Err(_) => Ok(share),
    }
}

/// Each user has a separate budget, because a user can suspend su while it holds a share.
fn open(on_behalf_of: u32) -> Option<File> {
    let uid = geteuid().as_raw();
    if uid != 0 {
        let places =
            [format!("/run/user/{uid}/pwhash.budget"), format!("/run/lock/pwhash-{uid}.budget")];
        return places.iter().find_map(|path| open_own(path, uid));
    }
    let path = format!("{RUN_DIR}/budget-{on_behalf_of}");
    open_own(&path, uid).or_else(|| {
        make_run_dir();
        open_own(&path, uid)
    })
}

/// The service's socket is there too. If this fails, programs that run as root still work.
pub fn make_run_dir() {
    locks::make_directory(RUN_DIR);
}

fn open_own(path: &str, uid: u32) -> Option<File> {
    locks::open_own(path.as_ref(), uid, true).ok()
}

fn wait_for_room(file: &File, need: off_t, total: off_t, patience: Duration) -> io::Result<bool> {
    // A hash larger than the budget takes all there is, and so runs alone.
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
        let mut held = range(libc::F_WRLCK, at, need);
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
    fn shares_fill_the_budget_exactly_and_come_back() {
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
    fn a_hash_larger_than_the_budget_runs_alone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let small = try_take(&file, 1).unwrap();
        assert!(try_take(&file, 257).is_none());
        drop(small);
        let _large = try_take(&file, 257).unwrap();
        assert!(try_take(&file, 1).is_none());
    }

    #[test]
    fn the_budget_is_the_setting_or_else_a_quarter_of_the_memory() {
        let of = |argument| bytes(&Settings::load(&["config=/dev/null", argument]).unwrap());
        assert_eq!(of("memory_budget=3MiB"), 3 << 20);
        assert_eq!(of("nodelay"), memory::available() / 4);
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
