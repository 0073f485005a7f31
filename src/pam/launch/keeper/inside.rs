//! What runs in the keeper: a process with descriptors and signal actions of its own, but with the
//! memory of the calling program and the thread-local variables of one of its threads.
//!
//! So nothing here allocates, takes a lock or panics. Nothing changes a uid or a gid either, at
//! which the kernel would mark the calling program as not dumpable.

use std::ffi::{c_char, c_int, c_void};
use std::os::fd::RawFd;
use std::ptr;

use crate::launch::signals::{end, tie_to_us};

#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub(super) program: *const c_char,
    /// The worker's standard input.
    pub(super) socket: RawFd,
    pub(super) lifeline: RawFd,
}

/// Starts the worker, writes 0 or an error's number to the lifeline, and kills the worker when the
/// lifeline is closed.
///
/// Every signal must be blocked, and `plan` must point to a [`Plan`] until the report. Before the
/// report, and after the lifeline is closed, the thread that started us must leave us its `errno`.
pub(super) extern "C" fn main(plan: *mut c_void) -> c_int {
    // SAFETY: by the contract above. From the report to the end of the lifeline the other thread
    // runs too. The two calls there fail only once it has gone, and they are bare system calls,
    // since libc's `write` and `read` would change that thread's state of cancellation.
    unsafe {
        let mut plan = plan.cast::<Plan>().read();
        let worker = place_descriptors(&mut plan).and_then(|()| spawn(plan.program));
        // When the calling program is killed for memory, so are all who share that memory.
        let tie = worker.ok().and_then(tie_to_us);
        let report: c_int = worker.err().unwrap_or(0);
        libc::syscall(libc::SYS_write, plan.lifeline, &raw const report, size_of_val(&report));
        libc::syscall(libc::SYS_read, plan.lifeline, [0_u8].as_mut_ptr(), 1_usize);
        if let Ok(worker) = worker {
            end(worker, tie);
        }
    }
    0
}

fn checked(result: c_int) -> Result<c_int, c_int> {
    // SAFETY: `errno` is always there to be read.
    if result < 0 { Err(unsafe { *libc::__errno_location() }) } else { Ok(result) }
}

/// The socket becomes 0, 1 and 2, and the lifeline 3. All other descriptors are closed.
fn place_descriptors(plan: &mut Plan) -> Result<(), c_int> {
    // SAFETY: no call takes a pointer, and nothing in this process owns a descriptor.
    unsafe {
        if plan.lifeline < 3 {
            plan.lifeline = checked(libc::fcntl(plan.lifeline, libc::F_DUPFD, 3))?;
        }
        for fd in 0..3 {
            checked(libc::dup2(plan.socket, fd))?;
            checked(libc::fcntl(fd, libc::F_SETFD, 0))?;
        }
        plan.lifeline = checked(libc::dup2(plan.lifeline, 3))?;
        checked(libc::fcntl(3, libc::F_SETFD, libc::FD_CLOEXEC))?;
        if libc::syscall(libc::SYS_close_range, 4, u32::MAX, 0) != 0 {
            (4..libc::getdtablesize().min(1 << 16)).for_each(|fd| _ = libc::close(fd));
        }
    }
    Ok(())
}

/// # Safety
/// `program` is a C string.
unsafe fn spawn(program: *const c_char) -> Result<libc::pid_t, c_int> {
    let (mut worker, arguments) = (0, [program.cast_mut(), ptr::null_mut()]);
    // SAFETY: the pointers are to C strings and to values of this frame. With no actions and no
    // attributes, `posix_spawn` only makes system calls.
    unsafe {
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        // Under su, the working directory is the user's choice.
        libc::chdir(c"/".as_ptr());
        let (arguments, environment, none) = (arguments.as_ptr(), &arguments[1], ptr::null());
        match libc::posix_spawn(&mut worker, program, ptr::null(), none, arguments, environment) {
            0 => (0..3).for_each(|fd| _ = libc::close(fd)),
            error => return Err(error),
        }
    }
    Ok(worker)
}
