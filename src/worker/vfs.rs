//! An SQLite VFS that keeps a database accessible after the worker has dropped root's privileges.
//!
//! SQLite uses relative names in the directory that was checked, so a parent directory can neither
//! be swapped nor deny access. If the new uid could not open one of the database's files, such as
//! root's file in an application's directory, that file is opened in advance and lent to SQLite.

use std::ffi::{CStr, CString, OsString, c_char, c_int};
use std::fs::{File, Metadata, Permissions};
use std::io;
use std::os::fd::{AsRawFd, IntoRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, fchown};
use std::sync::OnceLock;
use std::time::Duration;
use std::{mem, ptr};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use pwhash_store::path::{Access, StorePath};
use pwhash_store::sqlite::{SIDE_FILES, beside, has_journal};
use pwhash_store::{Error, wait};
use rusqlite::ffi;
use rustix::fs::{
    AtFlags, OFlags, RenameFlags, XattrFlags, fgetxattr, fsetxattr, linkat, renameat_with, unlinkat,
};

use crate::rights::Rights;

/// The lent files, by the names that SQLite uses. They stay open, since closing any descriptor of a
/// file would release SQLite's locks on it.
static LENT: OnceLock<Vec<(CString, File)>> = OnceLock::new();

pub(crate) fn install(
    path: &mut StorePath,
    rights: &Rights,
    access: Access,
    patience: Duration,
) -> Result<(), Error> {
    let database = path.metadata()?;
    let install = || {
        let lent = if rights.is_a_change() {
            lend(path, &database, rights, access, patience)?
        } else {
            Vec::new()
        };
        LENT.get_or_init(|| lent);
        nix::unistd::fchdir(&path.directory)?;
        register()
    };
    install().map_err(|error| Error::io(&path.given, "open it", error))?;
    path.real = path.name.clone().into();
    Ok(())
}

fn lend(
    path: &StorePath,
    database: &Metadata,
    rights: &Rights,
    access: Access,
    patience: Duration,
) -> io::Result<Vec<(CString, File)>> {
    let directory = path.directory.metadata()?;
    let writes = access == Access::Write || has_journal(path);
    let is_owner = database.uid() == rights.uid;
    if is_owner && rights.allow(database, 0o6) && rights.allow(&directory, 0o7) {
        return Ok(Vec::new());
    }
    let open = |ending: &str, writes: bool| {
        let flags = OFlags::NONBLOCK | OFlags::NOCTTY;
        let file =
            path.open_beside(ending, flags | if writes { OFlags::RDWR } else { OFlags::RDONLY });
        let file = file.or_else(|_| path.open_beside(ending, flags | OFlags::RDONLY)).ok()?;
        // The directory's owner may have put another of root's files under this name.
        let it = file.metadata().ok()?;
        let is_its_own =
            if ending.is_empty() { it.ino() == database.ino() } else { it.nlink() == 1 };
        // SQLite gives a side file the database's mode and its creator's uid. So a group-writable
        // one is assumed to come from another writer of a shared database.
        let is_a_writers =
            it.uid() != 0 && it.mode() == database.mode() && database.mode() & 0o020 != 0;
        (it.is_file() && (it.uid() == database.uid() || is_a_writers) && is_its_own).then_some(file)
    };
    let replaced = || io::Error::other("the file was replaced during the operation");
    let main = open("", writes).ok_or_else(replaced)?;
    // SQLite would make these with our uid, and the database's owner could then not write them.
    let mut mode = [0];
    if main.read_exact_at(&mut mode, 18).is_ok() && mode == [2] {
        keep_the_log(open("", false).ok_or_else(replaced)?, patience)?;
        SIDE_FILES[1..].iter().try_for_each(|ending| make_side_file(path, ending, &main))?;
    } else if access == Access::Write && !(is_owner && rights.allow(&directory, 0o3)) {
        make_side_file(path, SIDE_FILES[0], &main)?;
    }
    // Even a reader writes to the index of the write-ahead log.
    let sides =
        SIDE_FILES.map(|ending| open(ending, writes || ending == "-shm").map(|it| (ending, it)));
    let name =
        |ending: &str| CString::new([b"./", path.name.as_bytes(), ending.as_bytes()].concat());
    [("", main)]
        .into_iter()
        .chain(sides.into_iter().flatten())
        .map(|(ending, file)| Ok((name(ending)?, file)))
        .collect()
}

