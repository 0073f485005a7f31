//! Parses, verifies and generates password hashes. It knows nothing of files, settings or PAM.
//!
//! A [`Parser`] turns a stored string into a [`Hash`](struct@Hash), and a [`Recipe`] makes new
//! strings in the [`Style`] that the store's owner reads.
//!
//! ```
//! use pwhash_core::{Parser, Password, Recipe, Style, Comparison};
//!
//! let password = Password::new(b"correct horse")?;
//! let old = Parser::default().parse("{SHA}L55TUjtiq8FBorTWAZ0jy6g129A=")?;
//! assert_eq!(old.verify(&password)?, Comparison::Match);
//!
//! let recipe = Recipe::default();
//! if old.reads_whole(&password) && old.needs_rehash(&recipe) {
//!     let new = recipe.hash(&password, Style::Authelia)?;
//!     assert!(new.starts_with("$argon2id$v=19$m=65536,t=3,p=4$"));
//! }
//! # Ok::<(), pwhash_core::Error>(())
//! ```

// Algorithms (`function`, `derivation`, `alg_*`) work on bytes and know no spelling. Spellings (`formats` and
// `fmt_*`) turn text into a `Function`, a salt and a key, and compute nothing.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[macro_use]
mod words;

mod alg_des;
mod alg_digest;
mod alg_md5crypt;
mod derivation;
mod encoding;
mod error;
mod fmt_argon2;
mod fmt_bcrypt;
mod fmt_crypt;
mod fmt_digest;
mod fmt_fusionauth;
mod fmt_pbkdf2;
mod fmt_scrypt;
mod formats;
mod function;
mod hash;
mod limits;
mod parser;
mod password;
mod profile;
mod recipe;
mod relief;
mod scheme;
mod site;
mod strength;
mod style;
mod unmarked;
mod wrap;

#[cfg(test)]
mod test_manual;
#[cfg(test)]
mod test_recipes;
#[cfg(test)]
mod test_refusals;
#[cfg(test)]
mod test_vectors;

pub use alg_digest::{Order, Repeat};
pub use encoding::Encoding;
pub use error::Error;
pub use formats::{FORMATS, Format};
/// The name under which release 0.1.0 has [`Comparison`].
pub use hash::Comparison as Verdict;
pub use hash::{Comparison, Hash};
pub use limits::Limits;
pub use parser::Parser;
pub use password::Password;
pub use profile::Profile;
pub use recipe::Recipe;
pub use relief::Challenge;
pub use scheme::{Costs, Scheme};
pub use site::{SiteFunction, SiteScheme};
pub use strength::Strength;
pub use style::Style;
pub use unmarked::Unprefixed;
pub use zeroize::Zeroizing;
