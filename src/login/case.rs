//! What every stage is given.

use pwhash_settings::Settings;

use crate::local::Origin;

/// One name before one store.
pub(crate) struct Case<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) name: &'a str,
    pub(crate) origin: Origin,
}
