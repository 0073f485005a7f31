//! Starting the worker's program.

use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::{fs, io};

pub const PROGRAM: &str = "/usr/libexec/pwhash/worker";

/// Starts a worker with this socket as its standard input. Dropping the result ends it.
pub type Launch = fn(UnixStream) -> io::Result<Box<dyn Send>>;

/// `pwhash-worker` beside the module or the command at `own`, as in a build directory, provided
/// that it has the same owner. Otherwise the installed one.
pub fn program(own: &Path) -> PathBuf {
    let beside = || {
        let own = own.canonicalize().ok()?;
        let worker = own.with_file_name("pwhash-worker");
        let owner = fs::symlink_metadata(&worker).ok()?.uid();
        (owner == own.metadata().ok()?.uid()).then_some(worker)
    };
    beside().unwrap_or_else(|| PROGRAM.into())
}
