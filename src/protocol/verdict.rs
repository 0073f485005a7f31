//! What a decision ends in.

use std::fmt;

/// One of libpam's return codes. Each has libpam's number, which the service's protocol uses too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Code {
    Success = 0,
    ServiceErr = 3,
    PermDenied = 6,
    AuthErr = 7,
    AuthinfoUnavail = 9,
    UserUnknown = 10,
    NewAuthtokReqd = 12,
    AcctExpired = 13,
    AuthtokErr = 20,
    AuthtokLockBusy = 22,
    TryAgain = 24,
    Ignore = 25,
    AuthtokExpired = 27,
}

const NAMES: [(Code, &str); 13] = [
    (Code::Success, "PAM_SUCCESS"),
    (Code::ServiceErr, "PAM_SERVICE_ERR"),
    (Code::PermDenied, "PAM_PERM_DENIED"),
    (Code::AuthErr, "PAM_AUTH_ERR"),
    (Code::AuthinfoUnavail, "PAM_AUTHINFO_UNAVAIL"),
    (Code::UserUnknown, "PAM_USER_UNKNOWN"),
    (Code::NewAuthtokReqd, "PAM_NEW_AUTHTOK_REQD"),
    (Code::AcctExpired, "PAM_ACCT_EXPIRED"),
    (Code::AuthtokErr, "PAM_AUTHTOK_ERR"),
    (Code::AuthtokLockBusy, "PAM_AUTHTOK_LOCK_BUSY"),
    (Code::TryAgain, "PAM_TRY_AGAIN"),
    (Code::Ignore, "PAM_IGNORE"),
    (Code::AuthtokExpired, "PAM_AUTHTOK_EXPIRED"),
];

impl Code {
    pub(crate) fn from_number(number: u8) -> Option<Self> {
        NAMES.iter().map(|(code, _)| *code).find(|code| *code as u8 == number)
    }

    /// Whether the fault lies with the machine and not with the user: neither a yes nor a no.
    pub fn is_fault(self) -> bool {
        matches!(
            self,
            Self::ServiceErr | Self::AuthinfoUnavail | Self::TryAgain | Self::AuthtokLockBusy
        )
    }

    /// The syslog priority of a verdict with this code: info, notice or err.
    pub fn priority(self) -> u8 {
        match self {
            Self::Success | Self::Ignore => 6,
            _ if self.is_fault() => 3,
            _ => 5,
        }
    }

    /// A verdict of this code, for `cause`.
    pub fn because(self, cause: impl fmt::Display) -> Verdict {
        Verdict { code: self, cause: cause.to_string() }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = NAMES.iter().find(|(code, _)| code == self);
        f.write_str(name.map_or("", |(_, name)| name))
    }
}

/// A code for the host, and its cause for the log. The cause never holds a password or a hash.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Verdict {
    pub code: Code,
    pub cause: String,
}
