//! The lock that allows one writer of a text store at a time.
//!
//! Anyone who can read a file can lock it, so the lock is not on the store but on a private file
//! beside it, which exists only during a write.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};
use std::time::Duration;

use pwhash_store::path::{StorePath, open_at};
use pwhash_store::{Error, wait};
use rustix::fs::{AtFlags, OFlags, unlinkat};

/// `.NAME.ENDING`, for a file of ours in the store's directory.
pub(crate) fn hidden_name(store: &StorePath, ending: &str) -> OsString {
    OsString::from_iter([".".as_ref(), &*store.name, ".".as_ref(), ending.as_ref()])
}

/// The exclusive right to replace one file.
pub(crate) struct Lock<'a> {
    pub(crate) store: &'a StorePath,
    name: OsString,
    _file: File,
}

impl<'a> Lock<'a> {
    pub(crate) fn take(store: &'a StorePath, patience: Duration) -> Result<Self, Error> {
        let (directory, name) = (&store.directory, hidden_name(store, "pwhash-lock"));
        let owner = store.metadata().ok().map(|metadata| metadata.uid());
        let _file = wait::for_lock(&store.given, patience, || attempt(directory, &name, owner))?;
        Ok(Lock { store, name, _file })
    }
}

fn attempt(directory: &File, name: &OsStr, owner: Option<u32>) -> io::Result<Option<File>> {
    use io::ErrorKind::{AlreadyExists, NotFound, PermissionDenied};
    let flags = OFlags::WRONLY | OFlags::NONBLOCK | OFlags::NOCTTY;
    let file = match open_at(directory, name, flags | OFlags::CREATE | OFlags::EXCL) {
        Ok(file) => {
            // This lets the store's owner take over the lock if root's process is killed. A writer
            // who cannot chown here cannot preserve the store's owner either, and gets that error
            // later.
            let _ = fchown(&file, owner, None);
            file
        }
        Err(error) if error.kind() == AlreadyExists => match open_at(directory, name, flags) {
            // Its holder has just finished, or has not handed it to the store's owner yet.
            Err(error) if matches!(error.kind(), NotFound | PermissionDenied) => return Ok(None),
            opened => opened?,
        },
        Err(error) => return Err(error),
    };
    if wait::taken(file.try_lock())?.is_none() {
        return Ok(None);
    }
    // The last holder unlinks the file, and a lock on an unlinked file keeps nobody out.
    let held = file.metadata()?;
    let named = (open_at(directory, name, OFlags::PATH).and_then(|now| now.metadata()))
        .is_ok_and(|now| (now.dev(), now.ino()) == (held.dev(), held.ino()));
    Ok(named.then_some(file))
}

impl Drop for Lock<'_> {
    fn drop(&mut self) {
        // If this fails, the next writer takes the file over.
        let _ = unlinkat(&self.store.directory, &self.name, AtFlags::empty());
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use pwhash_store::ErrorKind;
    use pwhash_store::path::Access;

    use super::*;

    #[test]
    fn a_held_lock_is_private_and_times_out_and_a_released_one_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let store = StorePath::find(&folder.path().join("users"), Access::Write).unwrap();
        let brief = Duration::from_millis(20);
        let held = Lock::take(&store, brief).unwrap();
        assert_eq!(fs::metadata(folder.path().join(&held.name)).unwrap().mode() & 0o077, 0);
        assert_eq!(Lock::take(&store, brief).err().unwrap().kind(), ErrorKind::Busy);
        drop(held);
        drop(Lock::take(&store, brief).unwrap());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
