//! Whom a name on the command line means: an account's person, or else the store's user of that name.

use pwhash_index::Holder;
use pwhash_login::people::blocks::Who;
use pwhash_login::people::{self, follow, holder, is_holder};
use pwhash_settings::Settings;
use pwhash_store::{Entry, Error, Store};

/// What the store has for a name.
pub struct Whois {
    /// Whom the name belongs to, if it is or was an account's.
    pub holder: Option<Holder>,
    /// The holder's record. If the store has none, it is whatever has their name there.
    pub entry: Option<Entry>,
    /// Whether `entry` is someone else's than the holder's.
    pub is_namesake: bool,
}

pub fn holder_of(settings: &Settings, name: &str) -> Result<Option<Holder>, Error> {
    Ok(settings.has_machines_people().then(|| holder(name)).transpose()?.flatten())
}

pub fn look_up(settings: &Settings, store: &mut dyn Store, name: &str) -> Result<Whois, Error> {
    let (holder, scope) = (holder_of(settings, name)?, settings.scope());
    let entry = match &holder {
        Some(holder) => follow(holder, &scope, store)?.entry,
        None => store.find(name)?.entry,
    };
    let is_namesake = matches!((&holder, &entry), (Some(holder), Some(Ok(record))) if !is_holder(holder, &scope, record));
    Ok(Whois { holder, entry, is_namesake })
}

/// The Linux name of this person's account.
pub fn account_name(settings: &Settings, who: &Who) -> Option<String> {
    settings.is_machines_store().then(|| people::account_name(who))?
}
