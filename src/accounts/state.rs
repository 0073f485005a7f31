//! All that this machine remembers about accounts, read together and written in a safe order.

use std::collections::HashMap;

use anyhow::Result;
use pwhash_backend::{Allocation, Backend, IdKind, open_store};
use pwhash_index::holder::State;
use pwhash_login::people::blocks::{self, Blocks};
use pwhash_login::people::pins::{self, Pins};
use pwhash_settings::Settings;
use pwhash_store::{Entry, Record, Wanted};

use crate::ids::{IdsFile, before_retiring, retired_name};
use crate::people::{Binding, Fingerprints, Matcher};
use crate::published::Published;
use crate::relevant;
use crate::write::file;

pub(crate) struct MachineState {
    pub(crate) published: Published,
    pub(crate) ids: IdsFile,
    pub(crate) pins: Pins,
    pub(crate) blocks: Blocks,
    pub(crate) fingerprints: Fingerprints,
    /// The store's own table of ids, if it keeps one.
    pub(crate) shared_ids: Option<Vec<Allocation>>,
}

impl MachineState {
    pub(crate) fn open(settings: &Settings, store: &mut dyn Backend) -> Result<Self> {
        let mut state = Self {
            published: Published::open(),
            ids: IdsFile::read()?,
            pins: Pins::of_machine(settings)?,
            blocks: Blocks::read()?,
            fingerprints: Fingerprints::open()?,
            shared_ids: store.shared_ids(0, &[])?,
        };
        state.fingerprints.toggle_masks(&mut state.ids.bindings);
        state.ids.complete_pins(&mut state.pins);
        state.add_missing_bindings();
        state.follow_other_machines(store)?;
        Ok(state)
    }

    /// The ledger may have been lost, or be from before there were bindings.
    fn add_missing_bindings(&mut self) {
        let IdsFile { ledger, bindings, knows_people, .. } = &mut self.ids;
        for user in self.published.users() {
            let is_retired =
                || ledger.id_of(IdKind::User, &retired_name(&user.name, user.uid)).is_some();
            if !bindings.contains_key(&*user.name) && !is_retired() {
                let holder = self.published.holder(&user.name);
                let binding =
                    holder.map_or(Binding::unbound(&user.name, State::Present), Binding::of_holder);
                bindings.insert(user.name.into(), binding);
            }
        }
        if *knows_people {
            return;
        }
        // An id with no account was a former user's, unless it came here from another machine.
        let is_former = self.published.exists() && self.shared_ids.is_none();
        let presumed = if is_former { State::Removed } else { State::Present };
        let is_unretired = |name| before_retiring(name).is_none();
        let users =
            ledger.rows().filter(|&(kind, name, _)| kind == IdKind::User && is_unretired(name));
        for (_, name, _) in users {
            bindings.entry(name.into()).or_insert_with(|| Binding::unbound(name, presumed));
        }
    }

    /// Takes over the renames and retirements that other machines have made in the table of ids.
    fn follow_other_machines(&mut self, store: &mut dyn Backend) -> Result<()> {
        let rows = self.shared_ids.iter().flatten().filter(|row| row.kind == IdKind::User);
        let names: HashMap<u32, &str> = rows.map(|row| (row.id, &*row.name)).collect();
        let moved = self.ids.ledger.rows().filter_map(|(kind, old, id)| {
            let new = names.get(&id).filter(|new| kind == IdKind::User && **new != old)?;
            Some((old.to_owned(), (*new).to_owned(), id))
        });
        for (old, new, id) in Vec::from_iter(moved) {
            let is_free = self.ids.ledger.id_of(IdKind::User, &new).is_none();
            let Some(binding) = self.ids.bindings.get_mut(&*old) else { continue };
            if new == retired_name(&old, id) {
                if binding.identity.is_none() {
                    (binding.state, binding.fingerprint) = (State::Removed, None);
                }
            } else if is_free && let Some(Ok(record)) = store.find(&new)?.entry {
                let is_same = match &binding.identity {
                    Some(identity) => record.identity.as_deref() == Some(identity),
                    None => store.find(&binding.stored)?.entry.is_none(),
                };
                if is_same && binding.state == State::Present {
                    self.rename(&old, &new, Some(&new));
                }
            }
        }
        Ok(())
    }

    /// The Linux name of the person who was last seen under this name in the store.
    pub(crate) fn name_of(&self, settings: &Settings, stored: &str) -> Option<String> {
        let bindings = &self.ids.bindings;
        let matcher = Matcher::new(bindings, &settings.scope());
        matcher.of_stored(stored).min_by_key(|name| bindings[*name].state as u8).map(str::to_owned)
    }

    /// Notes the hash of a user who is about to be removed, which may be newer than the last sync.
    pub(crate) fn remember(&mut self, name: &str, record: &Record) {
        let binding = self.ids.bindings.get_mut(name).filter(|it| it.state == State::Present);
        if let Some(binding) =
            binding.filter(|it| it.identity.as_deref() == record.identity.as_deref())
        {
            binding.fingerprint = self.fingerprints.of(&record.password).or(binding.fingerprint);
        }
    }

