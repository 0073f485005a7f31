//! Safe writes to file stores, and the checks that every store applies to a change. The worker does
//! the writing.

pub mod change;
mod document;
mod flat;
mod in_process;
mod lock;
mod plan;
mod replace;
mod splicer;
pub mod sql;
pub mod sqlite;
#[cfg(test)]
mod tests;
mod text;

pub use self::in_process::InProcess;
pub use self::replace::rewrite;
pub use self::text::{edit, render, unsupported_fields};
