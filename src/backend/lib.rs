//! Lists and changes a store, for the command, the service and the worker. Start at `backend.rs`.
//! None of it is linked into the PAM module.

#![forbid(unsafe_code)]

pub mod app;
mod backend;
pub mod catalogue;
mod client;
#[cfg(any(test, feature = "conformance"))]
pub mod conformance;
pub mod edit;
pub mod file;
mod grantee;
mod ids;
pub mod owner;
pub mod query;
mod selection;
pub mod sql;
pub mod sqlite;
mod stamp;
pub mod survey;

pub use self::backend::{Backend, Unread};
pub use self::client::{POSTGRES, PROGRAM, names, open_store};
pub use self::grantee::Grantee;
pub use self::ids::{Allocation, IdKind};
pub use self::selection::{Extent, Picker, pick};
pub use self::stamp::stamp;
