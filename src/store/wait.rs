//! Waits for a lock by polling. A blocking wait cannot time out without a signal, and signals
//! belong to the calling program.

use std::fs::TryLockError;
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::{Error, ErrorKind};

/// How long a change, or a read with `flock`, waits for another program's lock.
pub const PATIENCE: Duration = Duration::from_secs(15);

/// Repeats `attempt` until it gives something. `None` means that `patience` ran out.
pub fn poll<T>(
    patience: Duration,
    mut attempt: impl FnMut() -> io::Result<Option<T>>,
) -> io::Result<Option<T>> {
    let start = Instant::now();
    loop {
        match attempt()? {
            None if start.elapsed() < patience => std::thread::sleep(Duration::from_millis(3)),
            outcome => return Ok(outcome),
        }
    }
}

/// As [`poll`], for a lock on the store at `path`.
pub fn for_lock<T>(
    path: &Path,
    patience: Duration,
    attempt: impl FnMut() -> io::Result<Option<T>>,
) -> Result<T, Error> {
    let outcome = poll(patience, attempt).map_err(|error| Error::io(path, "lock it", error))?;
    outcome.ok_or_else(|| busy(path))
}

pub(crate) fn busy(path: &Path) -> Error {
    Error::at(ErrorKind::Busy, path, "another program keeps it locked; try again")
}

/// A `try_lock`'s result, as [`poll`] takes it.
pub fn taken(attempt: Result<(), TryLockError>) -> io::Result<Option<()>> {
    match attempt {
        Ok(()) => Ok(Some(())),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// The argument of `fcntl` for a lock on a part of a file.
pub fn lock_range(kind: libc::c_int, l_start: libc::off_t, l_len: libc::off_t) -> libc::flock {
    let (l_type, l_whence) = (kind as libc::c_short, libc::SEEK_SET as libc::c_short);
    libc::flock { l_type, l_whence, l_start, l_len, l_pid: 0 }
}