/// The last connection to close deletes the write-ahead log, unless another holds SQLite's shared
/// lock. So we hold that lock until we exit, as an OFD lock, which outlives our own connections. In
/// WAL mode it blocks neither readers nor writers.
fn keep_the_log(database: File, patience: Duration) -> io::Result<()> {
    let shared = libc::flock {
        l_type: libc::F_RDLCK as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: 0x4000_0002,
        l_len: 510,
        l_pid: 0,
    };
    // If we cannot get the lock, SQLite cannot either, and reports the error.
    wait::poll(patience, || match fcntl(&database, FcntlArg::F_OFD_SETLK(&shared)) {
        Err(Errno::EAGAIN | Errno::EACCES) => Ok(None),
        _ => Ok(Some(())),
    })?;
    mem::forget(database);
    Ok(())
}

/// Creates a side file with the database's owner, mode and ACL. They are set before the file gets
/// its final name, so that the owner is never locked out of it.
fn make_side_file(path: &StorePath, ending: &str, main: &File) -> io::Result<()> {
    if beside(path, ending).is_some() {
        return Ok(());
    }
    let database = main.metadata()?;
    let draft = format!("{ending}.pwhash-{}", std::process::id());
    // Where the mount is read-only, SQLite will report that if it matters.
    let Ok(file) = path.open_beside(&draft, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL) else {
        return Ok(());
    };
    let [from, to] =
        [&*draft, ending].map(|ending| OsString::from_iter([&*path.name, ending.as_ref()]));
    let (directory, mode) = (&path.directory, Permissions::from_mode(database.mode() & 0o666));
    let made = fchown(&file, Some(database.uid()), Some(database.gid()))
        .and_then(|()| file.set_permissions(mode))
        .and_then(|()| copy_acl(main, &file));
    // Both fail if another writer has just made it. NFS can only do the second.
    if made.is_ok()
        && renameat_with(directory, &from, directory, &to, RenameFlags::NOREPLACE).is_err()
    {
        let _ = linkat(directory, &from, directory, &to, AtFlags::empty());
    }
    let _ = unlinkat(directory, &from, AtFlags::empty());
    made
}

