//! Turns a store's users into Unix accounts, and publishes them in the account index.
//!
//! [`sync`] and [`refresh`] publish the index. [`apply`] changes a store without harming any
//! account, and [`manage`] has root's decisions about people. All of them open the `books`, read the
//! store (`roster`), find out who is who (`people`, `pinning`) and make a `plan`. The plan leaves out
//! anything that would grant a privilege (`rules` and `trusted`, using what `local` knows about the
//! machine) or that belongs to another user (`rivals`). It then assigns `ids`, `homes` and `groups`.

#![deny(unsafe_code)]

mod books;
mod change;
mod groups;
mod homes;
mod ids;
mod leftovers;
mod local;
pub mod log;
pub mod manage;
pub mod nsswitch;
mod people;
mod pinning;
mod plan;
mod publish;
mod published;
mod refusal;
mod registration;
pub mod relevant;
mod report;
mod rivals;
mod roster;
mod rules;
mod scribe;
mod sessions;
mod table;
mod trusted;
mod write {
    pub(crate) mod file;
    pub(crate) mod index;
    pub(crate) mod lock;
    pub(crate) mod nscd;
    #[cfg(test)]
    mod tests;
}

pub use change::{Former, apply};
pub use ids::{IdRange, MappedIds};
pub use leftovers::spools;
pub use people::{Adoption, NamePattern};
pub use pinning::{find_group, machine_pins};
pub use publish::{Options, refresh, sync};
pub use pwhash_index::PATH as INDEX;
pub use pwhash_login::local::SOURCES;
pub use report::{Alteration, Error, Event, Forecast, Report, Seat, Warning};
pub use table::AccountsTable;
pub use trusted::is_applications;
pub use write::index::IndexBuilder;

/// Holds [`INDEX`], [`LEDGER`], [`SOURCES`] and the other files that the manual lists.
pub const STATE_DIRECTORY: &str = "/var/lib/pwhash";
/// The ledger, which records every id ever allocated, and whom each name belongs to.
pub const LEDGER: &str = "/var/lib/pwhash/ids";
/// The secret with which the ledger's fingerprints of hashes are made.
pub const FINGERPRINT_KEY: &str = "/var/lib/pwhash/ids.key";
