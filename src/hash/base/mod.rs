//! What every other part needs: errors, secrets, and encodings.

#[macro_use]
mod keywords;

mod encoding;
mod error;
mod password;
mod preparation;

pub use encoding::*;
pub use error::*;
pub use password::*;
pub(crate) use preparation::*;
