//! The little that SQLite needs from us once the worker has dropped root's privileges.
//!
//! It uses relative names in the directory that was checked, so a parent directory can neither be
//! swapped nor deny access. Where there is a [porter], three system calls turn to it when they must.
//! They remember nothing: whether a journal exists is only ever asked of the file system, by name.

use std::ffi::{CStr, c_char, c_int};
use std::fs::File;
use std::os::fd::{AsRawFd, IntoRawFd};
use std::{io, mem, ptr};

use nix::errno::Errno;
use rusqlite::ffi;
use rustix::fs::{Mode, OFlags};

use crate::porter;

/// Makes SQLite take names as they are given, and not as paths from the root.
pub(crate) fn use_relative_names() -> io::Result<()> {
    // SAFETY: the default VFS is a static that SQLite lets us copy, and the copy is never freed.
    succeeded(unsafe {
        ffi::sqlite3_vfs_find(ptr::null()).as_ref().is_some_and(|unix| {
            let zname = c"pwhash".as_ptr();
            let ours = ffi::sqlite3_vfs { zName: zname, xFullPathname: Some(same_path), ..*unix };
            ffi::sqlite3_vfs_register(Box::leak(Box::new(ours)), 1) == ffi::SQLITE_OK
        })
    })
}

pub(crate) fn use_the_porter() -> io::Result<()> {
    let calls = [
        (c"open", open as *const ()),
        (c"stat", stat as *const ()),
        (c"unlink", unlink as *const ()),
    ];
    // SAFETY: the default VFS is never freed. Each function has the type of the system call that it
    // stands in for, and SQLite casts it back.
    succeeded(unsafe {
        let vfs = ffi::sqlite3_vfs_find(ptr::null());
        vfs.as_ref().and_then(|vfs| vfs.xSetSystemCall).is_some_and(|set| {
            calls.into_iter().all(|(name, call)| {
                let call = mem::transmute::<*const (), unsafe extern "C" fn()>(call);
                set(vfs, name.as_ptr(), Some(call)) == ffi::SQLITE_OK
            })
        })
    })
}

fn succeeded(is_ok: bool) -> io::Result<()> {
    is_ok.then_some(()).ok_or_else(|| io::Error::other("SQLite rejected the worker's VFS"))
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

/// Opens with our own rights if they are enough. A new file would be ours, so the porter makes it.
fn open_or_ask(name: &CStr, flags: OFlags) -> io::Result<File> {
    use rustix::io::Errno;
    match (rustix::fs::open(name, flags - OFlags::CREATE, Mode::empty()), porter::ending_of(name)) {
        (Err(Errno::ACCESS), Some(ending)) => porter::open(ending, flags),
        (Err(Errno::NOENT), Some(ending)) if flags.contains(OFlags::CREATE) => {
            porter::open(ending, flags)
        }
        (own, _) => Ok(own?.into()),
    }
}

fn to_c(result: io::Result<c_int>) -> c_int {
    result.unwrap_or_else(|error| {
        Errno::set_raw(error.raw_os_error().unwrap_or(libc::EIO));
        -1
    })
}

unsafe extern "C" fn open(name: *const c_char, flags: c_int, _: c_int) -> c_int {
    // SAFETY: SQLite passes a C string.
    let name = unsafe { CStr::from_ptr(name) };
    let flags = OFlags::from_bits_retain(flags.cast_unsigned());
    to_c(open_or_ask(name, flags).map(IntoRawFd::into_raw_fd))
}

unsafe extern "C" fn stat(name: *const c_char, out: *mut libc::stat64) -> c_int {
    // SAFETY: SQLite passes a C string and room for the answer, and is built for large files.
    let (result, name) = unsafe { (libc::stat64(name, out), CStr::from_ptr(name)) };
    let is_denied = result == -1 && Errno::last() == Errno::EACCES;
    let Some(ending) = porter::ending_of(name).filter(|_| is_denied) else { return result };
    // SAFETY: as above.
    let look = |file: File| unsafe { libc::fstat64(file.as_raw_fd(), out) };
    to_c(porter::open(ending, OFlags::PATH).map(look))
}

/// To SQLite an empty side file is a missing one. So we commit by emptying the file, while we hold
/// the lock, and nothing depends on whether the porter then removes it.
unsafe extern "C" fn unlink(name: *const c_char) -> c_int {
    // SAFETY: SQLite passes a C string.
    let name = unsafe { CStr::from_ptr(name) };
    let remove = || {
        let ending = porter::ending_of(name).filter(|it| !it.is_empty()).ok_or(Errno::EPERM)?;
        let file = open_or_ask(name, OFlags::RDWR | OFlags::NOFOLLOW | OFlags::CLOEXEC)?;
        file.set_len(0)?;
        file.sync_all()?;
        drop(file);
        porter::tidy(ending);
        Ok(0)
    };
    to_c(remove())
}
