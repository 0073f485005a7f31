//! What is strong enough, what is too costly, and which costs new hashes get.

mod limits;
mod profile;
mod recipe;
mod scheme;
mod strength;
mod style;

pub use limits::Limits;
pub use profile::Profile;
pub use recipe::Recipe;
pub use scheme::{Costs, Scheme};
pub use strength::Strength;
pub use style::Style;
