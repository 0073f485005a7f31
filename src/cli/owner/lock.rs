//! In Apache's file, a `!` before the hash disables a user, whoever put it there.

use anyhow::{Result, ensure};
use pwhash_store::{Record, Secret};
use zeroize::Zeroizing;

/// `new` is what a command made of `old`, which has that `!` and was given to it as disabled. The
/// `!` stays, before a new hash too, unless the command enabled the user.
pub(crate) fn settle(old: &Record, new: &mut Record) -> Result<()> {
    let hash = new.password.expose().trim_start_matches('!');
    if !new.disabled {
        ensure!(
            !hash.is_empty(),
            "the user has no password, only a `!`; run `pwhash user passwd` first, with --hash '*' for a user with only SSH keys"
        );
        new.password = Secret::new(hash);
    } else if !new.password.expose().starts_with('!') {
        new.password = Secret::new(&Zeroizing::new(["!", hash].concat()));
    }
    new.disabled &= old.disabled;
    Ok(())
}
