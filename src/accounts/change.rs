//! Applies the administrator's changes to a store and updates the account index. A change that
//! would take anything from another account is refused.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;

use pwhash_listing::{IdKind, Listing};
use pwhash_settings::Settings;
use pwhash_store::{Change, ErrorKind, Field};

use crate::ids::Ledger;
use crate::publish::{Occasion, Options, publish, rehearse, renaming, settings_of_index};
use crate::refusal::{Claim, Ground};
use crate::report::{Error, Warning};
use crate::table::AccountsTable;
use crate::write::lock::Lock;

/// Writes `changes` and refreshes the index, if it exists and is built from this store. Returns a
/// warning for the administrator, if there is one. If any change asks for another account's name,
/// uid, home or group, nothing is written.
pub fn apply(
    settings: &Settings,
    store: &mut dyn Listing,
    changes: &[Change],
) -> Result<Option<String>, pwhash_store::Error> {
    let stale = |error: Error| {
        Some(format!("the change was saved, but the account index is stale: {error}"))
    };
    let renaming = renaming(changes);
    let machine = match changes.iter().any(shows_in_index).then(|| settings_of_index(settings)) {
        // Without the settings, the id would stay with the old name.
        Some(Err(error)) if renaming.is_some() => return Err(unchanged(settings, error)),
        None | Some(Ok(None)) => return store.apply(changes).map(|()| None),
        Some(Err(error)) => return store.apply(changes).map(|()| stale(error)),
        Some(Ok(Some(machine))) => machine,
    };

    let claims = Claims::of(changes);
    // Held from the check to the end, so that two commands cannot both take one uid.
    let lock = (!claims.is_empty()).then(Lock::take);
    // An error in this dry run also stops the refresh, which reports it. No account is at risk,
    // since the current holder wins whenever the index is next published.
    if lock.is_some()
        && let Ok(report) = rehearse(&machine, store, changes)
    {
        let clashes = report.warnings.iter().filter(|warning| claims.have_caused(warning));
        if let Some(clashes) =
            summary(clashes, |more| format!("{more} more users or groups conflict"))
        {
            return Err(unchanged(settings, format!("afterwards {clashes}")));
        }
    }
    let ledger = match (renaming, &lock) {
        (Some(_), Some(Err(error))) => return Err(unchanged(settings, error)),
        // If the new name is taken, the store refuses the change.
        (Some((_, new)), _) if store.find(new)?.entry.is_some() => None,
        (Some((old, new)), _) => {
            renamed(&machine, old, new).map_err(|error| unchanged(settings, error))?
        }
        (None, _) => None,
    };
    store.apply(changes)?;
    if let Some(Err(error)) = ledger.as_ref().map(Ledger::write) {
        return Ok(Some(format!(
            "the user was renamed, but their id is still recorded under the old name: {error}; edit the name in that file"
        )));
    }

    let allow_empty = changes.iter().any(|change| matches!(change, Change::Remove(_)));
    let options = Options { allow_empty, ..Options::default() };
    let report = lock
        .unwrap_or_else(Lock::take)
        .and_then(|_lock| publish(&machine, store, &options, Occasion::Refresh));
    Ok(report.map_or_else(stale, |report| news(&report.warnings, changes)))
}

fn unchanged(settings: &Settings, cause: impl Display) -> pwhash_store::Error {
    let message = format!("{}: nothing was changed, because {cause}", settings.store);
    pwhash_store::Error::new(ErrorKind::Unsupported, message)
}

/// The ledger with the id of `old` moved to `new`. `None` if `old` has no id.
fn renamed(machine: &Settings, old: &str, new: &str) -> Result<Option<Ledger>, Error> {
    let (users, mut ledger) = (AccountsTable::of(machine)?.users, Ledger::read()?);
    if users.contains_key(old) && !users.contains_key(new) {
        return Err(Error::new(format!(
            "[accounts.users] has an entry for {old}; copy that entry to {new} first, and remove it afterwards"
        )));
    }
    match ledger.id_of(IdKind::User, new) {
        Some(id) => Err(Error::new(format!(
            "the id {id} is reserved for an earlier user named {new}; choose another name"
        ))),
        None => Ok(ledger.rename_user(old, new).then_some(ledger)),
    }
}

