//! Safe wrappers around libpam.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::ptr::{self, NonNull};

use pam::constants::{PAM_ERROR_MSG, PAM_PROMPT_ECHO_OFF, PamResultCode};
use pam::items::ItemType;
use pam::module::PamHandle;
use pwhash_core::Password;

/// The part of a PAM stack that calls us.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Auth,
    Account,
    Password,
}

const SUCCESS: c_int = PamResultCode::PAM_SUCCESS as c_int;
const TRY_AGAIN: c_int = PamResultCode::PAM_TRY_AGAIN as c_int;
const AUTH_ERR: c_int = PamResultCode::PAM_AUTH_ERR as c_int;

const KEPT_CODE: &str = "pam_pwhash_code";

// These functions are missing from pam-bindings, or take only UTF-8 text there.
#[link(name = "pam")]
unsafe extern "C" {
    fn pam_get_user(pamh: *mut PamHandle, user: *mut *const c_char, prompt: *const c_char)
    -> c_int;
    fn pam_get_authtok(
        pamh: *mut PamHandle,
        item: c_int,
        token: *mut *const c_char,
        prompt: *const c_char,
    ) -> c_int;
    fn pam_get_item(pamh: *const PamHandle, item: c_int, value: *mut *const c_void) -> c_int;
    fn pam_set_item(pamh: *mut PamHandle, item: c_int, value: *const c_void) -> c_int;
    fn pam_fail_delay(pamh: *mut PamHandle, microseconds: c_uint) -> c_int;
    fn pam_syslog(pamh: *const PamHandle, priority: c_int, format: *const c_char, ...);
    fn pam_prompt(
        pamh: *mut PamHandle,
        style: c_int,
        response: *mut *mut c_char,
        format: *const c_char,
        ...
    ) -> c_int;
}

/// The items that hold a password.
#[derive(Clone, Copy)]
pub(crate) enum Token {
    /// The password at a login, and the new one at a change.
    Current = ItemType::AuthTok as isize,
    Old = ItemType::OldAuthTok as isize,
}

/// The items that say who is asking.
#[derive(Clone, Copy)]
pub(crate) enum Item {
    Service = ItemType::Service as isize,
    User = ItemType::User as isize,
    Tty = ItemType::Tty as isize,
    RemoteHost = ItemType::RHost as isize,
    RemoteUser = ItemType::RUser as isize,
}

/// A libpam handle that is valid for one call into the module.
pub(crate) struct Handle(NonNull<PamHandle>);

impl Handle {
    /// # Safety
    /// `pamh` is null, or stays a live handle for as long as the result exists.
    pub(crate) unsafe fn new(pamh: *mut PamHandle) -> Option<Self> {
        NonNull::new(pamh).map(Self)
    }

    /// The user name. libpam prompts for it if the calling program gave none.
    pub(crate) fn user(&self) -> Option<Vec<u8>> {
        let mut user = ptr::null();
        // SAFETY: the handle is live, and on success libpam points `user` at a C string of its own.
        unsafe {
            let status = pam_get_user(self.0.as_ptr(), &mut user, ptr::null());
            (status == SUCCESS && !user.is_null()).then(|| CStr::from_ptr(user).to_bytes().to_vec())
        }
    }

    /// An earlier module's password if there is one, else the answer to a prompt.
    pub(crate) fn token(&self, which: Token) -> Result<Password, String> {
        let mut token = ptr::null();
        // SAFETY: the handle is live. We copy libpam's string before our next call, and it copies ours.
        unsafe {
            match pam_get_authtok(self.0.as_ptr(), which as c_int, &mut token, ptr::null()) {
                SUCCESS if !token.is_null() => {
                    Password::new(CStr::from_ptr(token).to_bytes()).map_err(|e| e.to_string())
                }
                TRY_AGAIN => Err("the two passwords do not match".to_owned()),
                AUTH_ERR => Err("no earlier module asked for the password".to_owned()),
                _ => {
                    // After Ctrl-D, an empty password keeps later modules from prompting again.
                    pam_set_item(self.0.as_ptr(), which as c_int, c"".as_ptr().cast());
                    Err("no password was given".to_owned())
                }
            }
        }
    }

    /// The answer to a prompt of our own, which libpam does not keep. `None` if there is none.
    pub(crate) fn ask_hidden(&self, prompt: &CStr) -> Option<Password> {
        let mut answer: *mut c_char = ptr::null_mut();
        // SAFETY: the handle is live, and "%s" takes exactly this one C string. An answer is a C
        // string from malloc that belongs to us, and is copied before it is wiped and freed.
        unsafe {
            let (handle, format) = (self.0.as_ptr(), c"%s".as_ptr());
            let status =
                pam_prompt(handle, PAM_PROMPT_ECHO_OFF, &mut answer, format, prompt.as_ptr());
            let answer = NonNull::new(answer)?.as_ptr();
            let copy = Password::new(CStr::from_ptr(answer).to_bytes()).ok();
            libc::explicit_bzero(answer.cast(), libc::strlen(answer));
            libc::free(answer.cast());
            copy.filter(|_| status == SUCCESS)
        }
    }

