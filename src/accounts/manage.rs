//! Root's decisions about people and groups. None of them writes a user's record, so they work with
//! a store that we may only read.

use anyhow::{Result, bail};
use pwhash_backend::{Backend, IdKind};
use pwhash_index::Key;
use pwhash_index::holder::State;
use pwhash_login::people::blocks::{Blocks, Who};
use pwhash_login::people::pins::{Pin, Pins};
use pwhash_settings::Settings;

use crate::change::check_new_name;
use crate::error::declined;
use crate::leftovers::Leftovers;
use crate::people::Binding;
use crate::pinning::find_group;
use crate::publish::{Occasion, Options, ensure_machines, publish, rehearse};
use crate::published::Published;
use crate::refusal::shell_word;
use crate::report::{Report, Warning};
use crate::sessions;
use crate::state::{MachineState, write_blocks, write_pins};
use crate::write::lock::Lock;

/// Takes the lock and syncs, so that a decision rests on what the store has now.
fn start(settings: &Settings, store: &mut dyn Backend) -> Result<(Lock, Report)> {
    ensure_machines(settings, "")?;
    let lock = Lock::take()?;
    if !Published::open().exists() {
        return Err(declined("this machine has no accounts; `pwhash sync` publishes them"));
    }
    let state = MachineState::open(settings, store)?;
    let report = publish(settings, state, store, &Options::default(), Occasion::Refresh)?;
    Ok((lock, report))
}

/// Publishes the edited `state`. The report also has the changes of the `earlier` one.
fn conclude(
    settings: &Settings,
    state: MachineState,
    store: &mut dyn Backend,
    earlier: Report,
) -> Result<Report> {
    let mut report = publish(settings, state, store, &Options::default(), Occasion::Refresh)?;
    report.changes.splice(..0, earlier.changes);
    Ok(report)
}

/// Ends a former user's account and frees the name. Also returns what became of their files.
pub fn retire(
    settings: &Settings,
    store: &mut dyn Backend,
    name: &str,
) -> Result<(Report, Vec<String>)> {
    let (_lock, mut report) = start(settings, store)?;
    let (table, mut state) = (&settings.keys.accounts, MachineState::open(settings, store)?);
    let word = shell_word(name);
    match state.ids.bindings.get(name) {
        None => {
            return Err(declined(format!(
                "{name} is not the name of an account; `pwhash access` lists them"
            )));
        }
        Some(binding) if binding.state == State::Present => {
            return Err(declined(format!(
                "{name} is still in the store, as {}; remove the user there first, or run `pwhash user block {word}` to refuse them, or `pwhash user rename {word} NEW_NAME` to free the name",
                binding.stored
            )));
        }
        Some(_) => {}
    }
    let account = state.published.user(Key::Name(name.as_bytes()));
    let uid = state.ids.ledger.id_of(IdKind::User, name);
    let leftovers = Leftovers::of(name, account.as_ref(), uid, table);
    leftovers.ensure_abandoned(table, &state.published)?;
    // A process could go on using the files, wherever they are moved.
    if let Some(user) =
        account.as_ref().filter(|user| !sessions::is_shared_uid(table, &state.published, user.uid))
    {
        sessions::end(user, &mut report);
    }
    let mut told = leftovers.put_away(table, &state.published)?;
    state.retire(name, Some(store))?;
    // What the settings give this name must not pass to whoever has it next.
    if table.users.contains_key(name) {
        state.ids.bindings.insert(name.into(), Binding::unbound(name, State::Reserved));
        told.push(format!("The name stays reserved, because [accounts.users] has an entry for {name}. Remove it and run this again, or run `pwhash user adopt {word}` to give it to the next user of that name."));
    }
    Ok((conclude(settings, state, store, report)?, told))
}

