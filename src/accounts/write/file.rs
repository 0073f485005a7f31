//! Reads and atomically writes the files in /var/lib/pwhash.

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

use anyhow::{Result, anyhow};

use crate::error::in_file;

const PUBLIC: u32 = 0o644;
const PRIVATE: u32 = 0o600;

/// The number of a line that cannot be used, and the cause.
pub(crate) type BadLine = (usize, &'static str);

/// A missing file gives the default. For a damaged one, `cure` follows "fix the line, or".
pub(crate) fn read<T: Default>(
    path: &str,
    parse: impl FnOnce(&[u8]) -> Result<T, BadLine>,
    cure: &str,
) -> Result<T> {
    match fs::read(path) {
        Ok(bytes) => parse(&bytes)
            .map_err(|(line, cause)| anyhow!("{path}:{line}: {cause}; fix the line, or {cure}")),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(T::default()),
        Err(error) => Err(in_file(path, error)),
    }
}

/// Is `path` already just what [`replace`] would make it?
pub(crate) fn holds(path: impl AsRef<Path>, bytes: &[u8]) -> bool {
    let expected = |it: fs::Metadata| it.len() == bytes.len() as u64 && it.mode() & 0o777 == PUBLIC;
    if !fs::metadata(&path).is_ok_and(expected) {
        return false;
    }
    let Ok(mut file) = File::open(path) else {
        return false;
    };
    let mut buffer = vec![0; 1 << 16];
    bytes.chunks(buffer.len()).all(|chunk| {
        let read = &mut buffer[..chunk.len()];
        file.read_exact(read).is_ok() && read == chunk
    })
}

/// As [`replace`], unless that would change nothing.
pub(crate) fn update(path: &str, bytes: &[u8]) -> Result<()> {
    if holds(path, bytes) { Ok(()) } else { replace(path, bytes) }
}

/// Replaces `path` with `bytes`, mode 0644, atomically and durably. The caller must hold the lock,
/// because all writers use one temporary name. So a crash leaves at most one file behind.
pub(crate) fn replace(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    write(path.as_ref(), bytes, PUBLIC).map_err(|error| in_file(path, error))
}

/// The same with mode 0600.
pub(crate) fn replace_private(path: &str, bytes: &[u8]) -> Result<()> {
    write(path.as_ref(), bytes, PRIVATE).map_err(|error| in_file(path, error))
}

fn write(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let (temporary, directory) = (path.with_extension("new"), path.with_file_name("."));
    let write = || {
        let _ = fs::remove_file(&temporary);
        let mut options = File::options();
        options.write(true).create_new(true).mode(PRIVATE);
        let mut file = options.open(&temporary)?;
        file.write_all(bytes)?;
        // The group has the same access as everyone else, so a failure here is harmless.
        let _ = fchown(&file, None, Some(fs::metadata(&directory)?.gid()));
        file.set_permissions(Permissions::from_mode(mode))?;
        file.sync_all()?;
        fs::rename(&temporary, path)
    };
    write().inspect_err(|_| drop(fs::remove_file(&temporary)))?;
    File::open(&directory)?.sync_all()
}
