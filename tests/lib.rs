//! The harness: a scratch machine ([`Host`]) on which tests run what `cargo build --release` made.
//!
//! ```text
//! let host = Host::new();
//! host.pwhash(&["user", "add", "ann"], "secret\n").ok();
//! host.auth("", "ann", "guess").expect(AUTH_ERR, "wrong password");
//! ```

pub mod code;
mod driver;
pub mod fixtures;
mod host;
pub mod large;
mod libpam;
pub mod mysql;
mod namespace;
pub mod postgres;
mod syslog;
mod vectors;

pub use driver::{Census, Driver, Login, Order, Outcome};
pub use host::{Host, Ran, Running, built, run};
pub use libpam::{Call, Transaction};
pub use vectors::Vector;

/// The built module and command, as a [`Host`] sees them.
pub const MODULE: &str = "/run/lib/pam_pwhash.so";
pub const PWHASH: &str = "/run/built/pwhash";

/// The local accounts of every [`Host`], beside root, daemon (1) and nobody.
pub const WWW_DATA: u32 = 33;
pub const LOU: u32 = 1000;
pub const MAY: u32 = 1001;
