//! Where a program that is not root keeps its files: in /dev/shm, in which any user can take a name
//! first. So a file is known by its owner and its ending, and gets a random name if the usual one is taken.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::{fs, io};

const DIRECTORY: &str = "/dev/shm";
const PREFIX: &str = "pwhash-";

/// Every user's files with this `ending`, each with its owner.
pub(super) fn all(ending: &str) -> impl Iterator<Item = (PathBuf, u32)> {
    fs::read_dir(DIRECTORY).into_iter().flatten().flatten().filter_map(move |entry| {
        let name = entry.file_name().into_string().ok()?;
        let file =
            (name.starts_with(PREFIX) && name.ends_with(ending)).then(|| entry.metadata())?;
        file.ok().filter(|it| it.is_file() && it.nlink() == 1).map(|it| (entry.path(), it.uid()))
    })
}

/// That user's file, or a name for it. If two are made at once, later calls agree on one of them.
pub(super) fn of(uid: u32, ending: &str) -> io::Result<PathBuf> {
    let usual = PathBuf::from(format!("{DIRECTORY}/{PREFIX}{uid}{ending}"));
    if usual.symlink_metadata().ok().is_none_or(|it| it.uid() == uid) {
        return Ok(usual);
    }
    match all(ending).filter(|(_, owner)| *owner == uid).min() {
        Some((path, _)) => Ok(path),
        None => {
            let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
            Ok(format!("{DIRECTORY}/{PREFIX}{random:016x}{ending}").into())
        }
    }
}
