//! Waiting for a lock. The kernel's own wait cannot time out without a signal, and signals are the
//! host's.

use std::fs::TryLockError;
use std::io;
use std::time::{Duration, Instant};

/// How long a change, or a read with `flock`, waits for another program's lock.
pub const PATIENCE: Duration = Duration::from_secs(15);
pub(crate) const BUSY: &str = "another program keeps it locked; try again";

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

/// A `try_lock`'s result, as [`poll`] takes it.
pub fn taken(attempt: Result<(), TryLockError>) -> io::Result<Option<()>> {
    match attempt {
        Ok(()) => Ok(Some(())),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
