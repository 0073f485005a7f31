//! Stores on database servers. It has network clients in it, so only the worker links it.

#![forbid(unsafe_code)]

mod postgres;

pub use postgres::open;
