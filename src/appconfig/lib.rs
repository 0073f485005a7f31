//! Reads an application's own settings file, without running it.
//!
//! `syntax` turns the file into [`Values`]. The `[config]` of the application's preset is its
//! [`Profile`], which says what those values mean: where the database is, and which rules hold. The
//! programs send an [`Order`], and the worker carries it out with the rights of the file's writer.

#![forbid(unsafe_code)]

mod environment;
mod lookup;
mod order;
mod profile;
pub mod syntax;
mod values;

pub use self::order::{Answer, Database, Order};
pub use self::profile::{Field, Profile};
pub use self::values::{Files, Value, Values};
