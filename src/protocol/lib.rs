//! A [`Request`] and its [`Verdict`], and how they travel between the module and the service.

#![forbid(unsafe_code)]

mod client;
pub mod message;
mod request;
mod terms;
mod verdict;

pub use client::{SOCKET, ask};
pub use request::{Credentials, Question, Request, Requester};
pub use terms::Terms;
pub use verdict::{Code, Verdict};
