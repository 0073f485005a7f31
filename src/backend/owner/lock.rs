//! The `!` before a hash, by which some owners know that a user is disabled.

use pwhash_store::{Error, ErrorKind, Record, Secret};
use zeroize::Zeroizing;

use super::program::{AGEING, Owner};

impl Owner {
    /// Whether only a `!` before the hash tells the owner that this user is disabled. Apache reads
    /// nothing after the hash, and the shadow format has no column for Dovecot's `nologin`.
    pub fn needs_lock(self, record: &Record) -> bool {
        let is_shadow = record.expires.is_some() || AGEING.iter().any(|it| it.is_set(record));
        record.disabled && (self == Self::Apache || self == Self::Dovecot && is_shadow)
    }

    /// Adds that `!` to `new`, or removes it. A lock that the hash had before is kept.
    pub fn settle_lock(self, old: Option<&Record>, new: &mut Record) {
        let stored = new.password.expose();
        // There is no hash to lock, and a lone `!` must never become an empty password.
        if stored.trim_start_matches('!').is_empty() {
            return;
        }
        let had_lock = old.filter(|old| old.password == new.password).map(|it| self.needs_lock(it));
        new.password = match (had_lock, self.needs_lock(new), stored.strip_prefix('!')) {
            (Some(false), true, _) | (_, true, None) => {
                Secret::new(&Zeroizing::new(["!", stored].concat()))
            }
            (Some(true), false, Some(unlocked)) => Secret::new(unlocked),
            _ => return,
        };
    }
}

/// In Apache's file the `!` disables a user, whoever put it there. `new` is what a command made of
/// `old`, which has that `!` and was given to it as disabled. The `!` stays, before a new hash too,
/// unless the command enabled the user.
pub fn settle_apaches_lock(old: &Record, new: &mut Record) -> Result<(), Error> {
    let hash = new.password.expose().trim_start_matches('!');
    if !new.disabled {
        if hash.is_empty() {
            let cause = "the user has no password, only a `!`; run `pwhash user passwd` first, with --hash '*' for a user with only SSH keys";
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }
        new.password = Secret::new(hash);
    } else if !new.password.expose().starts_with('!') {
        new.password = Secret::new(&Zeroizing::new(["!", hash].concat()));
    }
    new.disabled &= old.disabled;
    Ok(())
}
