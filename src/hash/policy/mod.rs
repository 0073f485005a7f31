//! What is strong enough, what is too costly, and which costs new hashes get.

pub(crate) mod limits;
pub(crate) mod profile;
pub(crate) mod recipe;
pub(crate) mod scheme;
pub(crate) mod strength;
pub(crate) mod style;
