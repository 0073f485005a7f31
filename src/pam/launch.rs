//! Starts the worker without the calling program noticing, and at a cost that does not depend on
//! that program's size.
//!
//! A child that has called exec sends SIGCHLD when it exits, and the calling program's `wait` could
//! reap it. Where neither can be noticed, the worker is a plain child. Elsewhere a keeper starts it.

mod child;
mod keeper;
mod signals;

use std::ffi::{CStr, CString, OsStr};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::{io, mem};

use self::child::Child;
use self::keeper::Keeper;

pub(crate) fn launch(socket: UnixStream) -> io::Result<Box<dyn Send>> {
    let program =
        CString::new(pwhash_store::worker::program(own_path()).into_os_string().into_vec())?;
    Ok(match child::would_go_unnoticed() {
        true => Box::new(Child::start(&program, &socket)?),
        false => Box::new(Keeper::start(program, &socket)?),
    })
}

/// The file that libpam loaded us from; empty if the loader does not say.
fn own_path() -> &'static Path {
    // SAFETY: zero is a valid `Dl_info`, and the name stays valid, since we are never unloaded.
    unsafe {
        let mut info: libc::Dl_info = mem::zeroed();
        libc::dladdr(own_path as *const _, &mut info);
        let name = if info.dli_fname.is_null() { c"" } else { CStr::from_ptr(info.dli_fname) };
        OsStr::from_bytes(name.to_bytes()).as_ref()
    }
}
