//! Detects changes to files without reading them.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

/// A second write within so many seconds may leave a file's times as they are.
const COARSEST_CLOCK: u64 = 2;

/// A value that changes after any write to one of `paths`. `None` just after a write, when the
/// timestamps cannot be trusted yet. A missing file counts as empty, since a reader may leave
/// SQLite's WAL file either way.
pub fn stamp<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Option<String> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_secs() as i64;
    let of = |path: &Path| match path.metadata().ok().filter(|it| it.len() > 0) {
        None => Some(String::from("-;")),
        Some(it) => (now.abs_diff(it.mtime()) > COARSEST_CLOCK).then(|| {
            // SQLite chowns its WAL file when root reads the database, which changes the ctime.
            let is_log = path.as_os_str().as_encoded_bytes().ends_with(b"-wal");
            let changed = (!is_log).then(|| (it.ctime(), it.ctime_nsec()));
            format!("{:?};", (it.dev(), it.ino(), it.len(), it.mtime(), it.mtime_nsec(), changed))
        }),
    };
    paths.into_iter().map(of).collect()
}
