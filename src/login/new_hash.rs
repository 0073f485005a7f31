//! Making a new hash that the store's owner can read.

use std::collections::HashMap;

use pwhash_core::{Password, Style};
use pwhash_store::{Day, Error, ErrorKind, Field, Format, Record, Secret, Store};

use pwhash_protocol::{Code, Verdict};
use pwhash_settings::Settings;
use pwhash_store::Location;

use crate::budget;

/// How to spell a new hash so that the store's owner can read it: as `[hash] style` says, else as
/// the hash being replaced, else as most of the store, else as Authelia does.
pub fn style_for(
    settings: &Settings,
    store: &mut dyn Store,
    replaced: Option<&Record>,
) -> Result<Style, Error> {
    let own = replaced.and_then(|record| style_of(settings, &record.password));
    if let Some(style) = settings.style.or(own) {
        return Ok(style);
    }
    let mut counts = HashMap::new();
    let scanned = store.scan(&mut |entry| {
        if let Some(style) = entry.ok().and_then(|record| style_of(settings, &record.password)) {
            *counts.entry(style).or_default() += 1;
        }
    });
    match scanned {
        // A store that is yet to be made, or that cannot be listed, has no commonest style.
        Err(error) if !matches!(error.kind(), ErrorKind::Missing | ErrorKind::Unsupported) => {
            Err(error)
        }
        _ => Ok(commonest(counts)),
    }
}

/// The same for a login, which has no time to list the store and goes by a `sample` of its hashes.
pub(crate) fn style_by_sample(settings: &Settings, replaced: &Record, sample: &[Secret]) -> Style {
    let mut counts = HashMap::new();
    for style in sample.iter().filter_map(|hash| style_of(settings, hash)) {
        *counts.entry(style).or_default() += 1;
    }
    settings.style.or(style_of(settings, &replaced.password)).unwrap_or_else(|| commonest(counts))
}

fn commonest(counts: HashMap<Style, u64>) -> Style {
    let commonest = counts.into_iter().max_by_key(|(style, count)| (*count, style.to_string()));
    commonest.map(|(style, _)| style).unwrap_or_default()
}

fn style_of(settings: &Settings, hash: &Secret) -> Option<Style> {
    match settings.parser.parse(hash.expose()).ok()?.style()? {
        style @ (Style::Crypt | Style::Htpasswd) => has_crypt_readers(settings).then_some(style),
        Style::TaggedCrypt if !has_crypt_readers(settings) => Some(Style::Ldap),
        style => Some(style),
    }
}

/// Whether the store may belong to Apache or to a program that calls crypt(3). Elsewhere a `$6$` or
/// a bcrypt hash is no sign of such an owner, and no reason to forgo Argon2.
fn has_crypt_readers(settings: &Settings) -> bool {
    settings.options.query.is_some()
        || matches!(&settings.store, Location::File(path) if pwhash_store::format_of(path, &settings.options) == Ok(Format::Flat))
}

/// Hashes `password` by `[hash]`, or by the best that `style` allows, within the memory budget.
pub fn new_hash(settings: &Settings, password: &Password, style: Style) -> Result<Secret, Verdict> {
    let recipe = settings.recipe.within(style);
    let _share = budget::take(settings, recipe.memory())?;
    let hash = recipe.hash(password, style).map_err(|error| match error {
        pwhash_core::Error::NoMemory => Code::AuthinfoUnavail.because(error),
        _ => Code::AuthtokErr.because(error),
    })?;
    // `[limits]` may be tighter than `[hash]`, and such a hash would lock its user out.
    match settings.parser.parse(&hash) {
        Ok(_) => Ok(Secret::new(&hash)),
        Err(error) => {
            Err(Code::AuthtokErr
                .because(format!("a hash made by [hash] would be refused: {error}")))
        }
    }
}

/// `record` after a change of password. The date is kept only where ageing is in use, so that
/// another program's file gains no field of ours.
pub fn with_password(
    store: &mut dyn Store,
    record: &Record,
    password: Secret,
) -> Result<Record, Error> {
    let mut new = Record { password, must_change: false, ..record.clone() };
    if record.password_changed.is_some() || record.max_days.is_some() || record.must_change {
        new.password_changed = Some(Day::today());
        if store.unsupported_fields(&new)?.contains(&Field::PasswordChanged) {
            new.password_changed = record.password_changed;
        }
    }
    Ok(new)
}
