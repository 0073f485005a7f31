//! Why an index could not be read.

use std::io;

/// Making one allocates nothing.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(io::Error),
    #[error("the index is damaged")]
    Damaged,
    #[error("the index has version {0}, which is not supported")]
    Version(u32),
    /// Whoever can write the index can hand out uid 0.
    #[error("the index is world-writable")]
    WorldWritable,
    /// An entry is longer than the reader has room for.
    #[error("an entry of the index is too large")]
    TooLarge,
}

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
