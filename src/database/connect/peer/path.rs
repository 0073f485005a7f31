//! What the file system says about Unix sockets.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

/// Where PostgreSQL and PgBouncer put their sockets, in a distribution's build and in their own.
const USUAL: [&str; 3] = ["/run/postgresql", "/var/run/postgresql", "/tmp"];
const MOST_LINKS: u8 = 8;

/// Whether only an account that was given the place can have put a socket at `path`. Below a
/// directory such as /tmp, the first to come takes any name.
pub(super) fn is_reserved(path: &Path) -> bool {
    is_reserved_within(path, MOST_LINKS)
}

fn is_reserved_within(path: &Path, links: u8) -> bool {
    path.ancestors().all(|step| match (fs::symlink_metadata(step), step.parent()) {
        (Ok(status), Some(parent)) if status.is_symlink() => {
            let is_safe = |target| is_reserved_within(&parent.join(target), links - 1);
            links > 0 && fs::read_link(step).is_ok_and(is_safe)
        }
        (Ok(status), _) => !status.is_dir() || status.mode() & 0o002 == 0,
        (Err(_), _) => false,
    })
}

/// The owner of each PostgreSQL socket in the usual directories.
pub(super) fn postgres_owners() -> impl Iterator<Item = u32> {
    let entries = USUAL.into_iter().flat_map(fs::read_dir).flatten().flatten();
    entries
        .filter(|entry| entry.file_name().as_encoded_bytes().starts_with(b".s.PGSQL."))
        .flat_map(|entry| entry.metadata())
        .filter(|status| status.file_type().is_socket())
        .map(|status| status.uid())
}
