//! Writes changes to a store, with the checks and logging that every subcommand needs.

use pwhash_accounts::Former;
use pwhash_accounts::log::{self, Severity};
use pwhash_backend::Listing;
use pwhash_settings::Settings;
use pwhash_store::{Change, Field, escape, escape_field};

use crate::owner;

/// More changes than this at once, as in an import, are logged as a count.
const MOST_LOGGED_SINGLY: usize = 1000;

/// Writes `changes`, logs them, and refreshes the account index. Refuses changes that conflict with
/// another account, or that the application that owns the store could not load.
pub(crate) fn commit(
    settings: &Settings,
    store: &mut dyn Listing,
    changes: &[Change],
    former: Former,
) -> Result<(), pwhash_store::Error> {
    owner::guard(settings, store, changes)?;
    let of_accounts = pwhash_accounts::apply(settings, store, changes, former)?;
    for warning in of_accounts.into_iter().chain(owner::warnings::after(settings, store, changes)) {
        note!("pwhash: warning: {}", escape(&warning));
    }
    let place = escape_field(settings.store.to_string().as_bytes());
    let source = format!("uid={} store={place}", nix::unistd::getuid());
    if changes.len() > MOST_LOGGED_SINGLY {
        log::send(
            Severity::LOG_NOTICE,
            [format!("{} users added or changed; {source}", changes.len())],
        );
    } else {
        log::send(
            Severity::LOG_NOTICE,
            changes.iter().map(describe).map(|(what, name)| {
                format!("{what}; {source} user={}", escape_field(name.as_bytes()))
            }),
        );
    }
    Ok(())
}

/// The log text for a change, which contains no field values, and the user's name.
fn describe(change: &Change) -> (String, &str) {
    match change {
        Change::Add(record) => ("user added".into(), &record.username),
        Change::Remove(name) => ("user removed".into(), name),
        Change::Replace { old, new } if old.disabled != new.disabled => {
            (if new.disabled { "user disabled" } else { "user enabled" }.into(), &new.username)
        }
        Change::Replace { old, new } => {
            let changed = pwhash_backend::differing(old, new).into_iter();
            (
                format!(
                    "user changed ({})",
                    changed.map(Field::name).collect::<Vec<_>>().join(", ")
                ),
                &new.username,
            )
        }
    }
}
