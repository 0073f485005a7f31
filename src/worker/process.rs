//! Resets the process state inherited from the calling program, and runs the worker's one child.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;

use nix::errno::Errno;
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigHandler, SigSet, Signal, signal};
use nix::sys::stat::{Mode, umask};
use nix::sys::{prctl, wait};
use nix::unistd::{ForkResult, fork, getegid, geteuid, setgroups, setresgid, setresuid, setsid};
use pwhash_store::worker::message::{self, Reply};
use pwhash_store::{Error, ErrorKind};
use zeroize::Zeroizing;

/// Under su and passwd, the user controls everything that we inherit. Returns the socket.
pub(crate) fn set_up() -> io::Result<UnixStream> {
    std::panic::set_hook(Box::new(|_| {}));
    // From here on the user of a su can signal us neither by their uid nor through their terminal.
    let uid = geteuid();
    let gid = if uid.is_root() { 0.into() } else { getegid() };
    if uid.is_root() {
        // If root may not do this, it cannot change its uid either, and that error comes later.
        let _ = setgroups(&[]).and_then(|()| setresgid(gid, gid, gid));
    }
    setresuid(uid, uid, uid)?;
    let _ = setsid();
    prctl::set_dumpable(false)?;
    prctl::set_no_new_privs()?;
    umask(Mode::from_bits_truncate(0o077));
    lift_limits();

    // SAFETY: no descriptor above 2 is in use yet, no handler is installed, and the other two
    // calls take no pointer but null.
    unsafe {
        close_inherited();
        signal(Signal::SIGXFSZ, SigHandler::SigIgn)?;
        signal(Signal::SIGCHLD, SigHandler::SigDfl)?;
        libc::setpriority(libc::PRIO_PROCESS, 0, 0);
        // Join a new keyring, or we would keep the calling program's keys after changing uid.
        libc::syscall(libc::SYS_keyctl, libc::KEYCTL_JOIN_SESSION_KEYRING, 0);
    }
    SigSet::all().thread_unblock()?;
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// A limit that cannot be lifted only makes the call fail.
fn lift_limits() {
    use Resource::{RLIMIT_AS, RLIMIT_CPU, RLIMIT_DATA, RLIMIT_FSIZE, RLIMIT_NOFILE, RLIMIT_NPROC};
    for resource in [RLIMIT_AS, RLIMIT_CPU, RLIMIT_DATA, RLIMIT_FSIZE, RLIMIT_NOFILE, RLIMIT_NPROC]
    {
        let _ = setrlimit(resource, RLIM_INFINITY, RLIM_INFINITY)
            .or_else(|_| getrlimit(resource).and_then(|(_, hard)| setrlimit(resource, hard, hard)));
    }
}

/// # Safety
/// Nothing in this process owns a descriptor above 2.
unsafe fn close_inherited() {
    // SAFETY: by this function's contract.
    if unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) } == 0 {
        return;
    }
    // Linux before 5.9 has no such call. The listing's own descriptor is closed by then.
    let listed = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let numbers = Vec::from_iter(listed.filter_map(|it| it.file_name().to_str()?.parse().ok()));
    for number in numbers.into_iter().filter(|number| *number > 2) {
        // SAFETY: by this function's contract; one that is not open only fails the first call.
        unsafe {
            if libc::fcntl(number, libc::F_GETFD) != -1 {
                drop(OwnedFd::from_raw_fd(number));
            }
        }
    }
}

type Edited = Result<Zeroizing<Vec<u8>>, Error>;

/// Runs `work` in a child process, which may give up rights that we keep.
pub(crate) fn in_child(work: impl FnOnce() -> Edited) -> io::Result<Edited> {
    let (mut ours, mut theirs) = UnixStream::pair()?;
    // SAFETY: a worker for a file has one thread, so the child may do all that we may.
    let forked = unsafe { fork() };
    if let Err(error @ Errno::EAGAIN) = forked {
        return Ok(Err(Error::new(ErrorKind::NoTask, format!("the worker cannot fork: {error}"))));
    }
    let ForkResult::Parent { child } = forked? else {
        drop(ours);
        let sent = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| match work() {
            Ok(bytes) => message::send(&mut theirs, &Reply::Done).and(theirs.write_all(&bytes)),
            Err(error) => message::send(&mut theirs, &Reply::Failed(error)),
        }));
        // SAFETY: it only ends the child, which must not run our destructors and so free the lock.
        unsafe { libc::_exit((!matches!(sent, Ok(Ok(())))).into()) }
    };
    drop(theirs);
    let mut bytes = Zeroizing::new(Vec::new());
    let outcome = message::receive(&mut ours)?;
    ours.take(pwhash_store::source::LARGEST_TEXT).read_to_end(&mut bytes)?;
    // Only its exit status tells that the bytes are whole.
    match (outcome, wait::waitpid(child, None)?) {
        (Reply::Done, wait::WaitStatus::Exited(_, 0)) => Ok(Ok(bytes)),
        (Reply::Failed(error), _) => Ok(Err(error)),
        _ => Err(io::Error::other("the process that was editing it was killed")),
    }
}
