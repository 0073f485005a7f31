#![doc = include_str!("README.md")]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Each group of modules imports only from those before it.

#[macro_use]
mod base;

mod algorithms;

mod policy;

mod challenge;
mod hash;

mod formats;

mod conventions;
mod generate;
mod parser;
mod successor;

#[cfg(test)]
mod tests;

pub use algorithms::{Order, Repeat};
pub use base::{Encoding, Error, Password};
pub use challenge::Challenge;
pub use conventions::Conventions;
pub use formats::custom::{SiteFunction, SiteScheme};
pub use formats::table::{FORMATS, Format};
pub use formats::unmarked::Unprefixed;
pub use hash::{Comparison, Hash};
pub use parser::Parser;
pub use policy::{Costs, Limits, Profile, Recipe, Scheme, Strength, Style};
pub use successor::Successor;
pub use zeroize::Zeroizing;
