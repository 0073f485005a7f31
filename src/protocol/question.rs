//! The input of a decision.

use pwhash_core::Password;

/// What is asked about a name.
pub enum Question {
    /// Is this the password? An empty one is tried only if `nullok` and the calling program allow it.
    Authenticate { password: Password, allow_empty: bool },
    /// May the user log in now, by password or by key?
    Account,
    /// Can we change this user's password? With `only_expired`, only if it has expired.
    MayChange { only_expired: bool },
    /// Set the password. Only an administrator's request may come without the old one.
    Change { old: Option<Password>, new: Password },
}
