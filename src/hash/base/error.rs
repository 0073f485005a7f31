//! Why a hash could not be read or made.

pub(crate) const LONGEST_PASSWORD: usize = 1024;
pub(crate) const LONGEST_VALUE: usize = 4096;

/// Why a hash could not be read, checked or made. A wrong password is not an error.
///
/// No message holds any part of a stored value or a password, so all are safe to log.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The value is empty or starts with `!` or `*`: no password matches it.
    #[error("the password is locked or empty")]
    Locked,
    /// The value has no prefix, and the parser was not told what such values are.
    #[error("the hash has no prefix such as $id$ or {{TAG}}; set `unprefixed` to say what it is")]
    NoMarker,
    /// The value has a prefix that belongs to no known format.
    #[error("the hash's prefix matches no known format; a custom one needs a [schemes.NAME] table")]
    UnknownFormat,
    /// The value was corrupted when it was stored, in a way that the message names.
    #[error("{0}")]
    Mangled(&'static str),
    /// The value has a format's prefix but does not follow its layout.
    #[error("damaged {format} hash: {flaw}")]
    Damaged {
        /// The format's name.
        format: &'static str,
        /// What is wrong.
        flaw: &'static str,
    },
    /// The hash needs more memory than [`Limits`](crate::Limits) allow.
    #[error("the hash needs more than the limit of {} MiB; raise `memory` in [limits]", .0 >> 20)]
    MemoryCeiling(u64),
    /// The hash needs more work than [`Limits`](crate::Limits) allow.
    #[error("the hash needs more than the limit of {0} s of work; raise `seconds` in [limits]")]
    WorkCeiling(u32),
    /// The memory that the hash needs could not be allocated.
    #[error("not enough memory for the hash")]
    NoMemory,
    /// The system's random generator failed.
    #[error("the system's random generator failed")]
    NoRandomness,
    /// The password is longer than [`Password::MAX_BYTES`](crate::Password::MAX_BYTES).
    #[error("the password is longer than {LONGEST_PASSWORD} bytes")]
    PasswordTooLong,
    /// The scheme would give this new password the same hash as another one.
    #[error(
        "a {scheme} password may have at most {most} bytes; use a shorter one or another scheme"
    )]
    PasswordUnfit {
        /// The scheme's name.
        scheme: &'static str,
        /// The longest password that it keeps apart from all others.
        most: usize,
    },
    /// The new password contains a NUL byte, which no login can carry.
    #[error("the password contains a NUL byte")]
    PasswordHasNul,
    /// Costs, lengths or options that the scheme does not take.
    #[error("{0}")]
    Parameters(&'static str),
    /// A word that is none of these.
    #[error("expected one of: {}", .0.join(", "))]
    UnknownWord(&'static [&'static str]),
}

impl From<pwhash_kernels::Error> for Error {
    fn from(error: pwhash_kernels::Error) -> Self {
        match error {
            pwhash_kernels::Error::NoMemory => Self::NoMemory,
            pwhash_kernels::Error::Parameters => Self::Parameters(BAD_COSTS),
        }
    }
}

/// What is wrong with a stored value. Being static, it cannot quote the value.
pub(crate) type Flaw = &'static str;

pub(crate) const BAD_COSTS: Flaw = "a cost is outside the algorithm's range";
pub(crate) const BAD_LAYOUT: Flaw = "a field is missing, extra or out of place";
pub(crate) const BAD_KEY_LENGTH: Flaw = "the key has the wrong length, and may be truncated";

pub(crate) fn require(condition: bool, flaw: Flaw) -> Result<(), Flaw> {
    if condition { Ok(()) } else { Err(flaw) }
}
