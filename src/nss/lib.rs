//! libnss_pwhash.so.2: the fifteen functions that glibc calls for passwd, group, shadow and
//! initgroups, answered from the account index.
//!
//! Every call opens and closes the index. The only state is the position of each enumeration, in an
//! atomic, so a fork cannot inherit a held lock and lookups still work during `atexit`.

mod answer;
mod reply;

use std::ffi::{CStr, c_char, c_int, c_long};
use std::panic::{self, AssertUnwindSafe};

use libc::{gid_t, group, passwd, spwd, uid_t};
use pwhash_index::Key;

use answer::Enumeration;
use reply::{Buffer, Failure};

// glibc's `enum nss_status`.
const TRYAGAIN: c_int = -2;
const UNAVAIL: c_int = -1;
const NOTFOUND: c_int = 0;
const SUCCESS: c_int = 1;

const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C" {
    fn pthread_setcancelstate(state: c_int, previous: &mut c_int) -> c_int;
}

/// A caught panic would still print to the calling program's standard error. The hook is set when
/// the library is loaded, since setting it in a call would take a lock that a fork could inherit.
#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = {
    extern "C" fn silence_panics() {
        panic::set_hook(Box::new(|_| {}));
    }
    silence_panics
};

/// Runs one call and puts its outcome in glibc's terms.
///
/// # Safety
/// `errno` is valid for a read and a write.
unsafe fn guard(errno: *mut c_int, call: impl FnOnce() -> Result<(), Failure>) -> c_int {
    let (mut host_state, mut our_state) = (0, 0);
    // SAFETY: by this function's contract.
    let errno_before = unsafe { errno.read() };
    // SAFETY: both calls only set a flag of this thread. Between them `open` and `pread` cannot
    // cancel it, which would unwind through Rust's frames and abort the calling program.
    let outcome = unsafe {
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut host_state);
        let outcome = panic::catch_unwind(AssertUnwindSafe(call));
        pthread_setcancelstate(host_state, &mut our_state);
        outcome
    };
    let (status, number) = match outcome {
        Ok(Ok(())) => return SUCCESS,
        Ok(Err(Failure::NotFound)) => (NOTFOUND, libc::ENOENT),
        // Callers of getpwent tell the end of the list from a failure by an errno that has not changed.
        Ok(Err(Failure::End)) => (NOTFOUND, errno_before),
        Ok(Err(Failure::ShortBuffer)) => (TRYAGAIN, libc::ERANGE),
        Ok(Err(Failure::Exhausted)) => (TRYAGAIN, libc::EAGAIN),
        Ok(Err(Failure::Unavailable)) | Err(_) => (UNAVAIL, libc::ENOENT),
    };
    // SAFETY: by this function's contract.
    unsafe { errno.write(number) };
    status
}

/// # Safety
/// `name` is null, or a C string that lasts for `'a`.
unsafe fn name_bytes<'a>(name: *const c_char) -> &'a [u8] {
    // SAFETY: by this function's contract.
    let name = (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) });
    name.map_or(b"", CStr::to_bytes)
}

/// Exports a function whose arguments end, as all that fill a struct do, with the struct, a
/// buffer for its strings, that buffer's length, and `errnop`.
macro_rules! export {
    ($function:ident($($key:ident: $key_type:ty)?) -> $entry:ty, |$buffer:ident| $answer:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $function(
            $($key: $key_type,)?
            result: *mut $entry,
            start: *mut c_char,
            length: usize,
            errno: *mut c_int,
        ) -> c_int {
            // SAFETY: until we return, glibc keeps any name a valid C string, and `result`,
            // `errno` and the `length` bytes at `start` ours to write.
            unsafe {
                guard(errno, || {
                    let $buffer = &mut Buffer::new(start, length);
                    $answer.map(|entry| result.write_unaligned(entry))
                })
            }
        }
    };
}

/// Exports the two functions that start and end an enumeration. Both rewind it.
macro_rules! export_rewind {
    ($set:ident, $end:ident, $enumeration:expr) => {
        #[unsafe(no_mangle)]
        extern "C" fn $set(_stay_open: c_int) -> c_int {
            $end()
        }

        #[unsafe(no_mangle)]
        extern "C" fn $end() -> c_int {
            $enumeration.rewind();
            SUCCESS
        }
    };
}

static PASSWD: Enumeration = Enumeration::new();
static SHADOW: Enumeration = Enumeration::new();
static GROUP: Enumeration = Enumeration::new();

export!(_nss_pwhash_getpwnam_r(name: *const c_char) -> passwd,
    |buffer| answer::user(Key::Name(name_bytes(name)), buffer, reply::passwd));
export!(_nss_pwhash_getpwuid_r(uid: uid_t) -> passwd,
    |buffer| answer::user(Key::Id(uid), buffer, reply::passwd));
export!(_nss_pwhash_getpwent_r() -> passwd, |buffer| PASSWD.next_user(buffer, reply::passwd));
export_rewind!(_nss_pwhash_setpwent, _nss_pwhash_endpwent, PASSWD);

export!(_nss_pwhash_getspnam_r(name: *const c_char) -> spwd,
    |buffer| answer::user(Key::Name(name_bytes(name)), buffer, reply::shadow));
export!(_nss_pwhash_getspent_r() -> spwd, |buffer| SHADOW.next_user(buffer, reply::shadow));
export_rewind!(_nss_pwhash_setspent, _nss_pwhash_endspent, SHADOW);

export!(_nss_pwhash_getgrnam_r(name: *const c_char) -> group,
    |buffer| answer::group(Key::Name(name_bytes(name)), buffer));
export!(_nss_pwhash_getgrgid_r(gid: gid_t) -> group, |buffer| answer::group(Key::Id(gid), buffer));
export!(_nss_pwhash_getgrent_r() -> group, |buffer| GROUP.next_group(buffer));
export_rewind!(_nss_pwhash_setgrent, _nss_pwhash_endgrent, GROUP);

#[unsafe(no_mangle)]
unsafe extern "C" fn _nss_pwhash_initgroups_dyn(
    name: *const c_char,
    primary: gid_t,
    used: *mut c_long,
    capacity: *mut c_long,
    gids: *mut *mut gid_t,
    limit: c_long,
    errno: *mut c_int,
) -> c_int {
    // SAFETY: until we return, glibc keeps `name` a C string and the other pointers ours to write.
    // `*gids` comes from malloc, with room for `*capacity` ids of which `*used` are set.
    unsafe {
        guard(errno, || {
            let add = |gid| reply::add_gid(gid, &mut *gids, &mut *used, &mut *capacity, limit);
            let ours = answer::memberships(name_bytes(name))?;
            ours.into_iter().filter(|gid| *gid != primary).try_for_each(add)
        })
    }
}
