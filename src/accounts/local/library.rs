//! Calls one NSS library directly. glibc's own lookups report only the status of the last source
//! that they asked, so an LDAP server that is down would look like one without the user.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::io;
use std::mem::{self, MaybeUninit};

use pwhash_backend::IdKind;
use pwhash_index::Key;

// The values of `enum nss_status` in nss.h.
const TRY_AGAIN: c_int = -2;
const NOT_FOUND: c_int = 0;
const SUCCESS: c_int = 1;

const FIRST_BUFFER_BYTES: usize = 1 << 12;
/// Room for a group with some millions of members.
const LARGEST_BUFFER_BYTES: usize = 1 << 28;

/// The key, the entry to fill, a buffer for its texts, that buffer's length, and `errno`.
type Function<K> = unsafe extern "C" fn(K, *mut Entry, *mut c_char, usize, *mut c_int) -> c_int;

#[repr(C)]
union Entry {
    user: libc::passwd,
    group: libc::group,
}

/// A source's functions for users, or for groups. Like glibc, we never unload a library.
pub(super) struct Library {
    kind: IdKind,
    by_name: Function<*const c_char>,
    by_id: Function<u32>,
}

#[derive(Clone, Copy)]
pub(super) enum Query<'a> {
    Name(&'a str),
    Id(u32),
}

impl<'a> Query<'a> {
    pub(super) fn key(self) -> Key<'a> {
        match self {
            Self::Name(name) => Key::Name(name.as_bytes()),
            Self::Id(id) => Key::Id(id),
        }
    }
}

pub(super) struct Account {
    pub(super) name: String,
    pub(super) id: u32,
}

impl Library {
    /// `None` where glibc could not use the source either.
    pub(super) fn load(source: &str, kind: IdKind) -> Option<Self> {
        let file = CString::new(format!("libnss_{source}.so.2")).ok()?;
        // SAFETY: the name is a C string, and the library is one that glibc would load for us.
        let handle = unsafe { libc::dlopen(file.as_ptr(), libc::RTLD_LAZY) };
        if handle.is_null() {
            return None;
        }
        let find = |function: &str| {
            let symbol = CString::new(format!("_nss_{source}_{function}_r")).ok()?;
            // SAFETY: the handle is open, and the name is a C string.
            Some(unsafe { libc::dlsym(handle, symbol.as_ptr()) }).filter(|it| !it.is_null())
        };
        let (by_name, by_id) = match kind {
            IdKind::User => (find("getpwnam")?, find("getpwuid")?),
            IdKind::Group => (find("getgrnam")?, find("getgrgid")?),
        };
        // SAFETY: nss.h gives the functions of these names these signatures.
        let (by_name, by_id) = unsafe {
            (
                mem::transmute::<*mut c_void, Function<*const c_char>>(by_name),
                mem::transmute::<*mut c_void, Function<u32>>(by_id),
            )
        };
        Some(Self { kind, by_name, by_id })
    }

    pub(super) fn find(&self, query: Query) -> io::Result<Option<Account>> {
        match query {
            Query::Id(id) => self.call(self.by_id, id),
            // No account has a NUL in its name.
            Query::Name(name) => {
                CString::new(name).map_or(Ok(None), |name| self.call(self.by_name, name.as_ptr()))
            }
        }
    }

    fn call<K: Copy>(&self, function: Function<K>, key: K) -> io::Result<Option<Account>> {
        let mut bytes = FIRST_BUFFER_BYTES;
        loop {
            // Aligned for the pointers to a group's members.
            let mut buffer = vec![0_usize; bytes / size_of::<usize>()];
            let mut entry = MaybeUninit::<Entry>::zeroed();
            // SAFETY: the key, the entry and `bytes` of buffer outlive the call. Some libraries set
            // `errno` and some their last argument, so like glibc we make those the same.
            let (status, errno) = unsafe {
                let errno = libc::__errno_location();
                *errno = 0;
                (
                    function(key, entry.as_mut_ptr(), buffer.as_mut_ptr().cast(), bytes, errno),
                    *errno,
                )
            };
            match (status, errno) {
                (SUCCESS, _) => {
                    // SAFETY: the function has filled the entry of our kind, whose name is a C
                    // string in `buffer` or in the library.
                    let (name, id) = unsafe {
                        let entry = entry.assume_init();
                        let (name, id) = match self.kind {
                            IdKind::User => (entry.user.pw_name, entry.user.pw_uid),
                            IdKind::Group => (entry.group.gr_name, entry.group.gr_gid),
                        };
                        (if name.is_null() { c"" } else { CStr::from_ptr(name) }, id)
                    };
                    return Ok(Some(Account { name: name.to_string_lossy().into_owned(), id }));
                }
                (NOT_FOUND, _) => return Ok(None),
                (TRY_AGAIN, libc::ERANGE) if bytes < LARGEST_BUFFER_BYTES => bytes *= 4,
                _ => return Err(io::Error::from_raw_os_error(errno)),
            }
        }
    }
}
