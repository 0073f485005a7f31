//! Marks on the users whose record in the copy the server has contradicted. The copy refuses them
//! until a newer answer has been stored.
//!
//! A mark is an empty file, which even a full disk usually takes. It is made in /run for a disk that
//! takes nothing, and on the disk so that it outlasts a reboot.
//!
//! A writer renames the marks before it asks the server, and removes the renamed ones after it has
//! stored the answer. So a mark that is made in between stays.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use pwhash_accounts::log::{self, Severity};
use pwhash_login::make_run_dir;
use pwhash_store::{Error, escape_cause};
use sha2::{Digest, Sha256};

use super::next_copy::{self, Lock};

const DIRECTORIES: [&str; 2] = ["/run/pwhash/outdated", "/var/lib/pwhash/offline.outdated"];
const CLAIMED: &str = "claimed";
/// More names than this at once get one mark for everyone.
const MOST_MARKS: usize = 10_000;
/// No user has this name. Its mark is for a change of which we cannot tell whom it concerns.
pub(super) const EVERYONE: &str = "";

/// The marks that a writer is about to settle.
pub(super) struct Claim(Vec<PathBuf>);

/// A full disk would have no room for a directory, so they are made before they are needed.
pub(super) fn prepare() {
    make_run_dir();
    for directory in DIRECTORIES {
        let _ = DirBuilder::new().mode(0o700).create(directory);
    }
}

/// If not even a mark can be made, the copy is deleted.
pub(super) fn mark(names: &[&str]) {
    let names = if names.len() > MOST_MARKS { &[EVERYONE] } else { names };
    prepare();
    let [in_memory, on_disk] = DIRECTORIES.map(|directory| {
        names.iter().try_for_each(|name| File::create(path(directory, name)).map(drop))?;
        File::open(directory)?.sync_all()
    });
    if let Err(error) = in_memory.or(on_disk) {
        let cause = format!("a user has changed, and /run cannot take a note of it: {error}");
        if let Err(error) = next_copy::discard(&cause) {
            log::send(Severity::LOG_CRIT, [escape_cause(&format!("{cause}; {error}"))]);
        }
    }
}

/// Ask this before opening the copy, since a mark goes once a newer file has replaced it.
pub(super) fn is_marked(name: &str) -> Result<bool, Error> {
    for mark in DIRECTORIES.map(|directory| path(directory, name)) {
        for file in [&mark, &mark.with_extension(CLAIMED)] {
            if fs::exists(file).map_err(|error| Error::io(file, "read it", error))? {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

pub(super) fn forget_all() {
    DIRECTORIES.iter().for_each(|directory| drop(fs::remove_dir_all(directory)));
}

impl Claim {
    pub(super) fn on(_: &Lock, name: &str) -> Self {
        Self::of(DIRECTORIES.map(|directory| path(directory, name)))
    }

    pub(super) fn on_all(_: &Lock) -> Self {
        let files = DIRECTORIES.iter().flat_map(fs::read_dir).flatten().flatten();
        Self::of(Vec::from_iter(files.map(|file| file.path())))
    }

    /// A mark that cannot be renamed is not claimed, and stays.
    fn of(marks: impl IntoIterator<Item = PathBuf>) -> Self {
        let claim = |mark: PathBuf| -> io::Result<_> {
            let claimed = mark.with_extension(CLAIMED);
            if mark.exists() {
                fs::rename(&mark, &claimed)?;
            }
            Ok(claimed)
        };
        Self(marks.into_iter().flat_map(claim).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Every view now has the server's answer for these users, or no record of them.
    pub(super) fn settle(self) {
        self.0.iter().for_each(|mark| drop(fs::remove_file(mark)));
    }
}

fn path(directory: &str, name: &str) -> PathBuf {
    let digits = Sha256::digest(name).into_iter().map(|byte| format!("{byte:02x}"));
    Path::new(directory).join(String::from_iter(digits))
}