/// Gives an account another Linux name, and leaves the person's name in the store as it is.
pub fn rename(
    settings: &Settings,
    store: &mut dyn Backend,
    old: &str,
    new: &str,
) -> Result<Report> {
    let (_lock, report) = start(settings, store)?;
    let renamed = |store: &mut dyn Backend| {
        let mut state = MachineState::open(settings, store)?;
        if state.ids.bindings.get(old).is_none_or(|binding| binding.state != State::Present) {
            return Err(declined(format!(
                "{old} is not the account of a user in the store; `pwhash access` lists them"
            )));
        }
        check_new_name(settings, &state, old, new)?;
        state.rename(old, new, None);
        Ok(state)
    };
    let trial = rehearse(settings, renamed(store)?, store, &[])?;
    let loses_account = |it: &&Warning| {
        it.name.as_deref() == Some(new) && it.stored.is_some() && it.cause_of_no_account.is_some()
    };
    if let Some(warning) = trial.warnings.iter().find(loses_account) {
        bail!("nothing was changed, because afterwards {warning}");
    }
    let mut state = renamed(store)?;
    if state.shared_ids.is_some() {
        store.rename_id(old, new)?;
    }
    state.write()?;
    conclude(settings, state, store, report)
}

/// Refuses someone on this machine, or ends that. Returns whether anything changed. This needs no
/// store, so the caller refreshes the index afterwards.
pub fn set_blocked(who: &Who, is_blocked: bool) -> Result<bool> {
    let (_lock, mut blocks) = (Lock::take()?, Blocks::read()?);
    if blocks.has(who) == is_blocked {
        return Ok(false);
    }
    blocks.0.retain(|blocked| !blocked.is(who));
    blocks.0.extend(is_blocked.then(|| who.clone()));
    write_blocks(&blocks).map(|()| true)
}

/// Ends all processes of the account `name`, if there is one.
pub fn end_sessions(settings: &Settings, name: &str) -> Result<Report> {
    let (mut report, published) = (Report::default(), Published::open());
    match published.user(Key::Name(name.as_bytes())) {
        Some(user) if sessions::is_shared_uid(&settings.keys.accounts, &published, user.uid) => {
            report.warn_of_machine(
                format!(
                    "the sessions of {name} were not ended, because others have the uid {} too",
                    user.uid
                ),
                "end them by hand",
            )
        }
        Some(user) => sessions::end(&user, &mut report),
        None => {}
    }
    Ok(report)
}

/// Says that the group which has this name now is the one that the settings mean. Returns whether
/// that changed anything. The caller refreshes the index afterwards.
pub fn adopt_group(settings: &Settings, store: &mut dyn Backend, name: &str) -> Result<bool> {
    let (_lock, mut pins) = (Lock::take()?, Pins::read(settings)?);
    let identity = find_group(settings, store, name)?.ok_or_else(|| {
        let with = if settings.has_open_groups() { "" } else { " with an identity and a member" };
        declined(format!("the store does not have exactly one group {name}{with}"))
    })?;
    let old = pins.get(name).cloned();
    let is_named = old.as_ref().is_some_and(|pin| pin.is_named);
    let pin = Pin { identity: Some(identity), is_named };
    pins.set(name, pin.clone());
    write_pins(&pins).map(|()| old != Some(pin))
}

/// Pins the `allowed_groups` of settings from which no accounts are published, such as a PAM stack's.
/// Returns those that count for nothing, because they did not exist when they were first named.
pub fn pin_groups(settings: &Settings, store: &mut dyn Backend) -> Result<Vec<String>> {
    let allowed = || settings.allowed_groups().into_iter().flatten();
    let mut pins = Pins::read(settings)?;
    if settings.options.query.is_some() && allowed().any(|name| pins.get(name).is_none()) {
        let _lock = Lock::take()?;
        pins = Pins::read(settings)?;
        for name in allowed() {
            if pins.get(name).is_none() {
                let identity = find_group(settings, store, name)?;
                if identity.is_some() || settings.has_open_groups() {
                    pins.set(name, Pin { identity, is_named: false });
                }
            }
        }
        write_pins(&pins)?;
    }
    Ok(allowed()
        .filter(|name| pins.get(name).is_some_and(|pin| pin.identity.is_none()))
        .cloned()
        .collect())
}
