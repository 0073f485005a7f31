//! The database's password, from a file that others cannot read.

use std::io::{self, Read};
use std::{fs::File, os::unix::fs::MetadataExt, path::Path};

use pwhash_store::{Error, ErrorKind};
use zeroize::Zeroizing;

const LONGEST: usize = 4096;

/// The file's first line.
pub(crate) fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, Error> {
    let fault =
        |kind, cause: &str| Error::new(kind, format!("password_file {}: {cause}", path.display()));
    let unreadable = |error: io::Error| match error.kind() {
        io::ErrorKind::PermissionDenied => fault(ErrorKind::Denied, &error.to_string()),
        _ => fault(ErrorKind::Unavailable, &error.to_string()),
    };
    // Opening a pipe would wait for a writer, past any deadline.
    let status = path.metadata().map_err(unreadable)?;
    if !status.is_file() {
        return Err(fault(ErrorKind::Unavailable, "it is not a regular file"));
    }
    if status.mode() & 0o027 != 0 {
        return Err(fault(
            ErrorKind::Unavailable,
            "others may read or change it; run chmod 600 on it",
        ));
    }
    // Room to spare, so that no copy is left behind by growing.
    let mut text = Zeroizing::new(Vec::with_capacity(2 * LONGEST));
    let file = File::open(path).map_err(unreadable)?;
    (file.take(LONGEST as u64).read_to_end(&mut text)).map_err(unreadable)?;
    let line = text.iter().take_while(|byte| !b"\r\n".contains(byte)).count();
    if line == 0 || line == LONGEST {
        return Err(fault(ErrorKind::Unavailable, "its first line must be the password"));
    }
    text.truncate(line);
    Ok(text)
}
