//! What every stage is given.

use pwhash_protocol::Question;
use pwhash_settings::Settings;
use pwhash_store::Caller;

use crate::local::Origin;

/// One question about one name, before one store.
pub(crate) struct Case<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) caller: Caller,
    pub(crate) name: &'a str,
    pub(crate) question: &'a Question,
    pub(crate) origin: Origin,
}
