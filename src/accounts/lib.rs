//! Turns a store's users into Unix accounts, and publishes them in the account index.
//!
//! [`sync`] and [`refresh`] publish the index. [`commit`](fn@commit) changes a store without harming any
//! account, and [`manage`] has root's decisions about people. All of them read the machine's
//! `state` and the `store_users`, find out who is who (`people`, `pinning`, `naming`) and make a `plan`.
//! The plan leaves out anything that would grant a privilege (`rules` and `trusted`, using what `local`
//! knows about the machine) or that belongs to another user (`conflicts`). It then assigns ids
//! (`allocate`, `sub_accounts`), `homes` and `groups`, and fills the `new_index`.

#![deny(unsafe_code)]

mod allocate;
pub mod app_rules;
mod authorized_key;
mod change;
mod commit;
mod conflicts;
mod error;
mod groups;
mod homes;
mod ids;
mod leftovers;
mod local;
pub mod log;
pub mod manage;
mod naming;
mod new_index;
pub mod nsswitch;
mod people;
mod pinning;
mod plan;
mod publish;
mod published;
mod refusal;
pub mod relevant;
mod report;
mod rules;
mod sessions;
pub mod snapshot;
pub mod stack_groups;
mod state;
mod store_users;
mod sub_accounts;
mod trusted;
pub mod whois;
mod write {
    pub(crate) mod file;
    pub(crate) mod index;
    pub(crate) mod lock;
    pub(crate) mod nscd;
    #[cfg(test)]
    mod tests;
}

pub use authorized_key::AuthorizedKey;
pub use change::Former;
pub use commit::commit;
pub use error::{Declined, declined, is_denied};
pub use ids::{LEDGER, MappedIds, machine_pins};
pub use leftovers::spools;
pub use people::{Adoption, FINGERPRINT_KEY};
pub use pinning::find_group;
pub use publish::{Options, refresh, sync};
pub use pwhash_index::{PATH as INDEX, STATE_DIRECTORY};
pub use pwhash_login::local::SOURCES;
pub use refusal::Ground;
pub use report::{Alteration, Event, Forecast, Report, Seat, Warning};
pub use trusted::is_applications;
pub use write::index::IndexBuilder;
