//! Finds out whose store a command is about to change, and says so.

use anyhow::Result;
use pwhash_backend::open_store;
use pwhash_backend::owner::{OURS, Ownership};
use pwhash_settings::Settings;
use pwhash_store::escape;

/// Makes `settings` follow the store's owner. A change that only takes access away starts with
/// this, since a doubt about the owner must not stop it.
pub(crate) fn before_revoking(settings: &mut Settings) -> Result<Ownership> {
    let ownership = Ownership::of(settings, &mut open_store(settings))?;
    ownership.follow(settings);
    if let Ownership::Recognised(app) = &ownership {
        note!(
            "pwhash: {} looks like the store of {}, so only what that can read is written; {OURS}, or add `--set hash.style=pwhash`",
            escape(&settings.store.to_string()),
            app.title
        );
    }
    Ok(ownership)
}

/// The same for any other change, which is refused if the store has the signs of several owners.
pub(crate) fn before_writing(settings: &mut Settings) -> Result<Ownership> {
    let ownership = before_revoking(settings)?;
    ownership.ensure_undisputed(settings)?;
    Ok(ownership)
}
