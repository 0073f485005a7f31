//! The decisions that the module, the command and the service share.
//!
//! Every request ends in a verdict. Start at `decide.rs`.

#![forbid(unsafe_code)]

pub mod app_passwords;
pub mod budget;
mod case;
mod decide;
pub mod guesses;
pub mod local;
mod locks;
mod new_hash;
pub mod people;
pub mod restriction;
mod shares;
pub mod spelling;
mod stages {
    pub(crate) mod account;
    mod app_login;
    pub(crate) mod auth;
    mod hashing;
    pub(crate) mod password;
    mod rehash;
}
mod turns;

pub use case::{AFRESH, Check, Recall};
pub use decide::{admit, decide, decide_or_ask, failed};
pub use new_hash::{Method, Occasion, method_for, new_hash, with_password};
pub use shares::make_run_dir;
pub use stages::account::standing;
pub use turns::open;
