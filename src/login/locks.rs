//! The files that logins share across processes, and locks on parts of them.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{self, off_t};
use pwhash_store::wait::lock_range;

/// Whoever can open the file can lock it, so nobody but `uid` may have access to it.
pub(crate) fn open_own(path: &Path, uid: u32, create: bool) -> io::Result<File> {
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create(create)
        .mode(0o600)
        .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK | libc::O_NOCTTY)
        .open(path)?;
    let metadata = file.metadata()?;
    match metadata.is_file() && metadata.uid() == uid && metadata.mode() & 0o077 == 0 {
        true => Ok(file),
        false => Err(io::Error::other("others have access to it; delete it")),
    }
}

/// Locks belong to the open file, not the process, so they keep threads apart too.
pub(crate) fn lock(file: &File, start: off_t, length: off_t) -> nix::Result<bool> {
    match fcntl(file, FcntlArg::F_OFD_SETLK(&lock_range(libc::F_WRLCK, start, length))) {
        Ok(_) => Ok(true),
        Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
        Err(error) => Err(error),
    }
}

/// Closing is not enough: a child that another thread forked shares the open file.
pub(crate) fn unlock(file: &File, from: off_t) -> nix::Result<()> {
    fcntl(file, FcntlArg::F_OFD_SETLK(&lock_range(libc::F_UNLCK, from, 0))).map(drop)
}
