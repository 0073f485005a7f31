//! The worker as a plain child, which takes one task less than with a keeper.

use std::ffi::{CStr, c_int};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::{fs, io, mem, ptr};

use super::signals::{end, tie_to_us, without_signals};

/// Dropping it ends the worker and reaps it.
pub(super) struct Child {
    pid: libc::pid_t,
    tie: Option<[OwnedFd; 2]>,
}

/// Whether no other thread could call `wait`, and the kernel would discard a SIGCHLD.
pub(super) fn would_go_unnoticed() -> bool {
    // SAFETY: both are plain bits, and the calls change nothing.
    let is_discarded = unsafe {
        let (mut action, mut blocked) = (mem::zeroed::<libc::sigaction>(), mem::zeroed());
        libc::sigaction(libc::SIGCHLD, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_DFL
            && action.sa_flags & libc::SA_NOCLDWAIT == 0
            && libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut blocked) == 0
            && libc::sigismember(&blocked, libc::SIGCHLD) == 0
    };
    // That directory has two links, and one more for each thread.
    is_discarded && fs::metadata("/proc/self/task").is_ok_and(|tasks| tasks.nlink() == 3)
}

impl Child {
    /// The socket becomes 0, 1 and 2. The worker closes all other descriptors itself.
    pub(super) fn start(program: &CStr, socket: &UnixStream) -> io::Result<Self> {
        let checked = |error: c_int| match error {
            0 => Ok(()),
            _ => Err(io::Error::from_raw_os_error(error)),
        };
        let (mut pid, arguments) = (0, [program.as_ptr().cast_mut(), ptr::null_mut()]);
        // SAFETY: the actions are initialised before their use and destroyed after it. The other
        // pointers are to C strings and to lists that end in null.
        without_signals(|| unsafe {
            let mut actions = mem::zeroed();
            checked(libc::posix_spawn_file_actions_init(&mut actions))?;
            let mut spawn = || {
                for fd in 0..3 {
                    let socket = socket.as_raw_fd();
                    checked(libc::posix_spawn_file_actions_adddup2(&mut actions, socket, fd))?;
                }
                // Under su, the working directory is the user's choice.
                checked(libc::posix_spawn_file_actions_addchdir_np(&mut actions, c"/".as_ptr()))?;
                let (path, list, empty) = (program.as_ptr(), arguments.as_ptr(), &arguments[1]);
                checked(libc::posix_spawn(&mut pid, path, &actions, ptr::null(), list, empty))
            };
            let spawned = spawn();
            libc::posix_spawn_file_actions_destroy(&mut actions);
            spawned
        })?;
        Ok(Self { pid, tie: tie_to_us(pid) })
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        without_signals(|| end(self.pid, self.tie.take()));
    }
}
