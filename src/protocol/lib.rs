//! The service's messages, and its client. A request is a [`Question`] about a name, and its answer
//! is a [`Verdict`].

#![forbid(unsafe_code)]

mod client;
pub mod message;
mod question;
mod verdict;

pub use client::{SOCKET, ask};
pub use question::Question;
pub use verdict::{Code, Verdict};
