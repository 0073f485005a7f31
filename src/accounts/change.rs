//! Applies the administrator's changes to a store and updates the account index. A change that
//! would take anything from another account is refused.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;

use anyhow::{Result, bail};
use pwhash_backend::{Backend, IdKind};
use pwhash_index::Key;
use pwhash_index::holder::State;
use pwhash_settings::Settings;
use pwhash_store::{Change, ErrorKind, Field, Record};

use crate::error::{Declined, declined};
use crate::leftovers::Leftovers;
use crate::people::{Adoption, Binding};
use crate::publish::{Occasion, Options, publish, rehearse, settings_of_index};
use crate::refusal::{Claim, Ground, shell_word};
use crate::report::Warning;
use crate::rules::is_user_name;
use crate::state::MachineState;
use crate::store_users::Presence;
use crate::write::lock::Lock;

/// Who a new user is, if a former user had the name.
#[derive(Clone, Copy, PartialEq)]
pub enum Former {
    /// Not known. Unless the hash is the same, the user waits for root to say.
    Unknown,
    /// Someone else, unless the hash is the same. The former user must have left no files.
    Another,
    /// The same person.
    Same,
}

/// Writes `changes` and refreshes the index, if it exists and is built from this store. Returns a
/// warning for the administrator, if there is one. If any change asks for another account's name,
/// uid, home or group, nothing is written.
pub(crate) fn apply(
    settings: &Settings,
    store: &mut dyn Backend,
    changes: &[Change],
    former: Former,
) -> Result<Option<String>, pwhash_store::Error> {
    let stale = |error: anyhow::Error| {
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

    if let Some((_, new)) = renaming
        && store.find(new)?.entry.is_some()
    {
        let message = format!("{}: the user `{new}` already exists", settings.store);
        return Err(pwhash_store::Error::new(ErrorKind::Exists, message));
    }

    // Held from the check to the end, so that two commands cannot both take one uid.
    let lock = Lock::take();
    // A failure that does not stop the change also stops the refresh, which reports it.
    let edit = match &lock {
        Ok(_) => match Edit::plan(&machine, store, changes, former) {
            Err(error) if error.is::<Declined>() || renaming.is_some() => {
                return Err(unchanged(settings, error));
            }
            planned => planned.unwrap_or(Edit::None),
        },
        Err(error) if renaming.is_some() => return Err(unchanged(settings, error)),
        Err(_) => Edit::None,
    };
    let claims = Claims::of(changes);
    // An error in this dry run also stops the refresh. No account is at risk, since the current
    // holder wins whenever the index is next published.
    if !claims.is_empty()
        && let Ok(state) = edit.state_after(&machine, store, Presence::Proposed)
        && let Ok(report) = rehearse(&machine, state, store, changes)
    {
        let clashes = report.warnings.iter().filter(|warning| claims.have_caused(warning));
        if let Some(clashes) =
            summary(clashes, |more| format!("{more} more users or groups conflict"))
        {
            return Err(unchanged(settings, format!("afterwards {clashes}")));
        }
    }
    store.apply(changes)?;

    let allow_empty = changes.iter().any(|change| matches!(change, Change::Remove(_)));
    let adoption = match &edit {
        Edit::Adopt(name) => Adoption::Names(vec![name.clone()]),
        _ => Adoption::None,
    };
    let options = Options { allow_empty, adoption, ..Options::default() };
    let report = lock.and_then(|_lock| {
        let state = edit.state_after(&machine, store, Presence::Stored)?;
        publish(&machine, state, store, &options, Occasion::Refresh)
    });
    Ok(report.map_or_else(stale, |report| news(&report.warnings, changes)))
}

fn unchanged(settings: &Settings, cause: impl Display) -> pwhash_store::Error {
    let message = format!("{}: nothing was changed, because {cause}", settings.store);
    pwhash_store::Error::new(ErrorKind::Unsupported, message)
}

/// The old and the new name. A rename is always the only change in its batch.
fn renaming(changes: &[Change]) -> Option<(&str, &str)> {
    let [Change::Replace { old, new }] = changes else { return None };
    (old.username != new.username).then_some((&old.username, &new.username))
}

/// What a change to the store means for the machine's state. The names are Linux names.
enum Edit {
    None,
    /// This is the last record of the user, who is being removed.
    Remember(String, Box<Record>),
    Rename {
        old: String,
        new: String,
    },
    /// The new user is another person than the one who had the name.
    Retire(String),
    /// The new user is the one who had the name.
    Adopt(String),
}

impl Edit {
    fn plan(
        machine: &Settings,
        store: &mut dyn Backend,
        changes: &[Change],
        former: Former,
    ) -> Result<Self> {
        match (changes, renaming(changes)) {
            (_, Some((stored, new))) => {
                let state = MachineState::open(machine, store)?;
                let old = state.name_of(machine, stored).unwrap_or_else(|| stored.to_owned());
                if state.ids.bindings.get(&*old).is_some_and(|it| it.state != State::Present) {
                    // The record is a namesake's, who must take nothing along. A table of ids is
                    // renamed together with the record.
                    if state.shared_ids.is_none() {
                        return Ok(Self::None);
                    }
                    let word = shell_word(&old);
                    bail!(
                        "the name {old} is a former user's; run `pwhash user adopt {word}` or `pwhash user retire {word}` first"
                    );
                }
                check_new_name(machine, &state, &old, new)?;
                Ok(Self::Rename { old, new: new.to_owned() })
            }
            ([Change::Remove(stored)], _) => {
                let name = MachineState::open(machine, store)?.name_of(machine, stored);
                let found = name.zip(store.find(stored)?.entry.and_then(Result::ok));
                Ok(found.map_or(Self::None, |(name, record)| Self::Remember(name, record.into())))
            }
            ([Change::Add(new)], _) => match former {
                Former::Unknown => Ok(Self::None),
                Former::Another => Self::for_new_user(machine, store, new),
                Former::Same => Ok(Self::Adopt(new.username.clone())),
            },
            _ => Ok(Self::None),
        }
    }

    fn for_new_user(machine: &Settings, store: &mut dyn Backend, new: &Record) -> Result<Self> {
        let (table, state) = (&machine.keys.accounts, MachineState::open(machine, store)?);
        let name = table.name_for(new);
        let is_shared = state
            .shared_ids
            .iter()
            .flatten()
            .any(|row| row.kind == IdKind::User && row.name == name);
        if !state.ids.bindings.contains_key(&*name) && !is_shared {
            return Ok(Self::None);
        }
        // The last sync may not have seen that the user is gone.
        let options = Options { allow_empty: true, ..Options::default() };
        publish(machine, state, store, &options, Occasion::Refresh)?;
        let state = MachineState::open(machine, store)?;
        let binding = state.ids.bindings.get(&*name);
        if binding.is_some_and(|binding| binding.state == State::Present) {
            return Ok(Self::None);
        }
        let account = state.published.user(Key::Name(name.as_bytes()));
        let left = Leftovers::of(&name, account.as_ref(), None, table).in_words();
        if !left.is_empty() {
            return Err(declined(format!(
                "a former user named {name} has left {}; for another person, run `pwhash user retire {}` first, and for the same person add --adopt",
                left.join(" and "),
                shell_word(&name)
            )));
        }
        let fingerprint = binding.and_then(|binding| binding.fingerprint);
        let is_same = fingerprint.is_some() && fingerprint == state.fingerprints.of(&new.password);
        Ok(if is_same { Self::None } else { Self::Retire(name) })
    }

    /// The machine's state after this edit. If the store has the change, it is recorded at once.
    fn state_after(
        &self,
        machine: &Settings,
        store: &mut dyn Backend,
        presence: Presence,
    ) -> Result<MachineState> {
        let mut state = MachineState::open(machine, store)?;
        let is_saved = presence == Presence::Stored;
        match self {
            Self::None | Self::Adopt(_) => return Ok(state),
            Self::Remember(name, record) => state.remember(name, record),
            Self::Rename { old, new } => {
                // With a table of ids, reading the state may have followed the rename already.
                let is_followed = |it: &Binding| it.state == State::Present && *it.stored == **new;
                if !state.ids.bindings.get(&**new).is_some_and(is_followed) {
                    if is_saved && state.shared_ids.is_some() {
                        store.rename_id(old, new)?;
                    }
                    state.rename(old, new, Some(new));
                }
            }
            Self::Retire(name) => state.retire(name, is_saved.then_some(store))?,
        }
        if is_saved {
            state.write()?;
        }
        Ok(state)
    }
}

/// Fails unless the account `old` may be called `new`.
pub(crate) fn check_new_name(
    machine: &Settings,
    state: &MachineState,
    old: &str,
    new: &str,
) -> Result<()> {
    let users = &machine.keys.accounts.users;
    let (binding, id) = (state.ids.bindings.get(new), state.ids.ledger.id_of(IdKind::User, new));
    let cause = match (binding.map(|binding| binding.state), id) {
        _ if old == new => return Ok(()),
        _ if !is_user_name(new) => format!("{new} is not a valid Unix user name"),
        _ if users.contains_key(old) && !users.contains_key(new) => format!(
            "[accounts.users] has an entry for {old}; copy that entry to {new} first, and remove it afterwards"
        ),
        (Some(State::Present), _) => format!("the account {new} belongs to another user"),
        (Some(State::Removed), _) | (_, Some(_)) => format!(
            "the name is reserved for an earlier user named {new}; choose another name, or run `pwhash user retire {}` first",
            shell_word(new)
        ),
        _ => return Ok(()),
    };
    bail!(cause)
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
        match (warning.ground, warning.stored()) {
            (Ground::Taken(_) | Ground::Full, Some(name)) if warning.kind == "group" => {
                self.groups.contains(name)
            }
            // A user must not lose their account over a new name.
            (_, name) if name == self.renamed && warning.kind == "user" => {
                warning.cause_of_no_account.is_some()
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
        use Field::{AppPasswords, MustChange, Password, PasswordChanged, SshKeys, Totp};
        matches!(field, Password | PasswordChanged | MustChange | SshKeys | Totp | AppPasswords)
    };
    // In Apache's file, a `!` before the hash disables the account.
    let [was_locked, is_locked] = [old, new].map(|it| it.password.expose().starts_with('!'));
    was_locked != is_locked || !Field::differing(old, new).iter().all(is_private)
}
