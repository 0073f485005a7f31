//! Users' records, and what a login asks of a [`Store`]. Start at `open.rs`.
//!
//! This crate only reads, and reads afresh at every call. It leaves to the [`worker`] every write,
//! every database server, a site's own SQL, and SQLite files that another account could have written.

#![deny(unsafe_code)]

pub mod app_password;
mod app_store;
mod change;
mod channel;
pub mod code;
mod day;
pub mod decoy;
mod directory;
mod error;
mod escape;
mod field;
mod format;
pub mod identity;
mod location;
pub mod mark;
mod open;
mod options;
pub mod policy;
mod record;
mod store;
pub mod url;
mod value;
pub mod wait;
mod wanted;
pub mod worker;
mod writers;

// The readers. They are public so that `pwhash-backend` and the worker can build on them.
pub mod document;
pub mod encoding;
pub mod flat;
pub mod json;
pub mod path;
pub mod raw;
pub mod reader;
pub mod source;
pub mod sql;
pub mod sqlite;
pub mod text;
mod yaml;

pub use app_store::AppStore;
pub use change::Change;
pub use channel::Channel;
pub use day::{Day, unix_time};
pub use directory::make_public_directory;
pub use encoding::Text;
pub use error::{Error, ErrorKind};
pub use escape::{escape, escape_cause, escape_field};
pub use field::Field;
pub use format::Format;
pub use location::Location;
pub use open::{Caller, Opened, format_of};
pub use options::{Extras, Options, Preset};
pub use record::{Damaged, Entry, Record, Secret, name_of};
pub use store::{Lookup, Store};
pub use value::{MOST_NAMES, Value};
pub use wanted::{SEARCH_TIME, Wanted};
