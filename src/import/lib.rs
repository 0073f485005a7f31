//! What `pwhash import` and `pwhash export` know.
//!
//! A [`Source`] is a store, or a file for one of the readers [`keycloak`], [`ldif`] and [`userdb`].
//! Its users go into a [`Transfer`], which fits each of them to the target, writes all or none, and
//! returns a [`Report`].

#![forbid(unsafe_code)]

pub mod keycloak;
pub mod ldif;
mod plain;
mod report;
mod sink;
mod source;
mod standing;
mod target;
mod transfer;
pub mod userdb;

pub use self::report::Report;
pub use self::sink::Sink;
pub use self::source::{Kind, Source, foreign_kind};
pub use self::standing::{Standing, Waiver};
pub use self::target::Destination;
pub use self::transfer::{Options, Transfer};
