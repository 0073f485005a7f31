//! The public account index: names, ids and groups, and never a hash.
//!
//! An [`Index`] finds an entry in three small reads however many there are. [`format`](mod@format)
//! describes the bytes. `pwhash-accounts` writes them.

#![forbid(unsafe_code)]

mod entry;
mod enumerate;
mod error;
pub mod format;
pub mod holder;
mod home;
mod read;

pub use entry::{Group, Membership, User};
pub use enumerate::Cursor;
pub use error::Error;
pub use format::{Key, stable_hash};
pub use holder::Holder;
pub use read::{ANY_LENGTH, Index, PATH, account};

/// Holds the index, the ledger and the other files that the manual lists.
pub const STATE_DIRECTORY: &str = "/var/lib/pwhash";
