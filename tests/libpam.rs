//! The application's side of libpam, in this process.

use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

use serde::{Deserialize, Serialize};

const PROMPT_ECHO_ON: c_int = 2;
const CONV_ERR: c_int = 19;
const USER: c_int = 2;
const RHOST: c_int = 4;
const FAIL_DELAY: c_int = 10;

#[repr(C)]
struct Message {
    style: c_int,
    text: *const c_char,
}

#[repr(C)]
struct Response {
    text: *mut c_char,
    unused: c_int,
}

#[repr(C)]
struct Conversation {
    function: unsafe extern "C" fn(
        c_int,
        *const *const Message,
        *mut *mut Response,
        *mut c_void,
    ) -> c_int,
    data: *mut c_void,
}

#[link(name = "pam")]
unsafe extern "C" {
    fn pam_start_confdir(
        service: *const c_char,
        user: *const c_char,
        conversation: *const Conversation,
        confdir: *const c_char,
        pamh: *mut *mut c_void,
    ) -> c_int;
    fn pam_set_item(pamh: *mut c_void, item: c_int, value: *const c_void) -> c_int;
    fn pam_get_item(pamh: *mut c_void, item: c_int, value: *mut *const c_char) -> c_int;
    fn pam_authenticate(pamh: *mut c_void, flags: c_int) -> c_int;
    fn pam_setcred(pamh: *mut c_void, flags: c_int) -> c_int;
    fn pam_acct_mgmt(pamh: *mut c_void, flags: c_int) -> c_int;
    fn pam_chauthtok(pamh: *mut c_void, flags: c_int) -> c_int;
    fn pam_open_session(pamh: *mut c_void, flags: c_int) -> c_int;
    fn pam_end(pamh: *mut c_void, status: c_int) -> c_int;
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Call {
    Authenticate,
    Setcred,
    Account,
    Chauthtok,
    OpenSession,
}

/// What passed between the stack and its user.
#[derive(Default)]
pub(crate) struct Talk {
    answers: VecDeque<Vec<u8>>,
    pub(crate) prompts: Vec<String>,
    pub(crate) messages: Vec<String>,
    pub(crate) delay: u32,
}

/// From `pam_start_confdir` to `pam_end`. The failure delay is recorded, not slept.
pub struct Transaction {
    pamh: *mut c_void,
    talk: *mut Talk,
}

impl Transaction {
    /// Prompts get `answers` in turn, each wiped once given; with none left the conversation fails.
    pub fn start(confdir: &Path, service: &str, user: &[u8], answers: Vec<Vec<u8>>) -> Self {
        let [confdir, service, user] = [confdir.as_os_str().as_bytes(), service.as_bytes(), user]
            .map(|text| CString::new(text).unwrap());
        let talk = Box::into_raw(Box::new(Talk { answers: answers.into(), ..Talk::default() }));
        let conversation = Conversation { function: converse, data: talk.cast() };
        let mut pamh = ptr::null_mut();
        // SAFETY: libpam copies the strings and the conversation, and `talk` lives until `drop`.
        unsafe {
            assert_eq!(
                pam_start_confdir(
                    service.as_ptr(),
                    user.as_ptr(),
                    &conversation,
                    confdir.as_ptr(),
                    &mut pamh
                ),
                0
            );
            assert_eq!(pam_set_item(pamh, FAIL_DELAY, record_delay as *const c_void), 0);
        }
        Self { pamh, talk }
    }

    pub fn set_remote_host(&mut self, host: &str) {
        let host = CString::new(host).unwrap();
        // SAFETY: the handle is live, and libpam copies the string.
        let status = unsafe { pam_set_item(self.pamh, RHOST, host.as_ptr().cast()) };
        assert_eq!(status, 0);
    }

    pub fn call(&mut self, call: Call, flags: i32) -> i32 {
        let function = match call {
            Call::Authenticate => pam_authenticate,
            Call::Setcred => pam_setcred,
            Call::Account => pam_acct_mgmt,
            Call::Chauthtok => pam_chauthtok,
            Call::OpenSession => pam_open_session,
        };
        // SAFETY: the handle is live.
        unsafe { function(self.pamh, flags) }
    }

    /// The name that the program would go on with.
    pub(crate) fn user(&self) -> String {
        let mut user = ptr::null();
        // SAFETY: the handle is live, and `start` has set this item to a C string.
        unsafe {
            assert_eq!(pam_get_item(self.pamh, USER, &mut user), 0);
            CStr::from_ptr(user).to_string_lossy().into_owned()
        }
    }

    pub(crate) fn talk(&mut self) -> &mut Talk {
        // SAFETY: libpam uses it only during a call, and each call borrows `self` too.
        unsafe { &mut *self.talk }
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // SAFETY: both were made by `start`, and libpam has let go of `talk` after `pam_end`.
        unsafe {
            pam_end(self.pamh, 0);
            drop(Box::from_raw(self.talk));
        }
    }
}

unsafe extern "C" fn record_delay(_status: c_int, microseconds: c_uint, talk: *mut c_void) {
    // SAFETY: libpam passes the conversation's data.
    unsafe { (*talk.cast::<Talk>()).delay = microseconds };
}

unsafe extern "C" fn converse(
    count: c_int,
    messages: *const *const Message,
    responses: *mut *mut Response,
    talk: *mut c_void,
) -> c_int {
    // SAFETY: libpam passes `count` messages and our data, and frees the responses with `free`.
    unsafe {
        assert_eq!(count, 1, "sshd's password method copes with one message at a time only");
        let (talk, message) = (&mut *talk.cast::<Talk>(), &**messages);
        let text = CStr::from_ptr(message.text).to_string_lossy().into_owned();
        let mut answer = ptr::null_mut();
        if message.style > PROMPT_ECHO_ON {
            talk.messages.push(text);
        } else {
            talk.prompts.push(text);
            let Some(mut bytes) = talk.answers.pop_front() else {
                return CONV_ERR;
            };
            answer = libc::calloc(bytes.len() + 1, 1).cast::<c_char>();
            if answer.is_null() {
                return CONV_ERR;
            }
            ptr::copy_nonoverlapping(bytes.as_ptr(), answer.cast(), bytes.len());
            libc::explicit_bzero(bytes.as_mut_ptr().cast(), bytes.len());
        }
        let response = libc::calloc(1, size_of::<Response>()).cast::<Response>();
        if response.is_null() {
            libc::free(answer.cast());
            return CONV_ERR;
        }
        (*response).text = answer;
        *responses = response;
        0
    }
}
