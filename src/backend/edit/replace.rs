//! Replaces a file atomically, so that a crash leaves either the old file or the new one.

use std::ffi::OsStr;
use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::time::Duration;

use pwhash_store::path::{StorePath, open_at};
use pwhash_store::source::{Source, steadily, unchanged};
use pwhash_store::{Change, Error, ErrorKind, Text};
use rustix::fs::{
    AtFlags, Mode, OFlags, StatxAttributes, StatxFlags, XattrFlags, fgetxattr, flistxattr,
    fremovexattr, fsetxattr, mkdirat, renameat, statx, unlinkat,
};
use rustix::io::Errno;
use zeroize::Zeroizing;

use crate::edit::lock::{Lock, hidden_name};

const BIND_MOUNT: &str =
    "the file is itself a bind mount, so it cannot be replaced safely; mount its directory instead";
const ACL: &[u8] = b"system.posix_acl_access";
/// Linux's limit on an attribute's value, and on the list of their names.
const LARGEST_ATTRIBUTE: usize = 64 * 1024;

/// Replaces a text store with the result of `edit`. A missing file is created if the first change
/// is a [`Change::Add`].
pub fn rewrite(
    path: &mut StorePath,
    changes: &[Change],
    flock: bool,
    patience: Duration,
    edit: impl FnOnce(&Text) -> Result<Zeroizing<Vec<u8>>, Error>,
) -> Result<(), Error> {
    let creates = matches!(changes.first(), Some(Change::Add(_)));
    if creates {
        make_directories(path)?;
    } else {
        path.metadata()?;
    }
    let held = lock(path, patience)?;
    let (source, text) = match steadily(|| Source::read(path, flock.then_some(patience))) {
        Ok((source, text)) => (Some(source), text),
        Err(error) if creates && error.kind() == ErrorKind::Missing => (None, Text::default()),
        Err(error) => return Err(error),
    };
    write(&held, source.as_ref(), &edit(&text)?)
}

fn make_directories(path: &mut StorePath) -> Result<(), Error> {
    for name in std::mem::take(&mut path.missing) {
        let make = || {
            let is_new = match mkdirat(&path.directory, &name, Mode::RWXU) {
                Err(Errno::EXIST) if name != ".." => false,
                made => made.map(|()| true)?,
            };
            let directory = open_at(&path.directory, &name, OFlags::RDONLY | OFlags::DIRECTORY)?;
            // Ignore the umask: the account index beside the default store must be world-readable.
            if is_new {
                directory.set_permissions(Permissions::from_mode(0o755))?;
            }
            io::Result::Ok(directory)
        };
        path.directory =
            make().map_err(|error| Error::io(&path.given, "create its directory", error))?;
    }
    Ok(())
}

/// Creates an empty file, unless another writer has just created it.
pub(crate) fn create_empty(path: &mut StorePath, patience: Duration) -> Result<(), Error> {
    make_directories(path)?;
    let held = lock(path, patience)?;
    if path.open_beside("", OFlags::PATH).is_err() {
        write(&held, None, b"")?;
    }
    drop(held);
    path.file = path.open_beside("", OFlags::PATH).ok();
    Ok(())
}

fn lock(path: &StorePath, patience: Duration) -> Result<Lock<'_>, Error> {
    // Check this first: the directory may also be read-only, and that error would mislead.
    let status = statx(&path.directory, &path.name, AtFlags::SYMLINK_NOFOLLOW, StatxFlags::empty());
    if status.is_ok_and(|status| status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)) {
        return Err(Error::at(ErrorKind::Unsupported, &path.given, BIND_MOUNT));
    }
    Lock::take(path, patience)
}

/// Puts `bytes` in the place of `old`, or makes a new file of mode 0600. Symlinks in its path
/// are not changed.
fn write(held: &Lock, old: Option<&Source>, bytes: &[u8]) -> Result<(), Error> {
    let path = held.store;
    let temporary = hidden_name(path, "pwhash-new");
    let discard = || _ = unlinkat(&path.directory, &temporary, AtFlags::empty());
    // A writer that was killed may have left one.
    discard();
    let written = fill(path, &temporary, old, bytes).and_then(|()| rename(path, &temporary, old));
    written.inspect_err(|_| discard())
}

