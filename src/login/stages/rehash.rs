//! `rehash`: a login that has proved its password replaces a weak hash.

use std::time::Duration;

use pwhash_core::{Hash, Password};
use pwhash_store::{Change, Record, Secret, Store};

use crate::case::Case;
use crate::new_hash::{Occasion, method_by_sample, new_hash};

/// How long a login waits for the store's lock. The next login can try again.
const PATIENCE: Duration = Duration::from_millis(500);

/// Replaces a weak hash, if `rehash` asks for that. Returns whether it did.
pub(super) fn rehash(
    case: &Case,
    store: &mut dyn Store,
    old: Record,
    hash: &Hash,
    password: &Password,
    sample: &[Secret],
) -> Result<bool, String> {
    let settings = case.settings;
    // After a match that ignored part of the password, we do not know the user's real password.
    let is_wanted = settings.keys.rehash && !settings.is_read_only();
    if !is_wanted || !hash.reads_whole(password) || !hash.needs_rehash(&settings.recipe) {
        return Ok(false);
    }
    let method = method_by_sample(settings, store, &old, Occasion::Rehash, sample)
        .map_err(|error| error.to_string())?;
    if !method.improves(hash, &settings.recipe) {
        return Ok(false);
    }
    store.disconnect();
    let password =
        new_hash(settings, case.requester, password, &method).map_err(|verdict| verdict.cause)?;
    let new = Record { password, ..old.clone() };
    store.set_patience(PATIENCE);
    store.apply(&[Change::Replace { old, new }]).map_err(|error| error.to_string())?;
    Ok(true)
}
