//! The keeper: a child that starts the worker and never calls exec itself. So it exits without a
//! signal, and only `waitpid` with `__WALL` or `__WCLONE` can see it.
//!
//! The keeper shares our memory, since a copy would cost as much as the calling program is large.
//! It shares this thread's `errno` too, so the two take turns: this thread waits, with every signal
//! blocked, while the keeper starts the worker and again while it ends it.

mod inside;
mod stack;

use std::ffi::{CStr, CString, c_int, c_void};
use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;
use std::{mem, ptr};

use self::inside::Plan;
use self::stack::Stack;
use super::signals::without_signals;

/// Only a keeper that has been stopped, or whose disk hangs, takes this long to start the worker.
const LONGEST_START: Duration = Duration::from_secs(15);

/// Dropping it ends the worker, and leaves no child behind. The thread that made it must drop it.
pub(super) struct Keeper {
    pid: libc::pid_t,
    /// The keeper runs until this socket is shut down or the calling program exits.
    lifeline: UnixStream,
    /// The memory that the keeper uses.
    lent: Option<(Stack, CString)>,
}

impl Keeper {
    pub(super) fn start(program: CString, socket: &UnixStream) -> io::Result<Self> {
        let (stack, (lifeline, keepers_end)) = (Stack::new()?, UnixStream::pair()?);
        lifeline.set_read_timeout(Some(LONGEST_START))?;
        let plan = Plan {
            program: program.as_ptr(),
            socket: socket.as_raw_fd(),
            lifeline: keepers_end.as_raw_fd(),
        };
        without_signals(|| {
            // SAFETY: signals are blocked. Below, we wait for the report or kill the keeper, and the
            // stack and the program's name are kept until it has been reaped.
            let pid = unsafe { clone(&plan, &stack) }?;
            let mut keeper = Self { pid, lifeline, lent: Some((stack, program)) };
            drop(keepers_end);
            let mut report = [0; size_of::<c_int>()];
            if keeper.lifeline.read_exact(&mut report).is_err() {
                // SAFETY: it is our child, and has not been reaped.
                unsafe { libc::kill(pid, libc::SIGKILL) };
                // The keeper's own child may not have reached exec yet, and uses that memory until then.
                mem::forget(keeper.lent.take());
                return Err(io::Error::other("the process that starts it was killed or is stuck"));
            }
            match c_int::from_ne_bytes(report) {
                0 => Ok(keeper),
                error => Err(io::Error::from_raw_os_error(error)),
            }
        })
    }
}

/// Unlike `fork`, this runs none of the calling program's fork handlers.
///
/// # Safety
/// As for [`inside::main`].
unsafe fn clone(plan: &Plan, stack: &Stack) -> io::Result<libc::pid_t> {
    let with = |flags| {
        let plan = ptr::from_ref(plan).cast_mut().cast();
        // SAFETY: by this function's contract.
        match unsafe { libc::clone(inside::main, stack.top(), flags, plan) } {
            -1 => Err(io::Error::last_os_error()),
            pid => Ok(pid),
        }
    };
    // Emulators share memory only between threads. Valgrind would abort, so it gets a copy. QEMU
    // refuses, and knows no child but one that sends SIGCHLD.
    match with(if is_under_valgrind() { 0 } else { libc::CLONE_VM }) {
        Err(error) if error.raw_os_error() == Some(libc::EINVAL) => with(libc::SIGCHLD),
        started => started,
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        without_signals(|| {
            let _ = self.lifeline.shutdown(Shutdown::Both);
            // SAFETY: the status may go unreported, and no one else reaps a child of this kind.
            // The second call asks whether it is still there, which `errno` cannot tell us now.
            unsafe {
                while libc::waitpid(self.pid, ptr::null_mut(), libc::__WALL) < 0
                    && libc::waitpid(self.pid, ptr::null_mut(), libc::__WALL | libc::WNOHANG) == 0
                {
                }
            }
        });
    }
}

/// Valgrind loads this library into every program that it runs.
fn is_under_valgrind() -> bool {
    unsafe extern "C" fn is_its(it: *mut libc::dl_phdr_info, _: usize, _: *mut c_void) -> c_int {
        // SAFETY: the loader describes one library, whose name is a C string.
        let name = unsafe { CStr::from_ptr((*it).dlpi_name) }.to_bytes();
        let file = name.rsplit(|byte| *byte == b'/').next().unwrap_or_default();
        file.starts_with(b"vgpreload_core-").into()
    }
    // SAFETY: the callback needs no data.
    unsafe { libc::dl_iterate_phdr(Some(is_its), ptr::null_mut()) != 0 }
}
