//! The service's messages, and its client. A request is a [`Question`] about a name, and its answer
//! is a [`Verdict`].

#![forbid(unsafe_code)]

mod client;
mod message;
mod question;
mod verdict;

pub use client::{SOCKET, ask};
pub use message::{Request, decode_verdict, send_verdict, take_request};
pub use question::Question;
pub use verdict::{Code, Verdict};
