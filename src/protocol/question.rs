//! What a decision starts from.

use pwhash_core::Password;

/// What is asked about a name.
pub enum Question {
    /// Is this the password? An empty one is tried only if the host and `nullok` both allow it.
    Authenticate { password: Password, allow_empty: bool },
    /// May the user log in now, by password or by key?
    Account,
    /// Is the password ours to change? With `only_expired`, one that is still good is not.
    MayChange { only_expired: bool },
    /// Set the password. Only an administrator's request may come without the old one.
    Change { old: Option<Password>, new: Password },
}
