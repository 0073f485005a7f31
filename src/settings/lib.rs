//! The keys, the settings file and the module's arguments. Start at `settings.rs`.

#![forbid(unsafe_code)]

pub mod apps;
mod arguments;
mod file;
mod hash;
mod settings;
mod size;
mod table;
mod terms;
mod users;

pub use settings::{DEFAULT_CONFIG, DEFAULT_STORE, Settings};
pub use size::parse_size;
pub use table::{LocalUsers, SecondFactor, ServeTable, SettingsError};
pub use terms::Terms;
