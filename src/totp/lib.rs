//! One-time codes (RFC 6238). The module only splits a code from the password; the worker checks it
//! here, since a code that has served must be written down.

#![forbid(unsafe_code)]

mod seed;
mod state;
mod tally;

pub use seed::Seed;
pub use tally::{forget_failures, try_code, wait_left};
