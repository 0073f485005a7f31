#![doc = include_str!("README.md")]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Each group of modules imports only from those before it.

#[macro_use]
mod keywords;
mod encoding;
mod error;
mod password;
mod preparation;

mod algorithms;

mod policy;

mod challenge;
mod hash;

mod formats;

mod conventions;
mod generate;
mod owners;
mod parser;
mod successor;

#[cfg(test)]
mod tests;

pub use algorithms::digest::{Order, Repeat};
pub use challenge::Challenge;
pub use conventions::Conventions;
pub use encoding::Encoding;
pub use error::Error;
pub use formats::custom::{SiteFunction, SiteScheme};
pub use formats::table::{FORMATS, Format};
pub use formats::unmarked::Unprefixed;
/// The name under which release 0.1.0 has [`Comparison`].
pub use hash::Comparison as Verdict;
pub use hash::{Comparison, Hash};
pub use parser::Parser;
pub use password::Password;
pub use policy::limits::Limits;
pub use policy::profile::Profile;
pub use policy::recipe::Recipe;
pub use policy::scheme::{Costs, Scheme};
pub use policy::strength::Strength;
pub use policy::style::Style;
pub use successor::Successor;
pub use zeroize::Zeroizing;
