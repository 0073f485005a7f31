//! The program that owns a store: what it cannot load, and what it would ignore or erase.

mod fate;
mod guard;
mod hashes;
mod lock;
mod ownership;
mod program;
pub mod signs;
mod warnings;

pub use self::guard::{NOT_SHARED, guard};
pub use self::lock::settle_apaches_lock;
pub use self::ownership::{OURS, Ownership};
pub use self::program::Owner;
pub use self::warnings::{Aliases, Reader, UNWATCHED, warnings_after};
pub use crate::edit::change::records;
