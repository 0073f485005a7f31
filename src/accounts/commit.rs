//! Writes changes to a store, with the checks and logging that every subcommand needs.

use pwhash_backend::{Backend, owner};
use pwhash_settings::Settings;
use pwhash_store::{Change, Field, escape_field};

use crate::change::{Former, apply};
use crate::log::{self, Severity};

/// More changes than this at once, as in an import, are logged as a count.
const MOST_LOGGED_SINGLY: usize = 1000;

/// Writes `changes`, logs them, and refreshes the account index. Refuses changes that conflict with
/// another account, or that the application that owns the store could not load. Returns the warnings.
pub fn commit(
    settings: &Settings,
    store: &mut dyn Backend,
    changes: &[Change],
    former: Former,
) -> Result<Vec<String>, pwhash_store::Error> {
    owner::guard(settings, store, changes)?;
    let mut warnings = Vec::from_iter(apply(settings, store, changes, former)?);
    warnings.extend(owner::warnings_after(settings, store, changes));
    let place = escape_field(settings.store.to_string().as_bytes());
    let source = format!("uid={} store={place}", nix::unistd::getuid());
    if changes.len() > MOST_LOGGED_SINGLY {
        let line = format!("{} users added or changed; {source}", changes.len());
        log::send(Severity::LOG_NOTICE, [line]);
    } else {
        let line = |change: &Change| {
            let name = owner::records(change).map_or(change.name(), |(_, new)| &new.username);
            format!("{}; {source} user={}", describe(change), escape_field(name.as_bytes()))
        };
        log::send(Severity::LOG_NOTICE, changes.iter().map(line));
    }
    Ok(warnings)
}

/// The log text for a change, which contains no field values.
fn describe(change: &Change) -> String {
    match change {
        Change::Add(_) => "user added".into(),
        Change::Remove(_) => "user removed".into(),
        Change::Replace { old, new } if new.disabled && !old.disabled => "user disabled".into(),
        Change::Replace { old, new } if old.disabled && !new.disabled => "user enabled".into(),
        Change::Replace { old, new } => {
            let changed = Field::differing(old, new).into_iter().map(Field::name);
            format!("user changed ({})", Vec::from_iter(changed).join(", "))
        }
    }
}