    /// Leaves a one-time code with libpam between the two passes of a password change, and gives back
    /// the one that was there. `pam_end` drops one that is never taken.
    pub(crate) fn swap_code(&self, code: Option<Password>) -> Option<Password> {
        // SAFETY: the handle is live and only this thread uses it. Only this function sets that data.
        let (handle, kept) = unsafe {
            let kept = self.0.as_ref().get_data::<Option<Password>>(KEPT_CODE).ok().cloned();
            (&mut *self.0.as_ptr(), kept)
        };
        // If this fails, the second pass asks again.
        let _ = handle.set_data(KEPT_CODE, Box::new(code));
        kept.flatten()
    }

    /// Whether libpam now gives the program and the later modules this name.
    pub(crate) fn set_user(&self, name: &str) -> bool {
        let name = c_string(name);
        // SAFETY: the handle is live, this item is a C string, and libpam copies it.
        unsafe {
            pam_set_item(self.0.as_ptr(), Item::User as c_int, name.as_ptr().cast()) == SUCCESS
        }
    }

    pub(crate) fn has_token(&self, which: Token) -> bool {
        !self.raw_item(which as c_int).is_null()
    }

    /// Stops later modules from using a new password that we refused.
    pub(crate) fn clear_token(&self, which: Token) {
        // SAFETY: the handle is live, null clears an item, and we hold no pointer to the old value.
        unsafe { pam_set_item(self.0.as_ptr(), which as c_int, ptr::null()) };
    }

    /// Sets the word in "New WORD password:".
    pub(crate) fn set_token_type(&self, word: &str) {
        const PAM_AUTHTOK_TYPE: c_int = 13;
        let word = c_string(word);
        // SAFETY: the handle is live, this item is a C string, and libpam copies it.
        unsafe { pam_set_item(self.0.as_ptr(), PAM_AUTHTOK_TYPE, word.as_ptr().cast()) };
    }

    /// The item's text; empty if it is not set.
    pub(crate) fn item(&self, which: Item) -> Vec<u8> {
        let value = Some(self.raw_item(which as c_int)).filter(|it| !it.is_null());
        // SAFETY: every `Item` is a C string, which libpam keeps until it is next set.
        value.map_or(Vec::new(), |it| unsafe { CStr::from_ptr(it.cast()) }.to_bytes().to_vec())
    }

    fn raw_item(&self, item: c_int) -> *const c_void {
        let mut value = ptr::null();
        // SAFETY: the handle is live, and `value` is a place for one pointer.
        let status = unsafe { pam_get_item(self.0.as_ptr(), item, &mut value) };
        if status == SUCCESS { value } else { ptr::null() }
    }

    /// Asks libpam to pause if the whole stack fails.
    pub(crate) fn delay_failure(&self, microseconds: c_uint) {
        // SAFETY: the handle is live.
        unsafe { pam_fail_delay(self.0.as_ptr(), microseconds) };
    }

    pub(crate) fn syslog(&self, priority: c_int, line: &str) {
        // SAFETY: the handle is live, and "%s" takes exactly this one C string.
        unsafe { pam_syslog(self.0.as_ptr(), priority, c"%s".as_ptr(), c_string(line).as_ptr()) };
    }

    /// Shows the user an error.
    pub(crate) fn tell(&self, text: &str) {
        // SAFETY: the handle is live, libpam frees the answer if we pass null for it, and "%s"
        // takes exactly this one C string.
        unsafe {
            pam_prompt(
                self.0.as_ptr(),
                PAM_ERROR_MSG,
                ptr::null_mut(),
                c"%s".as_ptr(),
                c_string(text).as_ptr(),
            )
        };
    }
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

/// The ids of this process.
pub(crate) struct Ids {
    pub(crate) real: u32,
    pub(crate) effective: u32,
    /// The real uid when the program started, which sudo has since changed to root's.
    pub(crate) started_by: u32,
}

impl Ids {
    pub(crate) fn now() -> Self {
        // SAFETY: none of these takes a pointer or can fail.
        unsafe {
            Self {
                real: libc::getuid(),
                effective: libc::geteuid(),
                started_by: libc::getauxval(libc::AT_UID) as u32,
            }
        }
    }
}
