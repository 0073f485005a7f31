//! Starts the worker without the calling program noticing.
//!
//! A child that has called exec sends SIGCHLD when it exits, and the calling program's `wait` could
//! reap it. So the worker is started by a keeper: a copy of this process that exits without a
//! signal, and that only `waitpid` with `__WCLONE` can see.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::{io, mem, ptr};

/// Dropping it ends the worker, and leaves no child behind.
struct Keeper {
    pid: libc::pid_t,
    /// The keeper runs until this socket is shut down or the calling program exits.
    lifeline: UnixStream,
}

pub(crate) fn launch(socket: UnixStream) -> io::Result<Box<dyn Send>> {
    let program =
        CString::new(pwhash_store::worker::program(own_path()).into_os_string().into_vec())?;
    // Check now, because the keeper can report an error only by closing the socket.
    std::fs::metadata(OsStr::from_bytes(program.to_bytes()))?;
    let (lifeline, keepers_end) = UnixStream::pair()?;
    // SAFETY: the sets are plain bits. With no flags, `clone` is a fork that sends no signal when
    // it exits and runs no fork handlers. No signal handler runs in the copy either, because every
    // signal stays blocked there.
    let pid = unsafe {
        let (mut all, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let pid = libc::syscall(libc::SYS_clone, 0_usize, 0_usize, 0_usize, 0_usize, 0_usize);
        if pid == 0 {
            keep(&program, socket.as_raw_fd(), keepers_end.as_raw_fd());
        }
        let pid = if pid < 0 { Err(io::Error::last_os_error()) } else { Ok(pid as libc::pid_t) };
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
        pid?
    };
    Ok(Box::new(Keeper { pid, lifeline }))
}

/// The keeper's main function: starts the worker, and kills it when the lifeline is closed.
///
/// # Safety
/// This is the child of a fork, with every signal blocked. Other threads' locks may be held for
/// ever, so nothing here allocates or takes a lock.
unsafe fn keep(program: &CStr, socket: RawFd, lifeline: RawFd) -> ! {
    // SAFETY: each call is a system call or `posix_spawn`, on pointers to values of this frame.
    unsafe {
        // The socket becomes 0, 1 and 2, and the lifeline 3. All other descriptors are closed.
        let lifeline = libc::fcntl(lifeline, libc::F_DUPFD, 4);
        let is_placed = (0..3)
            .all(|fd| libc::dup2(socket, fd) == fd && libc::fcntl(fd, libc::F_SETFD, 0) == 0)
            && libc::dup3(lifeline, 3, libc::O_CLOEXEC) == 3;
        if libc::syscall(libc::SYS_close_range, 4, u32::MAX, 0) != 0 {
            (4..libc::getdtablesize().min(1 << 16)).for_each(|fd| _ = libc::close(fd));
        }
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        // Under su, the working directory is the user's choice.
        libc::chdir(c"/".as_ptr());
        let arguments: [*mut c_char; 2] = [program.as_ptr().cast_mut(), ptr::null_mut()];
        let (mut worker, empty) = (0, arguments[1..].as_ptr());
        let (path, actions, attributes) = (program.as_ptr(), ptr::null(), ptr::null());
        if is_placed
            && libc::posix_spawn(&mut worker, path, actions, attributes, arguments.as_ptr(), empty)
                == 0
        {
            (0..3).for_each(|fd| _ = libc::close(fd));
            libc::read(3, [0_u8].as_mut_ptr().cast(), 1);
            libc::kill(worker, libc::SIGKILL);
            // Wait at most a second for a worker that we may not kill or that is stuck in the kernel.
            let (mut child, mut second) = (mem::zeroed(), mem::zeroed::<libc::timespec>());
            libc::sigaddset(&mut child, libc::SIGCHLD);
            second.tv_sec = 1;
            let is_running = || libc::waitpid(worker, ptr::null_mut(), libc::WNOHANG) == 0;
            while is_running() && libc::sigtimedwait(&child, ptr::null_mut(), &second) > 0 {}
        }
        libc::_exit(0)
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let _ = self.lifeline.shutdown(std::net::Shutdown::Both);
        // SAFETY: the status may go unreported, and no one else reaps a child of this kind.
        while unsafe { libc::waitpid(self.pid, ptr::null_mut(), libc::__WCLONE) } < 0
            && io::Error::last_os_error().kind() == io::ErrorKind::Interrupted
        {}
    }
}

/// The file that libpam loaded us from; empty if the loader does not say.
fn own_path() -> &'static Path {
    // SAFETY: zero is a valid `Dl_info`, and the name stays valid, since we are never unloaded.
    unsafe {
        let mut info: libc::Dl_info = mem::zeroed();
        libc::dladdr(own_path as *const _, &mut info);
        let name = if info.dli_fname.is_null() { c"" } else { CStr::from_ptr(info.dli_fname) };
        OsStr::from_bytes(name.to_bytes()).as_ref()
    }
}
