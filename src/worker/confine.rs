//! Drops root's privileges before SQLite sees a database, and keeps that database accessible.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::sqlite::{APPLICATION_ID, has_journal, is_remote};
use pwhash_store::{Error, ErrorKind, wait};

use crate::errands::{Errands, lock_range};
use crate::porter::{self, Porter};
use crate::rights::{Rights, acl_lets_write, is_own_group};
use crate::vfs;

/// To be kept until SQLite has closed the database, since closing any descriptor of a file would
/// release SQLite's locks on it.
pub(crate) struct Confined {
    _porter: Option<Porter>,
    _database: File,
}

pub(crate) fn confine(
    path: &mut StorePath,
    access: Access,
    patience: Duration,
) -> Result<Confined, Error> {
    let (rights, (database, metadata)) = (Rights::for_database(path)?, path.open()?);
    let failed = |error| Error::io(&path.given, "open it", error);
    if access == Access::Read {
        keep_the_log(path, &database, patience)?;
    }
    nix::unistd::fchdir(&path.directory).map_err(|error| failed(error.into()))?;
    vfs::use_relative_names().map_err(failed)?;
    let mut porter = None;
    if !rights.suit_sqlite(&metadata, &path.directory.metadata().map_err(failed)?) {
        // A reader that gives up no rights has nothing to ask, and only has to be kept from making files.
        if access == Access::Write || rights.is_a_change() {
            porter = Some(start_porter(path, &database, access)?);
        }
        vfs::use_the_porter().map_err(failed)?;
        path.when_denied = Some(porter::open);
    }
    path.real = path.name.clone().into();
    rights.assume()?;
    Ok(Confined { _porter: porter, _database: database })
}

/// Refuses a change that could harm the application.
pub(crate) fn check_change(path: &StorePath) -> Result<(), Error> {
    let (database, it) = path.open()?;
    let directory = path.directory.metadata();
    let directory = directory.map_err(|error| Error::io(&path.given, "open it", error))?;
    let is_shared = it.mode() & 0o020 != 0 && !is_own_group(it.uid(), it.gid());
    let cause = if has_a_log(&database) && is_remote(path) {
        "a database in WAL mode cannot be changed safely on a network file system; \
        make the change in its application"
    } else if directory.mode() & 0o1000 != 0 && (is_shared || acl_lets_write(&database)) {
        "several accounts write it, and in a sticky directory they could not remove our journal \
        after a crash; move it, or run `chmod -t` on the directory"
    } else {
        return Ok(());
    };
    Err(Error::at(ErrorKind::Unsupported, &path.given, cause))
}

/// Whether it is a database that we created, and has a journal. No other program would recover it.
pub(crate) fn may_need_our_recovery(path: &StorePath) -> bool {
    let is_ours = |(database, _)| header(&database, 68) == Some(APPLICATION_ID.to_be_bytes());
    has_journal(path) && path.open().is_ok_and(is_ours)
}

fn start_porter(path: &StorePath, database: &File, access: Access) -> Result<Porter, Error> {
    Porter::start(Errands::new(path, database, access)).map_err(|error| match error.kind() {
        io::ErrorKind::WouldBlock => {
            Error::new(ErrorKind::NoTask, format!("the worker cannot fork: {error}"))
        }
        _ => Error::io(&path.given, "open it", error),
    })
}

fn header<const LENGTH: usize>(database: &File, offset: u64) -> Option<[u8; LENGTH]> {
    let mut bytes = [0; LENGTH];
    database.read_exact_at(&mut bytes, offset).ok().map(|()| bytes)
}

fn has_a_log(database: &File) -> bool {
    header(database, 19) == Some([2])
}

/// The last connection to close checkpoints the write-ahead log and deletes it, unless another holds
/// SQLite's shared lock. We hold it as an OFD lock, which outlives our connections, so a log that we
/// have seen is still there when SQLite opens it. In WAL mode it blocks neither readers nor writers.
fn keep_the_log(path: &StorePath, database: &File, patience: Duration) -> Result<(), Error> {
    let lock = |kind| match fcntl(database, FcntlArg::F_OFD_SETLK(&lock_range(kind))) {
        Err(Errno::EAGAIN | Errno::EACCES) => Ok(None),
        // Where there are no locks, SQLite reports that if it needs one.
        _ => Ok(Some(())),
    };
    if has_a_log(database) {
        wait::for_lock(&path.given, patience, || lock(libc::F_RDLCK))?;
        // The holder may have changed the mode.
        if !has_a_log(database) {
            wait::for_lock(&path.given, patience, || lock(libc::F_UNLCK))?;
        }
    }
    Ok(())
}
