//! Safe writes to stores in files, and what every store demands of a change. The worker makes the
//! writes; neither library links this crate.

#![forbid(unsafe_code)]

pub mod change;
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
