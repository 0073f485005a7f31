//! The hash algorithms. They work on bytes, and know nothing about formats.

mod derivation;
mod des;
mod digest;
mod formula;
mod function;
mod md5crypt;
mod sasl;
mod work;

pub(crate) use derivation::*;
pub(crate) use des::*;
pub use digest::*;
pub(crate) use formula::Formula;
pub(crate) use function::*;
pub(crate) use md5crypt::*;
pub(crate) use work::two_to;
