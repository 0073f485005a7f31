//! The settings: `keys.rs` is the table of all keys, and `load.rs` reads them from a file, from
//! arguments or from text. Nothing here belongs to one request.

#![forbid(unsafe_code)]

mod accounts;
pub mod app_store;
pub mod apps;
mod arguments;
mod error;
mod file;
mod hash;
mod keys;
mod load;
mod row;
pub mod rules;
mod settings;
mod stack;
mod store_name;
mod table;
pub mod values;

pub use arguments::{Argument, Given};
pub use error::{Reason, SettingsError};
pub use file::DEFAULT_CONFIG;
pub use keys::{AccountsTable, AppRules, Keys, ServeTable, UserMap, store_keys};
pub use row::Kind;
pub use settings::Settings;
pub use stack::is_among;
pub use store_name::{DEFAULT_STORE, Likeness, StoreName};
pub use values::{LocalUsers, LoginName, SecondFactor, parse_size};
