//! Even a reader of an SQLite file in WAL mode may extend the log's index. Under `ulimit -f`,
//! a write past the limit raises SIGXFSZ, which would end the host in the middle
//! of a login. While the signal is blocked the write only fails. The kernel sends it to the writing
//! thread, so the host's other threads and its handlers are left alone.

use std::{mem, ptr};

/// Blocks SIGXFSZ in this thread until dropped.
pub(crate) struct Shield(libc::sigset_t);

impl Shield {
    /// `None` if the host has blocked the signal itself, and so may be waiting for it.
    pub(crate) fn raise() -> Option<Self> {
        // SAFETY: a set of signals is plain bits, and each pointer is to a whole one.
        unsafe {
            let (mut signal, mut before) = (mem::zeroed(), mem::zeroed());
            libc::sigemptyset(&mut signal);
            libc::sigaddset(&mut signal, libc::SIGXFSZ);
            let blocked = libc::pthread_sigmask(libc::SIG_BLOCK, &signal, &mut before) == 0;
            (blocked && libc::sigismember(&before, libc::SIGXFSZ) == 0).then(|| Self(signal))
        }
    }
}

impl Drop for Shield {
    fn drop(&mut self) {
        // SAFETY: the set is whole, a time of zero is valid, and both results may go unreported.
        unsafe {
            libc::sigtimedwait(&self.0, ptr::null_mut(), &mem::zeroed());
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &self.0, ptr::null_mut());
        }
    }
}
