//! Safe writes to file stores, and the checks that every store applies to a change. The worker does
//! the writing. Neither the PAM module nor the NSS library links this crate.

#![forbid(unsafe_code)]

pub mod change;
mod comments;
mod document;
mod draft;
mod flat;
mod in_process;
mod lock;
mod plan;
mod replace;
pub mod sql;
pub mod sqlite;
#[cfg(test)]
mod tests;
mod text;

pub use in_process::InProcess;
pub use replace::rewrite;
pub use text::{edit, render, unsupported_fields};
