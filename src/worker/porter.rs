//! The porter: a child that keeps the worker's first privileges, for a database that the worker does
//! not own. It opens that database's files on request, and reads none of them.
//!
//! A request is two bytes, which choose one of four names and an [`Errand`]. The answer is an
//! errno, or 0 and a descriptor.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;

use nix::errno::Errno;
use nix::sys::wait::waitpid;
use nix::unistd::{ForkResult, Pid, fork};
use pwhash_store::sqlite::SIDE_FILES;
use rustix::fs::OFlags;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};

use crate::errands::{Errand, Errands};

const ENDINGS: [&str; 4] = ["", SIDE_FILES[0], SIDE_FILES[1], SIDE_FILES[2]];
const ERRANDS: [Errand; 5] =
    [Errand::Look, Errand::Read, Errand::Write, Errand::Create, Errand::Tidy];

/// The socket to the porter, and the database's name as SQLite has it.
static LINE: OnceLock<(UnixStream, Vec<u8>)> = OnceLock::new();

/// Dropping it ends the porter.
pub(crate) struct Porter(Pid);

impl Porter {
    pub(crate) fn start(mut errands: Errands) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        // SAFETY: a worker for a file has one thread, so the child may do all that we may.
        let ForkResult::Parent { child } = (unsafe { fork() })? else {
            drop(ours);
            let serve = || while answer(&theirs, &mut errands).is_ok() {};
            let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(serve));
            // SAFETY: it only ends the child, which must not go on with the worker's code.
            unsafe { libc::_exit(0) }
        };
        LINE.get_or_init(|| (ours, [b"./", errands.path.name.as_bytes()].concat()));
        Ok(Self(child))
    }
}

impl Drop for Porter {
    fn drop(&mut self) {
        if LINE.get().is_some_and(|(socket, _)| socket.shutdown(Shutdown::Both).is_ok()) {
            // Its status says nothing, but no zombie may be left to the calling program.
            let _ = waitpid(self.0, None);
        }
    }
}

/// Which of the database's files SQLite means by `name`, if any.
pub(crate) fn ending_of(name: &CStr) -> Option<&'static str> {
    let rest = name.to_bytes().strip_prefix(&LINE.get()?.1[..])?;
    ENDINGS.into_iter().find(|ending| ending.as_bytes() == rest)
}

pub(crate) fn open(ending: &str, flags: OFlags) -> io::Result<File> {
    let errand = match flags {
        _ if flags.contains(OFlags::PATH) => Errand::Look,
        _ if flags.contains(OFlags::CREATE) => Errand::Create,
        _ if flags.contains(OFlags::RDWR) => Errand::Write,
        _ => Errand::Read,
    };
    ask(ending, errand)?.ok_or(Errno::EMFILE.into())
}

/// Has an empty side file removed. One that stays does no harm.
pub(crate) fn tidy(ending: &str) {
    let _ = ask(ending, Errand::Tidy);
}

fn ask(ending: &str, errand: Errand) -> io::Result<Option<File>> {
    let file = ENDINGS.iter().position(|it| *it == ending);
    let (Some(file), Some((socket, _))) = (file, LINE.get()) else {
        return Err(Errno::EACCES.into());
    };
    let mut room = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let (mut errno, mut parcel) = ([0], RecvAncillaryBuffer::new(&mut room));
    let mut exchange = || -> io::Result<usize> {
        (&mut &*socket).write_all(&[file as u8, errand as u8])?;
        let into = &mut [IoSliceMut::new(&mut errno)];
        Ok(recvmsg(socket, into, &mut parcel, RecvFlags::CMSG_CLOEXEC)?.bytes)
    };
    // SQLite takes any failure to see a journal for its absence, so we must not go on blind.
    if !matches!(exchange(), Ok(1)) {
        std::process::exit(1);
    }
    match (errno, parcel.drain().next()) {
        ([0], Some(RecvAncillaryMessage::ScmRights(mut files))) => Ok(files.next().map(File::from)),
        ([0], _) => Ok(None),
        ([errno], _) => Err(io::Error::from_raw_os_error(errno.into())),
    }
}

fn answer(mut socket: &UnixStream, errands: &mut Errands) -> io::Result<()> {
    let mut request = [0; 2];
    socket.read_exact(&mut request)?;
    let [file, errand] = request.map(usize::from);
    let (ending, errand) = ENDINGS.get(file).zip(ERRANDS.get(errand)).ok_or(Errno::EINVAL)?;
    let outcome = errands.run(ending, *errand);
    let errno = outcome.as_ref().err().map_or(0, |it| it.raw_os_error().unwrap_or(libc::EIO));
    let files = Vec::from_iter(outcome.iter().flatten().map(File::as_fd));
    let mut room = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut parcel = SendAncillaryBuffer::new(&mut room);
    if !files.is_empty() {
        parcel.push(SendAncillaryMessage::ScmRights(&files));
    }
    let errno = u8::try_from(errno).unwrap_or(libc::EIO as u8);
    sendmsg(socket, &[IoSlice::new(&[errno])], &mut parcel, SendFlags::NOSIGNAL)?;
    Ok(())
}
