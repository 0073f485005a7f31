//! Atomically writes a file.

use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

const PUBLIC: u32 = 0o644;
const PRIVATE: u32 = 0o600;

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
pub(crate) fn update(path: &str, bytes: &[u8]) -> io::Result<()> {
    if holds(path, bytes) { Ok(()) } else { replace(path, bytes) }
}

/// Replaces `path` with `bytes`, mode 0644, atomically and durably. The caller must hold the lock,
/// because all writers use one temporary name. So a crash leaves at most one file behind.
pub(crate) fn replace(path: impl AsRef<Path>, bytes: &[u8]) -> io::Result<()> {
    write(path.as_ref(), bytes, PUBLIC)
}

/// The same with mode 0600.
pub(crate) fn replace_private(path: &str, bytes: &[u8]) -> io::Result<()> {
    write(path.as_ref(), bytes, PRIVATE)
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