fn fill(
    path: &StorePath,
    temporary: &OsStr,
    old: Option<&Source>,
    bytes: &[u8],
) -> Result<(), Error> {
    let failed = |doing| move |error| Error::io(&path.given, doing, error);
    let file = open_at(&path.directory, temporary, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL);
    let mut file = file.map_err(failed("create its replacement"))?;
    file.write_all(bytes).map_err(failed("write its replacement"))?;
    // If this fails, the next reader only waits a moment.
    let _ = date_before_rename(&file);
    if let Some(old) = old {
        fchown(&file, Some(old.metadata.uid()), Some(old.metadata.gid()))
            .map_err(failed("preserve its owner"))?;
        copy_attributes(&old.file, &file).map_err(failed("preserve its ACL and labels"))?;
    }
    let mode = old.map_or(0o600, |old| old.metadata.mode() & 0o777);
    file.set_permissions(Permissions::from_mode(mode)).map_err(failed("preserve its mode"))?;
    file.sync_all().map_err(failed("write its replacement"))
}

fn rename(path: &StorePath, temporary: &OsStr, old: Option<&Source>) -> Result<(), Error> {
    let StorePath { given: target, directory, name, .. } = path;
    // Text editors and the application that owns the store do not use our lock.
    let as_read = match (old, path.open_beside("", OFlags::PATH).and_then(|now| now.metadata())) {
        (Some(old), Ok(now)) => unchanged(&old.metadata, &now),
        (old, now) => old.is_none() && now.is_err(),
    };
    if !as_read {
        return Err(Error::at(
            ErrorKind::Conflict,
            target,
            "another program changed the file during the write; try again",
        ));
    }
    renameat(directory, temporary, directory, name).map_err(|error| match error {
        Errno::BUSY => Error::at(ErrorKind::Unsupported, target, BIND_MOUNT),
        _ => Error::io(target, "replace it", error),
    })?;
    let synced = open_at(directory, ".".as_ref(), OFlags::RDONLY).and_then(|it| it.sync_all());
    synced.map_err(|error| Error::io(target, "sync its directory after the change", error))
}

/// Readers need not wait for a file that was renamed after its last write. The kernel's clock is too
/// coarse to show that order, so the write is dated a nanosecond earlier.
fn date_before_rename(file: &File) -> io::Result<()> {
    let written = file.metadata()?;
    match written.mtime_nsec() {
        // The file system may count whole seconds.
        0 => Ok(()),
        _ => file.set_modified(written.modified()? - Duration::from_nanos(1)),
    }
}

fn copy_attributes(old: &File, new: &File) -> io::Result<()> {
    let [mut names, mut value, mut present] = [(); 3].map(|()| vec![0u8; LARGEST_ATTRIBUTE]);
    let length = match flistxattr(old, &mut names[..]) {
        Err(Errno::NOTSUP) => return Ok(()),
        listed => listed?,
    };
    // The directory's default ACL may grant what the old file did not.
    match fremovexattr(new, ACL) {
        Ok(()) | Err(Errno::NODATA | Errno::NOTSUP) => {}
        Err(error) => return Err(error.into()),
    }
    for name in names[..length].split(|byte| *byte == 0) {
        // These two are signatures of the old content.
        if matches!(name, b"" | b"security.ima" | b"security.evm") {
            continue;
        }
        let length = fgetxattr(old, name, &mut value[..])?;
        // SELinux may forbid setting a label even to what it already is.
        if !fgetxattr(new, name, &mut present[..]).is_ok_and(|n| present[..n] == value[..length]) {
            fsetxattr(new, name, &value[..length], XattrFlags::empty())?;
        }
    }
    Ok(())
}
