//! Keeping signals away from this thread, and ending the worker with one. The keeper uses the last
//! two functions too, so they only make system calls.

use std::ffi::c_int;
use std::os::fd::{FromRawFd, OwnedFd};
use std::{mem, ptr};

/// The same on every architecture, and missing from the libc crate.
const F_SETSIG: c_int = 10;

/// A process that `work` starts has every signal blocked too.
pub(super) fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(libc::sigset_t);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the set is plain bits.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
        }
    }
    // SAFETY: the sets are plain bits.
    let _restore = unsafe {
        let (mut all, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        Restore(before)
    };
    work()
}

/// Has the kernel kill the worker once the result is closed, as it is when this process is killed.
/// `PR_SET_PDEATHSIG` would not outlast the worker's change of uid.
///
/// The result is both ends of a pipe. Whichever is closed first, the other sends its signal. If
/// there is no pipe to be had, a worker that outlives us ends when it next uses its socket.
pub(super) fn tie_to_us(worker: libc::pid_t) -> Option<[OwnedFd; 2]> {
    let mut ends = [-1; 2];
    // SAFETY: the one pointer is to room for two descriptors, which are then ours.
    unsafe {
        (libc::pipe2(ends.as_mut_ptr(), libc::O_CLOEXEC) == 0).then(|| {
            ends.map(|end| {
                libc::fcntl(end, libc::F_SETOWN, worker);
                libc::fcntl(end, F_SETSIG, libc::SIGKILL);
                libc::fcntl(end, libc::F_SETFL, libc::O_ASYNC);
                OwnedFd::from_raw_fd(end)
            })
        })
    }
}

/// Kills and reaps our child. SIGCHLD must be blocked. It waits at most a second for a worker that is
/// stuck in the kernel.
pub(super) fn end(worker: libc::pid_t, tie: Option<[OwnedFd; 2]>) {
    // Unlike `kill`, this needs no CAP_KILL.
    drop(tie);
    // SAFETY: the worker is our child, and the pointers are to values of this frame.
    unsafe {
        libc::kill(worker, libc::SIGKILL);
        let (mut child, mut second) = (mem::zeroed(), mem::zeroed::<libc::timespec>());
        libc::sigaddset(&mut child, libc::SIGCHLD);
        second.tv_sec = 1;
        let is_running = || libc::waitpid(worker, ptr::null_mut(), libc::WNOHANG) == 0;
        while is_running() && libc::sigtimedwait(&child, ptr::null_mut(), &second) > 0 {}
    }
}
