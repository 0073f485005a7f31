//! Our own directories under /var/lib and /run, which every account must be able to enter.

use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;
use std::{fs, io};

/// Gives it mode 0755 whatever the umask. One that exists stays as it is.
pub fn make_public_directory(path: impl AsRef<Path>) -> io::Result<()> {
    match fs::DirBuilder::new().mode(0o755).create(&path) {
        Ok(()) => fs::set_permissions(path, fs::Permissions::from_mode(0o755)),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        Err(error) => Err(error),
    }
}
