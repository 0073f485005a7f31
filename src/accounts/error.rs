//! The errors that a caller must tell from the others, or that need more words than their cause has.

use std::io;
use std::path::Path;

use anyhow::{Error, anyhow};
use pwhash_settings::{Reason, SettingsError};
use pwhash_store::ErrorKind;
use pwhash_store::policy::{self, Attempt};

/// Nothing is broken, and the request does not fit the user or group that it names.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Declined(String);

pub fn declined(message: impl Into<String>) -> Error {
    Declined(message.into()).into()
}

/// Whether this process lacks the right to use the store or a file, and the message has no advice.
pub fn is_denied(error: &Error) -> bool {
    error.chain().any(|cause| {
        cause.downcast_ref().map(pwhash_store::Error::kind) == Some(ErrorKind::Denied)
            || cause.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::PermissionDenied)
            || cause.downcast_ref().is_some_and(|it: &SettingsError| it.reason == Reason::Denied)
    })
}

/// `message` describes `cause`, which gives the kind.
pub(crate) fn reworded(cause: &io::Error, message: String) -> Error {
    io::Error::new(cause.kind(), message).into()
}

pub(crate) fn locals_unknown(cause: io::Error) -> Error {
    reworded(&cause, format!("cannot tell which accounts are local: {cause}"))
}

/// For one of our own files. The message has its own advice, so it keeps no kind.
pub(crate) fn in_file(path: impl AsRef<Path>, cause: io::Error) -> Error {
    let is_denied = cause.kind() == io::ErrorKind::PermissionDenied;
    let remark = policy::remark(&cause, Attempt::Write(path.as_ref()));
    let cure = if is_denied && remark.is_empty() { "; run `sudo pwhash sync`" } else { &remark };
    anyhow!("{}: {cause}{cure}", path.as_ref().display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_right_is_told_by_kind_and_not_by_words() {
        for (number, expected) in [(libc::EACCES, true), (libc::EPERM, true), (libc::EIO, false)] {
            let cause = io::Error::from_raw_os_error(number);
            assert_eq!(is_denied(&locals_unknown(cause)), expected);
        }
        assert!(is_denied(&pwhash_store::Error::new(ErrorKind::Denied, "no").into()));
    }
}
