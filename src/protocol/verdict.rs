//! The result of a decision.

use std::fmt;

/// Declares [`Code`], with each one's number and name in libpam.
macro_rules! codes {
    ($($code:ident = $number:literal $name:literal,)*) => {
        /// One of libpam's return codes. The service's protocol uses libpam's numbers too.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub enum Code { $($code = $number,)* }

        const NAMES: &[(Code, &str)] = &[$((Code::$code, $name),)*];
    };
}

codes! {
    Success = 0 "PAM_SUCCESS",
    ServiceErr = 3 "PAM_SERVICE_ERR",
    PermDenied = 6 "PAM_PERM_DENIED",
    AuthErr = 7 "PAM_AUTH_ERR",
    AuthinfoUnavail = 9 "PAM_AUTHINFO_UNAVAIL",
    UserUnknown = 10 "PAM_USER_UNKNOWN",
    NewAuthtokReqd = 12 "PAM_NEW_AUTHTOK_REQD",
    AcctExpired = 13 "PAM_ACCT_EXPIRED",
    AuthtokErr = 20 "PAM_AUTHTOK_ERR",
    AuthtokLockBusy = 22 "PAM_AUTHTOK_LOCK_BUSY",
    TryAgain = 24 "PAM_TRY_AGAIN",
    Ignore = 25 "PAM_IGNORE",
    AuthtokExpired = 27 "PAM_AUTHTOK_EXPIRED",
}

impl Code {
    pub(crate) fn from_number(number: u8) -> Option<Self> {
        NAMES.iter().map(|(code, _)| *code).find(|code| *code as u8 == number)
    }

    /// Whether the check could not be made, as opposed to the user being accepted or refused.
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
        Verdict { code: self, cause: cause.to_string(), user: None }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = NAMES.iter().find(|(code, _)| code == self);
        f.write_str(name.map_or("", |(_, name)| name))
    }
}

/// A code for the calling program, and its cause for the log. The cause never holds a password or a hash.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Verdict {
    pub code: Code,
    pub cause: String,
    /// The user's one name, if they have logged in under another spelling.
    pub user: Option<String>,
}

impl Verdict {
    /// With this `remark` after its cause.
    pub fn and(self, remark: &str) -> Self {
        Self { cause: self.cause + remark, ..self }
    }

    /// Without the cause of a system error, which may name a server or quote a setting.
    pub fn for_a_user(self) -> Self {
        match self.code {
            Code::AuthtokLockBusy => {
                self.code.because("another program keeps the store locked; try again")
            }
            code if code.is_fault() => {
                code.because("there was a system error, whose cause is in the system log")
            }
            _ => self,
        }
    }
}
