//! The public account index: names, ids and groups, and never a hash.
//!
//! An [`Index`] finds an entry in three small reads however many there are. [`format`](mod@format)
//! describes the bytes. `pwhash-accounts` writes them, and `pwhash-getent` reads groups and listings.

#![forbid(unsafe_code)]

pub mod entry;
pub mod format;
mod read;

use std::{fmt, io};

pub use entry::User;
pub use format::{Key, stable_hash};
pub use read::{ANY_LENGTH, Index};

/// Where the NSS library looks.
pub const PATH: &str = "/var/lib/pwhash/accounts";

/// Why an index could not be read. Making one allocates nothing.
#[derive(Debug)]
pub enum Error {
    Io(io::Error),
    Damaged,
    /// Written in a version of the format that this release does not know.
    Version(u32),
    /// Whoever can write the index can hand out uid 0.
    WorldWritable,
    /// An entry is longer than the reader has room for.
    TooLarge,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Damaged => f.write_str("the index is damaged"),
            Self::Version(version) => write!(f, "the index has the unknown version {version}"),
            Self::WorldWritable => f.write_str("anyone may write the index"),
            Self::TooLarge => f.write_str("an entry of the index is too large"),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::Damaged,
            _ => Self::Io(error),
        }
    }
}

impl From<std::collections::TryReserveError> for Error {
    fn from(_: std::collections::TryReserveError) -> Self {
        Self::Io(io::ErrorKind::OutOfMemory.into())
    }
}
