//! What works for our logins, but is ignored, erased or perhaps refused by the store's owner.

use std::collections::{BTreeMap, BTreeSet};

use pwhash_settings::Settings;
use pwhash_store::{Change, Field, Record};

use super::fate::Fate;
use super::program::Owner;
use crate::Backend;
use crate::edit::change::records;

pub const UNWATCHED: &str = "Authelia sees a change only after a restart, or with `watch: true`; until then it uses the old records, and writes them back the next time someone changes a password there";

/// Who else reads a store.
#[derive(Default)]
pub struct Reader {
    pub named: Option<Owner>,
    /// Whether second factors come from the application's own database.
    has_app_store: bool,
    /// The fields and the users that [`Reader::add`] has noted.
    ignored: BTreeMap<Fate, (BTreeSet<Field>, Vec<String>)>,
}

impl Reader {
    pub fn of(settings: &Settings) -> Self {
        let has_app_store = settings.options.app_store.is_some();
        Self { named: Owner::named(settings), has_app_store, ..Self::default() }
    }

    /// Notes the fields of `new` that the owner does not honour, except those unchanged from `old`.
    pub fn add(&mut self, old: Option<&Record>, new: &Record) {
        let Some(owner) = self.named else { return };
        let is_new = |field: &Field| {
            field.is_set(new) && old.is_none_or(|old| field.get(old) != field.get(new))
        };
        for field in Field::ALL.into_iter().filter(is_new) {
            if self.has_app_store && matches!(field, Field::Totp | Field::SecondFactor) {
                continue;
            }
            let Some(fate) = Fate::of(owner, field, new) else { continue };
            let (fields, users) = self.ignored.entry(fate).or_default();
            fields.insert(field);
            if users.last() != Some(&new.username) {
                users.push(new.username.clone());
            }
        }
    }

    /// One warning for all the noted fields that are treated alike, and the affected users.
    pub fn warnings(&mut self) -> Vec<(String, Vec<String>)> {
        let Some(owner) = self.named else { return Vec::new() };
        let ignored = std::mem::take(&mut self.ignored).into_iter();
        ignored.map(|(fate, (fields, users))| (fate.warning(owner, &fields), users)).collect()
    }
}

/// What to tell whoever has just made `changes`. Each warning comes once.
pub fn warnings_after(
    settings: &Settings,
    store: &mut dyn Backend,
    changes: &[Change],
) -> BTreeSet<String> {
    let mut reader = Reader::of(settings);
    let changed = || changes.iter().filter_map(records);
    changed().for_each(|(old, new)| reader.add(old, new));
    let mut warnings: BTreeSet<_> = reader.warnings().into_iter().map(|(it, _)| it).collect();
    let takes_away = |change: &Change| match change {
        Change::Add(_) => false,
        Change::Remove(_) => true,
        Change::Replace { old, new } => {
            new.disabled && !old.disabled
                || old.password != new.password
                || old.groups.iter().any(|group| !new.groups.contains(group))
        }
    };
    if reader.named == Some(Owner::Authelia) && changes.iter().any(takes_away) {
        warnings.insert(UNWATCHED.into());
    }
    let renamed = changed().filter(|(old, new)| old.is_none_or(|old| old.email != new.email));
    let renamed: BTreeSet<_> = renamed.map(|(_, new)| &new.username).collect();
    if reader.named == Some(Owner::Authelia) && !renamed.is_empty() {
        let mut aliases = Aliases::default();
        if let Err(error) = store.scan(&mut |entry| entry.iter().for_each(|it| aliases.add(it))) {
            warnings.insert(format!(
                "could not check for duplicate names and email addresses: {error}"
            ));
        }
        let clashes = aliases.clashes().into_iter();
        let ours = clashes.filter(|(_, names)| names.iter().any(|name| renamed.contains(name)));
        warnings.extend(ours.map(|(warning, names)| format!("{warning} ({})", names.join(", "))));
    }
    warnings
}

/// The names and addresses by which Authelia can be told to find users. Two of its settings, which
/// we cannot see and which are off by default, make it refuse a file in which they are ambiguous.
#[derive(Default)]
pub struct Aliases {
    users: BTreeMap<String, Vec<String>>,
    capitalised: Vec<String>,
}

impl Aliases {
    pub fn add(&mut self, record: &Record) {
        let name = &record.username;
        let keys = [name].into_iter().chain(&record.email).map(|key| key.to_lowercase());
        for key in BTreeSet::from_iter(keys) {
            self.users.entry(key).or_default().push(name.clone());
        }
        if *name != name.to_lowercase() {
            self.capitalised.push(name.clone());
        }
    }

    /// Each warning, and the affected users.
    pub fn clashes(self) -> Vec<(&'static str, Vec<String>)> {
        let shared = "with `search.email` or `search.case_insensitive`, Authelia does not load a file in which users share an email address or a name";
        let capital = "with `search.case_insensitive`, Authelia does not load a file in which a name has a capital letter";
        let sharing = self.users.into_values().filter(|names| names.len() > 1);
        let capitalised = self.capitalised.into_iter().map(|name| (capital, vec![name]));
        sharing.map(|names| (shared, names)).chain(capitalised).collect()
    }
}