    /// Notes the hashes that have changed since the last sync in the `previous` store, which `store`
    /// replaces. That may have been copied before such a change, so a hash that it has stays noted.
    pub(crate) fn catch_up(&mut self, previous: &Settings, store: &mut dyn Backend) -> Result<()> {
        let (scope, mut latest) = (previous.scope(), HashMap::new());
        let mut old = open_store(previous);
        let visit = &mut |entry: Entry| {
            if let Ok(Record { username, identity, password, .. }) = entry {
                latest.extend(self.fingerprints.of(&password).map(|it| (username, (identity, it))));
            }
        };
        let known = self.ids.bindings.values().map(|it| Wanted::Name(it.stored.to_string()));
        let wanted = previous.options.member_query.is_some().then(|| Vec::from_iter(known));
        // If it cannot be read, the users whom we do not recognise wait for root.
        let _ = relevant::read(&mut old, wanted.as_deref(), visit);
        for binding in self.ids.bindings.values_mut() {
            let Some((identity, fingerprint)) = latest.get(&*binding.stored) else { continue };
            let is_theirs = binding.state == State::Present
                && binding.scope.as_deref().is_none_or(|it| it == scope)
                && binding.identity.as_deref() == identity.as_deref();
            if is_theirs && binding.fingerprint != Some(*fingerprint) {
                let record = store.find(&binding.stored)?.entry.and_then(Result::ok);
                let copied = record.and_then(|it| self.fingerprints.of(&it.password));
                if copied.is_none() || copied != binding.fingerprint {
                    binding.fingerprint = Some(*fingerprint);
                }
            }
        }
        Ok(())
    }

    /// Gives the account another Linux name, and perhaps notes a new name in the store. The old name
    /// stays reserved, since files and settings may still mention it.
    pub(crate) fn rename(&mut self, old: &str, new: &str, stored: Option<&str>) {
        let IdsFile { ledger, bindings, .. } = &mut self.ids;
        ledger.rename_user(old, new);
        let mut rows = self.shared_ids.iter_mut().flatten();
        if let Some(row) = rows.find(|it| it.kind == IdKind::User && it.name == old) {
            row.name = new.to_owned();
        }
        let Some(mut binding) = bindings.remove(old) else { return };
        let before = binding.who(old);
        binding.stored = stored.map_or(binding.stored, Into::into);
        for blocked in self.blocks.0.iter_mut().filter(|blocked| blocked.is(&before)) {
            *blocked = binding.who(new);
        }
        bindings.insert(old.into(), Binding::unbound(old, State::Reserved));
        bindings.insert(new.into(), binding);
        if old != new {
            self.published.renamed.push((old.to_owned(), new.to_owned()));
        }
    }

    /// Frees the name. Its id is never allocated again. Given a `store`, its table of ids changes at once.
    pub(crate) fn retire(&mut self, name: &str, store: Option<&mut dyn Backend>) -> Result<()> {
        if let Some(id) = self.ids.ledger.id_of(IdKind::User, name) {
            let retired = retired_name(name, id);
            let is_its_row =
                |row: &&mut Allocation| (row.kind, &*row.name, row.id) == (IdKind::User, name, id);
            if let Some(row) = self.shared_ids.iter_mut().flatten().find(is_its_row) {
                store.map_or(Ok(()), |store| store.rename_id(name, &retired))?;
                row.name.clone_from(&retired);
            }
            self.ids.ledger.rename_user(name, &retired);
        }
        self.ids.bindings.remove(name);
        // A block with an identity follows that person, should they return.
        self.blocks.0.retain(|blocked| blocked.name != name || blocked.identity.is_some());
        self.published.retired = Some(name.to_owned());
        Ok(())
    }

    /// Writes all but the index, which must come last so that no crash leaves an id in use but
    /// unrecorded. The caller holds the lock.
    pub(crate) fn write(&mut self) -> Result<()> {
        if !self.ids.bindings.is_empty() {
            self.fingerprints.write()?;
        }
        write_blocks(&self.blocks)?;
        write_pins(&self.pins)?;
        self.ids.copy_pins(&self.pins);
        self.fingerprints.toggle_masks(&mut self.ids.bindings);
        let written = self.ids.write();
        self.fingerprints.toggle_masks(&mut self.ids.bindings);
        written
    }
}

/// The caller holds the lock.
pub(crate) fn write_blocks(blocks: &Blocks) -> Result<()> {
    if blocks.0.is_empty() && !std::path::Path::new(blocks::PATH).exists() {
        return Ok(());
    }
    file::update(blocks::PATH, blocks.to_string().as_bytes())
}

/// The caller holds the lock.
pub(crate) fn write_pins(pins: &Pins) -> Result<()> {
    if pins.is_blank() {
        return Ok(());
    }
    file::update(pins::PATH, pins.to_string().as_bytes())
}
