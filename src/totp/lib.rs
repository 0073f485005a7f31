//! One-time codes (RFC 6238). The module only splits a code from the password. The worker checks it
//! here, since each used code must be recorded on disk. It also decrypts an application's seeds.

#![forbid(unsafe_code)]

mod sealed;
mod seed;
mod state;
mod tally;

pub use sealed::Unsealer;
pub use seed::Seed;
pub use tally::{forget_failures, try_code, wait_left};
