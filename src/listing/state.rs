//! The directory in which we keep our own state.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Makes the directory that is to hold `file`. The account index lives there too, so the umask
/// must not close it.
pub fn make_directory_for(file: &str) -> io::Result<()> {
    let Some(directory) = Path::new(file).parent().filter(|it| !it.exists()) else {
        return Ok(());
    };
    fs::create_dir_all(directory)?;
    fs::set_permissions(directory, Permissions::from_mode(0o755))
}