fn copy_acl(from: &File, to: &File) -> io::Result<()> {
    const ACL: &str = "system.posix_acl_access";
    let mut acl = vec![0; 1 << 16];
    match fgetxattr(from, ACL, &mut acl[..]) {
        Ok(length) => Ok(fsetxattr(to, ACL, &acl[..length], XattrFlags::empty())?),
        Err(rustix::io::Errno::NODATA | rustix::io::Errno::NOTSUP) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

fn register() -> io::Result<()> {
    type Call = unsafe extern "C" fn();
    // SAFETY: the default VFS is a static that SQLite lets us copy, and the copy is never freed.
    // Each function has the type of the system call that it stands in for; SQLite casts it back.
    let all_ok = unsafe {
        let unix = ffi::sqlite3_vfs_find(ptr::null());
        let Some(set) = unix.as_ref().and_then(|unix| unix.xSetSystemCall) else {
            return Err(io::Error::other("SQLite failed to initialise"));
        };
        let calls = [
            (c"open", mem::transmute::<*const (), Call>(open as *const ())),
            (c"access", mem::transmute::<*const (), Call>(access as *const ())),
            (c"stat", mem::transmute::<*const (), Call>(stat as *const ())),
            (c"unlink", mem::transmute::<*const (), Call>(unlink as *const ())),
        ];
        let ours =
            ffi::sqlite3_vfs { zName: c"pwhash".as_ptr(), xFullPathname: Some(same_path), ..*unix };
        calls.iter().all(|(name, call)| set(unix, name.as_ptr(), Some(*call)) == ffi::SQLITE_OK)
            && ffi::sqlite3_vfs_register(Box::leak(Box::new(ours)), 1) == ffi::SQLITE_OK
    };
    all_ok.then_some(()).ok_or_else(|| io::Error::other("SQLite rejected the worker's VFS"))
}

unsafe extern "C" fn same_path(
    _: *mut ffi::sqlite3_vfs,
    name: *const c_char,
    room: c_int,
    out: *mut c_char,
) -> c_int {
    // SAFETY: SQLite passes a C string, and `room` bytes at `out`.
    unsafe {
        if libc::strlen(name) >= room as usize {
            return ffi::SQLITE_CANTOPEN;
        }
        libc::strcpy(out, name);
    }
    ffi::SQLITE_OK
}

/// The file that is lent under `name`, unless that name has since been given to another.
///
/// # Safety
/// `name` is a C string.
unsafe fn lent(name: *const c_char) -> Option<&'static File> {
    // SAFETY: by this function's contract.
    let name = unsafe { CStr::from_ptr(name) };
    let (_, file) = LENT.get()?.iter().find(|(lent, _)| **lent == *name)?;
    let is_current = match rustix::fs::lstat(name) {
        Ok(now) => file.metadata().is_ok_and(|it| it.ino() == now.st_ino),
        // We may not enter the directory, but a file that has been removed has no name left.
        Err(_) => file.metadata().is_ok_and(|it| it.nlink() > 0),
    };
    is_current.then_some(file)
}

/// `result`, unless it is EACCES for a lent file. Then `instead` is applied to that file.
///
/// # Safety
/// `name` is a C string.
unsafe fn or_lent(
    result: c_int,
    name: *const c_char,
    instead: impl FnOnce(&File) -> c_int,
) -> c_int {
    let error = Errno::last();
    // SAFETY: by this function's contract.
    let file = (result == -1 && error == Errno::EACCES).then(|| unsafe { lent(name) }).flatten();
    error.set();
    file.map_or(result, instead)
}

unsafe extern "C" fn open(name: *const c_char, flags: c_int, mode: c_int) -> c_int {
    let copy = |file: &File| {
        let is_enough = flags & libc::O_ACCMODE == libc::O_RDONLY
            || rustix::fs::fcntl_getfl(file).is_ok_and(|has| has.contains(OFlags::RDWR));
        is_enough.then(|| file.try_clone().ok()).flatten().map_or(-1, IntoRawFd::into_raw_fd)
    };
    // SAFETY: SQLite passes a C string.
    unsafe { or_lent(libc::open(name, flags, mode), name, copy) }
}

unsafe extern "C" fn access(name: *const c_char, mode: c_int) -> c_int {
    // SAFETY: SQLite passes a C string.
    unsafe { or_lent(libc::access(name, mode), name, |_| if mode == libc::F_OK { 0 } else { -1 }) }
}

unsafe extern "C" fn stat(name: *const c_char, out: *mut libc::stat64) -> c_int {
    // SAFETY: SQLite passes a C string and room for the answer, and is built for large files.
    unsafe { or_lent(libc::stat64(name, out), name, |file| libc::fstat64(file.as_raw_fd(), out)) }
}

/// A lent file is truncated instead, which SQLite treats the same. Another worker may have it open.
unsafe extern "C" fn unlink(name: *const c_char) -> c_int {
    // SAFETY: SQLite passes a C string.
    match unsafe { lent(name) } {
        Some(file) => file.set_len(0).and_then(|()| file.sync_all()).map_or(-1, |()| 0),
        // SAFETY: as above.
        None => unsafe { libc::unlink(name) },
    }
}
