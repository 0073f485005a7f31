//! The lock that allows one writer at a time.

use std::fs::{File, Permissions};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::time::Duration;

use anyhow::{Result, anyhow};
use pwhash_index::STATE_DIRECTORY;
use pwhash_store::{make_public_directory, wait};

use crate::error::in_file;

const LOCK: &str = "/var/lib/pwhash/ids.lock";
const LONGEST_WAIT: Duration = Duration::from_secs(60);

/// The lock for writing in /var/lib/pwhash. Anyone who can open the lock file can hold the lock, so
/// its mode is 0600.
pub(crate) struct Lock(File);

impl Lock {
    pub(crate) fn take() -> Result<Self> {
        make_public_directory(STATE_DIRECTORY).map_err(|error| in_file(STATE_DIRECTORY, error))?;
        let mut options = File::options();
        options
            .write(true)
            .create(true)
            .mode(0o600)
            .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
        let private =
            |file: File| file.set_permissions(Permissions::from_mode(0o600)).map(|()| file);
        let file = options.open(LOCK).and_then(private).map_err(|error| in_file(LOCK, error))?;
        match wait::poll(LONGEST_WAIT, || wait::taken(file.try_lock())) {
            Ok(Some(())) => Ok(Self(file)),
            Ok(None) => {
                Err(anyhow!("{LOCK}: another process has held this lock for a minute; try again"))
            }
            Err(error) => Err(in_file(LOCK, error)),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing would not be enough if another thread has forked meanwhile.
        let _ = self.0.unlock();
    }
}
