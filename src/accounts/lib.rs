//! Turns a store's users into Unix accounts, and publishes them in the account index.
//!
//! [`sync`] and [`refresh`] publish the index. [`apply`] changes a store without harming any
//! account. All three read the store (`roster`) and make a `plan`. The plan leaves out anything
//! that would grant a privilege (`rules`, using what `local` knows about the machine) or that
//! belongs to another user (`rivals`). It then assigns `ids`, `homes` and `groups`.

#![deny(unsafe_code)]

mod change;
mod groups;
mod homes;
mod ids;
mod local;
pub mod nsswitch;
mod plan;
mod publish;
mod published;
mod refusal;
mod report;
mod rivals;
mod roster;
mod rules;
mod table;
mod write {
    pub(crate) mod file;
    pub(crate) mod index;
    pub(crate) mod lock;
    pub(crate) mod nscd;
    #[cfg(test)]
    mod tests;
}

pub use change::apply;
pub use ids::{IdRange, MappedIds};
pub use publish::{Options, refresh, sync};
pub use pwhash_index::PATH as INDEX;
pub use pwhash_login::local::SOURCES;
pub use report::{Alteration, Error, Report, Warning};
pub use table::AccountsTable;
pub use write::index::IndexBuilder;

/// Holds [`INDEX`], [`LEDGER`] and [`SOURCES`].
pub const STATE_DIRECTORY: &str = "/var/lib/pwhash";
/// The ledger, which records every id ever allocated.
pub const LEDGER: &str = "/var/lib/pwhash/ids";
