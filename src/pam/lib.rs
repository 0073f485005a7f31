//! pam_pwhash.so: the entry points that libpam calls. `stages.rs` has what each one does, and
//! `pwhash_login` makes every decision.

mod handle;
mod heap;
mod launch;
mod log;
mod sqlite_heap;
mod stages;

use std::ffi::{CStr, c_char, c_int};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use pam::module::PamHandle;
use pwhash_protocol::Code;
use pwhash_settings::Settings;

use crate::handle::{Handle, Stage};
use crate::stages::Call;

/// More stack than any hash uses.
const STACK_WIPE_BYTES: usize = 48 * 1024;

const PTHREAD_CANCEL_DISABLE: c_int = 1;

type Arguments = *const *const c_char;

unsafe extern "C" {
    fn pthread_setcancelstate(state: c_int, previous: &mut c_int) -> c_int;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pam_sm_authenticate(
    pamh: *mut PamHandle,
    flags: c_int,
    argc: c_int,
    argv: Arguments,
) -> c_int {
    // SAFETY: these are libpam's own arguments.
    unsafe { enter(Stage::Auth, pamh, flags, argc, argv) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pam_sm_acct_mgmt(
    pamh: *mut PamHandle,
    flags: c_int,
    argc: c_int,
    argv: Arguments,
) -> c_int {
    // SAFETY: these are libpam's own arguments.
    unsafe { enter(Stage::Account, pamh, flags, argc, argv) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pam_sm_chauthtok(
    pamh: *mut PamHandle,
    flags: c_int,
    argc: c_int,
    argv: Arguments,
) -> c_int {
    // SAFETY: these are libpam's own arguments.
    unsafe { enter(Stage::Password, pamh, flags, argc, argv) }
}

/// We set no credentials. Programs call this even if auth never ran, and sshd exits if it fails.
#[unsafe(no_mangle)]
extern "C" fn pam_sm_setcred(_: *mut PamHandle, _: c_int, _: c_int, _: Arguments) -> c_int {
    Code::Success as c_int
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pam_sm_open_session(
    pamh: *mut PamHandle,
    _: c_int,
    _: c_int,
    _: Arguments,
) -> c_int {
    // SAFETY: this is libpam's own handle.
    let handle = unsafe { Handle::new(pamh) };
    let open =
        || handle.filter(|_| heap::has_room()).and_then(|it| guarded(|| stages::open_session(&it)));
    uncancelled(open).unwrap_or(Code::ServiceErr) as c_int
}

/// After a line has jumped in `pam_open_session`, libpam takes any other code here as a failure.
#[unsafe(no_mangle)]
extern "C" fn pam_sm_close_session(_: *mut PamHandle, _: c_int, _: c_int, _: Arguments) -> c_int {
    Code::Success as c_int
}

/// Runs a stage. It catches every panic, and wipes the stack afterwards so that no secret is left.
///
/// # Safety
/// `pamh` is null or a live handle, and `argv` points to `argc` C strings, until we return.
unsafe fn enter(
    stage: Stage,
    pamh: *mut PamHandle,
    flags: c_int,
    argc: c_int,
    argv: Arguments,
) -> c_int {
    // SAFETY: guaranteed by this function's safety section.
    let Some(handle) = (unsafe { Handle::new(pamh) }) else {
        return Code::ServiceErr as c_int;
    };
    let work = || {
        let arguments = (0..usize::try_from(argc).unwrap_or(0))
            // SAFETY: guaranteed by this function's safety section.
            .map(|index| unsafe { CStr::from_ptr(*argv.add(index)) }.to_str())
            .collect::<Result<Vec<_>, _>>();
        let settings = match &arguments {
            Ok(arguments) => {
                Settings::load_for_module(arguments).map_err(|error| error.to_string())
            }
            Err(_) => Err("a module argument is not UTF-8; fix the line in /etc/pam.d".to_owned()),
        };
        let nodelay = arguments.is_ok_and(|arguments| arguments.contains(&"nodelay"));
        Call::new(&handle, stage, flags, settings, nodelay).run(stage)
    };
    let code = uncancelled(|| match heap::has_room() {
        true => guarded(work).or_else(|| guarded(|| stages::after_panic(&handle, stage))),
        false => Some(Code::AuthinfoUnavail),
    });
    zeroize::zeroize_stack::<STACK_WIPE_BYTES>();
    code.unwrap_or(Code::ServiceErr) as c_int
}

/// No system call in `work` can cancel the thread, which would unwind through Rust's frames and abort
/// the program.
fn uncancelled<T>(work: impl FnOnce() -> T) -> T {
    let mut caller_state = 0;
    // SAFETY: it only sets a flag of this thread.
    unsafe { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut caller_state) };
    let result = work();
    // SAFETY: as above.
    unsafe { pthread_setcancelstate(caller_state, &mut 0) };
    result
}

/// Never inlined, so that the stack frames of `work` are in the area that `enter` wipes.
#[inline(never)]
fn guarded(work: impl FnOnce() -> Code) -> Option<Code> {
    static SET_UP: Once = Once::new();
    panic::catch_unwind(AssertUnwindSafe(|| {
        SET_UP.call_once(|| {
            // The default hook would print to the calling program's stderr. Ours affects only us.
            panic::set_hook(Box::new(|_| {}));
            sqlite_heap::install();
        });
        work()
    }))
    .ok()
}
