//! The directory in which we keep our own state.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Creates the directory for `file`, with mode 0755 whatever the umask, because everyone must be
/// able to read the account index in it.
pub fn make_directory_for(file: &str) -> io::Result<()> {
    let Some(directory) = Path::new(file).parent().filter(|it| !it.exists()) else {
        return Ok(());
    };
    fs::create_dir_all(directory)?;
    fs::set_permissions(directory, Permissions::from_mode(0o755))
}
