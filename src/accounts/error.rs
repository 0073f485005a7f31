//! Why the index could not be brought up to date.

use std::io;
use std::path::Path;

use pwhash_settings::{Reason, SettingsError};

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    kind: Kind,
}

#[derive(Debug, PartialEq)]
enum Kind {
    Refusal,
    Denied,
    Other,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), kind: Kind::Other }
    }

    pub(crate) fn refusal(message: impl Into<String>) -> Self {
        Self { message: message.into(), kind: Kind::Refusal }
    }

    fn denied_if(is_denied: bool, message: String) -> Self {
        Self { message, kind: if is_denied { Kind::Denied } else { Kind::Other } }
    }

    /// `message` describes `cause`, which gives the kind.
    pub(crate) fn caused_by(cause: &io::Error, message: String) -> Self {
        Self::denied_if(cause.kind() == io::ErrorKind::PermissionDenied, message)
    }

    pub(crate) fn io(path: impl AsRef<Path>, cause: io::Error) -> Self {
        let is_denied = cause.kind() == io::ErrorKind::PermissionDenied;
        let cure = if is_denied { "; run `sudo pwhash sync`" } else { "" };
        Self::new(format!("{}: {cause}{cure}", path.as_ref().display()))
    }

    /// Whether nothing is broken, and the request does not fit the user or group that it names.
    pub fn is_refusal(&self) -> bool {
        self.kind == Kind::Refusal
    }

    /// Whether this process lacks the right to use the store or a file, and the message has no advice.
    pub fn is_denied(&self) -> bool {
        self.kind == Kind::Denied
    }
}

impl From<pwhash_store::Error> for Error {
    fn from(error: pwhash_store::Error) -> Self {
        Self::denied_if(error.kind() == pwhash_store::ErrorKind::Denied, error.to_string())
    }
}

impl From<SettingsError> for Error {
    fn from(error: SettingsError) -> Self {
        Self::denied_if(error.reason == Reason::Denied, error.to_string())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::caused_by(&error, format!("cannot tell which accounts are local: {error}"))
    }
}

#[cfg(test)]
mod tests {
    use pwhash_store::ErrorKind;

    use super::*;

    #[test]
    fn a_missing_right_is_told_by_kind_and_not_by_words() {
        for (number, is_denied) in [(libc::EACCES, true), (libc::EPERM, true), (libc::EIO, false)] {
            let cause = || io::Error::from_raw_os_error(number);
            assert_eq!(Error::from(cause()).is_denied(), is_denied);
        }
        assert!(Error::from(pwhash_store::Error::new(ErrorKind::Denied, "no")).is_denied());
    }
}
