//! Asks the kernel whether any program has a file open for writing.
//!
//! Linux grants a read lease only if none has. The lease is given back by the next system call, since
//! a program that opens the file for writing meanwhile has to wait for that.

use std::ffi::c_int;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use nix::errno::Errno;
use nix::sys::prctl;
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill};
use nix::sys::statfs::fstatfs;
use nix::unistd::{geteuid, getpid, gettid, getuid, setfsuid};

// From the kernel's asm-generic/fcntl.h and siginfo.h.
const F_SETSIG: c_int = 10;
const F_SETOWN_EX: c_int = 15;
const F_OWNER_TID: c_int = 0;
const POLL_MSG: c_int = 3;

/// What the kernel sends if a writer arrives during the lease. Its default, SIGIO, ends a process.
const NOTICE: Signal = Signal::SIGURG;

/// NFS, CIFS and SMB2 refuse a lease that their server has not granted, as if there were a writer.
const REMOTE: [u32; 3] = [0x6969, 0xff53_4d42, 0xfe53_4d42];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Writers {
    Present,
    Absent,
    /// The file system has no leases, or this process is setuid, or neither root nor the file's owner.
    Unknown,
}

/// `file` must be open for reading only. No signal reaches the calling program.
pub(super) fn writers(file: &File) -> Writers {
    // Whoever started a setuid program could stop it while it has the lease, and so block the writer.
    if getuid() != geteuid() {
        return Writers::Unknown;
    }
    let Ok(mask) = SigSet::all().thread_swap_mask(SigmaskHow::SIG_BLOCK) else {
        return Writers::Unknown;
    };
    let granted = address_notice(file).and_then(|()| match try_lease(file) {
        Err(Errno::EACCES) if geteuid().is_root() => try_lease_as_owner(file),
        granted => granted,
    });
    discard_notice();
    // This fails only for an invalid argument.
    let _ = mask.thread_set_mask();
    let is_local =
        || fstatfs(file).is_ok_and(|it| !REMOTE.contains(&(it.filesystem_type().0 as _)));
    match granted {
        Ok(()) => Writers::Absent,
        Err(Errno::EAGAIN) if is_local() => Writers::Present,
        Err(_) => Writers::Unknown,
    }
}

fn control(file: &File, command: c_int, number: c_int) -> nix::Result<()> {
    // SAFETY: the descriptor is open, and each command that we pass takes a number, not a pointer.
    Errno::result(unsafe { libc::fcntl(file.as_raw_fd(), command, number) }).map(drop)
}

/// Has the notice sent to this thread alone, which is blocking it.
fn address_notice(file: &File) -> nix::Result<()> {
    control(file, F_SETSIG, NOTICE as c_int)?;
    let owner = [F_OWNER_TID, gettid().as_raw()];
    // SAFETY: the descriptor is open, and the kernel reads a `struct f_owner_ex`, which is two ints.
    Errno::result(unsafe { libc::fcntl(file.as_raw_fd(), F_SETOWN_EX, owner.as_ptr()) }).map(drop)
}

fn try_lease(file: &File) -> nix::Result<()> {
    control(file, libc::F_SETLEASE, libc::F_RDLCK)?;
    control(file, libc::F_SETLEASE, libc::F_UNLCK)
}

/// Root lacks CAP_LEASE in a container, but the file's owner needs none. Only this thread changes.
fn try_lease_as_owner(file: &File) -> nix::Result<()> {
    let owner = file.metadata().map_err(|_| Errno::EACCES)?.uid();
    // The kernel clears this whenever a thread's ids change.
    let on_parents_death = prctl::get_pdeathsig()?;
    let before = setfsuid(owner.into());
    let granted = try_lease(file);
    setfsuid(before);
    prctl::set_pdeathsig(on_parents_death).and(granted)
}

fn discard_notice() {
    // SAFETY: both structures are valid when zeroed, and the kernel writes only to `info`.
    let (taken, info) = unsafe {
        let (mut info, no_wait): (libc::siginfo_t, libc::timespec) = std::mem::zeroed();
        (libc::sigtimedwait(SigSet::from(NOTICE).as_ref(), &mut info, &no_wait), info)
    };
    // The same signal from anywhere else belongs to the calling program.
    if taken > 0 && info.si_code != POLL_MSG {
        let _ = kill(getpid(), NOTICE);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

    use nix::sys::signal::{SigHandler, signal};

    use super::*;

    #[test]
    fn a_writer_is_seen_until_it_closes_the_file() {
        let (writer, path) = tempfile::NamedTempFile::new().unwrap().into_parts();
        let reader = File::open(&path).unwrap();
        assert_eq!(writers(&reader), Writers::Present);
        drop(writer);
        assert_eq!(writers(&reader), Writers::Absent);
    }

    #[test]
    fn a_writer_that_breaks_leases_gets_in_and_no_signal_arrives() {
        static ARRIVED: AtomicUsize = AtomicUsize::new(0);
        extern "C" fn count(_: c_int) {
            ARRIVED.fetch_add(1, SeqCst);
        }
        for it in [NOTICE, Signal::SIGIO] {
            // SAFETY: the handler only adds to an atomic number.
            unsafe { signal(it, SigHandler::Handler(count)) }.unwrap();
        }
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        let is_done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(SeqCst) {
                    assert_ne!(writers(&File::open(&path).unwrap()), Writers::Unknown);
                }
            });
            let has_failed = (0..100_000).any(|_| File::options().write(true).open(&path).is_err());
            is_done.store(true, SeqCst);
            assert!(!has_failed);
        });
        assert_eq!(ARRIVED.load(SeqCst), 0);
    }
}
