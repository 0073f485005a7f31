//! Waits until nobody is writing a text file. Half of a flat or YAML file may well parse, and then
//! admits a user whose `disabled` is yet to be written.

use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use super::lease::{Writers, writers};
use crate::path::StorePath;
use crate::{Error, ErrorKind};

/// A writer that closes the file may open it again within this time, as a script with `>>` does.
const SETTLING: Duration = Duration::from_millis(100);
/// The same where the kernel does not say who has the file open, so that it covers pauses too.
const BLIND_SETTLING: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(2);

const STILL_OPEN: &str = "another program has it open for writing, so it may be incomplete; `fuser -v` names that program";
const STILL_CHANGING: &str =
    "another program keeps writing to it, so it may be incomplete; try again";

/// Repeats `open` until it gives a file at rest. A write after that changes the file's metadata.
pub(super) fn wait(
    path: &StorePath,
    open: impl Fn() -> Result<(File, Metadata), Error>,
) -> Result<(File, Metadata), Error> {
    let (mut waited, mut was_open) = (Duration::ZERO, false);
    loop {
        let (file, metadata) = open()?;
        let writers = writers(&file);
        let pause = match writers {
            Writers::Present => POLL,
            _ if was_open => SETTLING,
            Writers::Absent => left_to_settle(&metadata, path, SETTLING),
            Writers::Unknown => left_to_settle(&metadata, path, BLIND_SETTLING),
        };
        if pause.is_zero() {
            return Ok((file, metadata));
        }
        was_open = writers == Writers::Present;
        if waited > PATIENCE {
            let cause = if was_open { STILL_OPEN } else { STILL_CHANGING };
            return Err(Error::at(ErrorKind::Busy, &path.given, cause));
        }
        // The writer may be waiting for our `flock`.
        drop(file);
        std::thread::sleep(pause);
        waited += pause;
    }
}

/// A time far in the future means that the clock was set back, and tells nothing.
fn left_to_settle(file: &Metadata, path: &StorePath, settling: Duration) -> Duration {
    let age = file.modified().map(|written| SystemTime::now().duration_since(written));
    let left = match age {
        Ok(Ok(age)) => settling.saturating_sub(age),
        Ok(Err(ahead)) if ahead.duration() < settling => settling,
        _ => Duration::ZERO,
    };
    if left.is_zero() || was_renamed(file, path) { Duration::ZERO } else { left }
}

/// A file that was renamed into place is complete. That changes both its inode and its directory
/// after the last write.
fn was_renamed(file: &Metadata, path: &StorePath) -> bool {
    let written = (file.mtime(), file.mtime_nsec());
    (file.ctime(), file.ctime_nsec()) > written
        && path.directory.metadata().is_ok_and(|it| (it.mtime(), it.mtime_nsec()) > written)
}