/// The names, uids, homes and groups that a set of changes newly asks for.
#[derive(Default)]
struct Claims<'a> {
    by_user: HashMap<&'a str, Vec<Claim>>,
    groups: HashSet<&'a str>,
    renamed: Option<&'a str>,
}

impl<'a> Claims<'a> {
    fn of(changes: &'a [Change]) -> Self {
        let mut claims = Self { renamed: renaming(changes).map(|(_, new)| new), ..Self::default() };
        for change in changes {
            let (old, new) = match change {
                Change::Add(new) => (None, new),
                Change::Replace { old, new } => (Some(old), new),
                Change::Remove(_) => continue,
            };
            for (claim, is_new) in [
                (Claim::Name, old.is_none_or(|old| old.username != new.username)),
                (Claim::Uid, old.is_none_or(|old| old.uid != new.uid)),
                (Claim::Home, old.is_none_or(|old| old.home != new.home)),
            ] {
                if is_new {
                    claims.by_user.entry(&new.username).or_default().push(claim);
                }
            }
            let joined =
                new.groups.iter().filter(|group| old.is_none_or(|old| !old.groups.contains(group)));
            claims.groups.extend(joined.map(String::as_str));
        }
        claims
    }

    fn is_empty(&self) -> bool {
        self.by_user.is_empty() && self.groups.is_empty()
    }

    /// A conflict that already existed must not block other changes to the same record.
    fn have_caused(&self, warning: &Warning) -> bool {
        match (warning.ground, warning.name.as_deref()) {
            (Ground::Taken(_) | Ground::Full, Some(name)) if warning.kind == "group" => {
                self.groups.contains(name)
            }
            // A user must not lose their account over a new name.
            (_, name) if name == self.renamed && warning.kind == "user" => {
                warning.problem.contains(" is left out: ")
            }
            (Ground::Full, Some(name)) => {
                self.by_user.get(name).is_some_and(|it| it.contains(&Claim::Name))
            }
            (Ground::Taken(claim), Some(name)) => {
                self.by_user.get(name).is_some_and(|it| it.contains(&claim))
            }
            _ => false,
        }
    }
}

/// Sums up the warnings that `changes` may have caused. The rest would be repeated at every write.
fn news(warnings: &[Warning], changes: &[Change]) -> Option<String> {
    let is_news = |warning: &&Warning| match changes {
        _ if warning.name.is_none() => warning.kind == "machine",
        [Change::Add(new) | Change::Replace { new, .. }] => {
            warning.concerns(&new.username, &new.groups)
        }
        _ => changes.iter().any(|change| matches!(change, Change::Add(_))),
    };
    let news = summary(warnings.iter().filter(is_news), |more| {
        format!("`pwhash sync` shows {more} more")
    })?;
    Some(format!("in the account index, {news}"))
}

/// The first of `warnings`, and how many more there are.
fn summary<'a>(
    mut warnings: impl Iterator<Item = &'a Warning>,
    rest: impl Fn(usize) -> String,
) -> Option<String> {
    let first = warnings.next()?;
    Some(match warnings.count() {
        0 => first.to_string(),
        more => format!("{first} ({})", rest(more)),
    })
}

/// The index holds no hash, seed or key, nor the age of a password.
fn shows_in_index(change: &Change) -> bool {
    let Change::Replace { old, new } = change else {
        return true;
    };
    let is_private = |field: &Field| {
        use Field::{MustChange, Password, PasswordChanged, SshKeys, Totp};
        matches!(field, Password | PasswordChanged | MustChange | SshKeys | Totp)
    };
    !pwhash_listing::differing(old, new).iter().all(is_private)
}
