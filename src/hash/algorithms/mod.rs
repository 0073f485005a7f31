//! Algorithms work on bytes, and know no spelling.

pub(crate) mod derivation;
pub(crate) mod des;
pub(crate) mod digest;
pub(crate) mod function;
pub(crate) mod md5crypt;
mod sasl;
mod work;
