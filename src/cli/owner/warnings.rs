//! What works for our logins, but is ignored, erased or perhaps refused by the store's owner.

use std::collections::{BTreeMap, BTreeSet};

use pwhash_core::Style;
use pwhash_listing::Listing;
use pwhash_settings::Settings;
use pwhash_store::{Change, Field, Format, Record};

use super::{AGEING, Owner, format_of, records};

pub(crate) const UNWATCHED: &str = "Authelia sees a change only after a restart, or with `watch: true`; until then it goes by the old records, and at its next password change it writes them back";

/// The fields that Authelia has too.
const AUTHELIAS: [Field; 6] = [
    Field::Username,
    Field::Password,
    Field::Displayname,
    Field::Email,
    Field::Groups,
    Field::Disabled,
];

/// Who else may read a store. A guess is enough for a warning, though never for a refusal.
#[derive(Default)]
pub(crate) struct Reader {
    pub(crate) named: Option<Owner>,
    /// By the file's format and path.
    guessed: Option<Owner>,
    /// Whether each record's hash may tell.
    goes_by_hash: bool,
}

impl Reader {
    pub(crate) fn of(settings: &Settings) -> Self {
        let is_open = settings.style.is_none() && settings.app.is_none();
        let format = is_open.then(|| format_of(settings)).flatten();
        let path = settings.store.to_string().to_lowercase();
        let guessed = match format {
            Some(Format::Yaml) => Some(Owner::Authelia),
            Some(Format::Flat) if path.contains("dovecot") => Some(Owner::Dovecot),
            Some(Format::Flat) if path.contains("htpasswd") => Some(Owner::Apache),
            _ => None,
        };
        let goes_by_hash = format == Some(Format::Flat);
        Self { named: Owner::named(settings), guessed, goes_by_hash }
    }

    pub(crate) fn owner_of(&self, settings: &Settings, record: &Record) -> Option<Owner> {
        self.named.or(self.guessed).or_else(|| {
            match self.goes_by_hash.then(|| settings.parse(record))?.ok()?.style()? {
                Style::Htpasswd => Some(Owner::Apache),
                Style::Dovecot => Some(Owner::Dovecot),
                _ => None,
            }
        })
    }

    /// `warning`, with its doubt if the owner is only a guess.
    pub(crate) fn hedge(&self, owner: Owner, warning: &str) -> String {
        match self.named {
            Some(_) => warning.into(),
            None => format!("if {} uses this file: {warning}", owner.name()),
        }
    }

    /// One warning for each field of `new` that the owner does not honour, but for those that
    /// `old` has too.
    pub(crate) fn about(
        &self,
        settings: &Settings,
        old: Option<&Record>,
        new: &Record,
    ) -> Vec<String> {
        let Some(owner) = self.owner_of(settings, new) else { return Vec::new() };
        let is_new = |field: &Field| {
            field.is_set(new) && old.is_none_or(|old| field.get(old) != field.get(new))
        };
        let warnings = Field::ALL.into_iter().filter(is_new).filter_map(|it| fate(owner, it, new));
        warnings.map(|warning| self.hedge(owner, &warning)).collect()
    }
}

/// What `owner` does with this field of `record`, if that is not what we do.
fn fate(owner: Owner, field: Field, record: &Record) -> Option<String> {
    let name = field.name();
    let is_dated = field == Field::Expires || AGEING.contains(&field);
    let still_admits = field == Field::Disabled && !record.password.is_locked();
    Some(match owner {
        Owner::Authelia if !AUTHELIAS.contains(&field) => {
            format!("Authelia ignores `{name}`, and erases it when anyone changes a password there")
        }
        Owner::Apache | Owner::Dovecot if still_admits && owner.needs_lock(record) => format!(
            "{} still admits a disabled user; `pwhash user disable` stops it too once hash.style is \"{}\"",
            owner.name(),
            if owner == Owner::Apache { Style::Htpasswd } else { Style::Dovecot }
        ),
        Owner::Apache if field == Field::Disabled => {
            "`htpasswd` enables a disabled user again when it sets their password".into()
        }
        Owner::Apache if !matches!(field, Field::Username | Field::Password) => format!(
            "Apache ignores `{name}`, and `htpasswd` erases it when it sets that user's password"
        ),
        Owner::Dovecot if matches!(field, Field::PasswordChanged | Field::MustChange) => {
            format!("Dovecot ignores `{name}`, and as a userdb reads it as the uid")
        }
        Owner::Dovecot if is_dated => format!("Dovecot ignores `{name}`"),
        Owner::Radiator if is_dated || field == Field::Disabled => {
            format!("Radiator ignores `{name}` unless its own policy reads it")
        }
        _ => return None,
    })
}

/// What to tell whoever has just made `changes`. Each warning comes once.
pub(crate) fn after(
    settings: &Settings,
    store: &mut dyn Listing,
    changes: &[Change],
) -> BTreeSet<String> {
    let reader = Reader::of(settings);
    let changed = || changes.iter().filter_map(records);
    let mut warnings: BTreeSet<_> =
        changed().flat_map(|(old, new)| reader.about(settings, old, new)).collect();
    let takes_away = |change: &Change| match change {
        Change::Add(_) => false,
        Change::Remove(_) => true,
        Change::Replace { old, new } => {
            new.disabled && !old.disabled
                || old.password != new.password
                || old.groups.iter().any(|group| !new.groups.contains(group))
        }
    };
    if reader.named.or(reader.guessed) == Some(Owner::Authelia) && changes.iter().any(takes_away) {
        warnings.insert(reader.hedge(Owner::Authelia, UNWATCHED));
    }
    let renamed = changed().filter(|(old, new)| old.is_none_or(|old| old.email != new.email));
    let renamed: BTreeSet<_> = renamed.map(|(_, new)| &new.username).collect();
    if reader.named == Some(Owner::Authelia) && !renamed.is_empty() {
        let mut aliases = Aliases::default();
        if let Err(error) = store.scan(&mut |entry| entry.iter().for_each(|it| aliases.add(it))) {
            warnings.insert(format!("names and addresses were not compared: {error}"));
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
pub(crate) struct Aliases {
    users: BTreeMap<String, Vec<String>>,
    capitalised: Vec<String>,
}

impl Aliases {
    pub(crate) fn add(&mut self, record: &Record) {
        let name = &record.username;
        let keys = [name].into_iter().chain(&record.email).map(|key| key.to_lowercase());
        for key in BTreeSet::from_iter(keys) {
            self.users.entry(key).or_default().push(name.clone());
        }
        if *name != name.to_lowercase() {
            self.capitalised.push(name.clone());
        }
    }

    /// Each warning, and the users whom it concerns.
    pub(crate) fn clashes(self) -> Vec<(&'static str, Vec<String>)> {
        let shared = "with `search.email` or `search.case_insensitive`, Authelia does not load a file in which users share an address or a name";
        let capital = "with `search.case_insensitive`, Authelia does not load a file in which a name has a capital letter";
        let sharing = self.users.into_values().filter(|names| names.len() > 1);
        let capitalised = self.capitalised.into_iter().map(|name| (capital, vec![name]));
        sharing.map(|names| (shared, names)).chain(capitalised).collect()
    }
}
