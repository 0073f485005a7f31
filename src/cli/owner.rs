//! The program that owns a store: what it cannot load, and what it would ignore or erase.

mod fate;
mod hashes;
pub(crate) mod lock;
pub(crate) mod ownership;
pub(crate) mod signs;
pub(crate) mod warnings;

use std::collections::HashSet;

use pwhash_backend::Listing;
use pwhash_core::Style;
use pwhash_settings::Settings;
use pwhash_store::{Change, Error, ErrorKind, Field, Format, Location, Record, Secret};
use zeroize::Zeroizing;

/// The advice that ends every refusal: how to turn these checks off.
pub(crate) const NOT_SHARED: &str =
    "if no other program reads this store, add `--set hash.style=pwhash`";

/// The shadow format has these fields in the columns where Dovecot expects a uid and a home directory.
const AGEING: [Field; 4] =
    [Field::PasswordChanged, Field::MaxDays, Field::InactiveDays, Field::MustChange];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Owner {
    Authelia,
    Apache,
    /// With a passwd-file.
    Dovecot,
    /// With any other store, whose columns its own query picks.
    DovecotSql,
    /// A program that gives a flat file's hashes to crypt(3).
    Crypt,
    Django,
    Radiator,
    /// Another program, about which nothing more is known.
    Other,
}

impl Owner {
    /// The owner that `app` or the style names. A style may be chosen just for its hash format, so it
    /// implies its program only if that program can read this kind of store.
    pub(crate) fn named(settings: &Settings) -> Option<Self> {
        let app = settings.app.as_ref().map(|_| Self::Other);
        let Some(style) = settings.style else { return app };
        Some(match (style, format_of(settings)) {
            (Style::Pwhash, _) => return None,
            (Style::Authelia, Some(Format::Yaml)) => Self::Authelia,
            (Style::Authelia, _) => return app,
            (Style::Htpasswd, Some(Format::Flat)) => Self::Apache,
            (Style::Dovecot | Style::TaggedCrypt, Some(Format::Flat)) => Self::Dovecot,
            (Style::Dovecot, _) => Self::DovecotSql,
            (Style::Crypt, Some(Format::Flat)) => Self::Crypt,
            (Style::Django | Style::DjangoArgon2, _) => Self::Django,
            (Style::Radiator, _) => Self::Radiator,
            _ => Self::Other,
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Authelia => "Authelia",
            Self::Apache => "Apache",
            Self::Dovecot | Self::DovecotSql => "Dovecot",
            Self::Crypt => "crypt(3)",
            Self::Django => "Django",
            Self::Radiator => "Radiator",
            Self::Other => "the application that owns the store",
        }
    }

    /// The fields of `record` that the owner would misread.
    pub(crate) fn unsupported_fields(self, record: &Record) -> Vec<Field> {
        let is_root = |field: &Field| match field {
            Field::Uid => record.uid == Some(0),
            _ => record.gid == Some(0),
        };
        let ageing = AGEING.into_iter().filter(|field| field.is_set(record));
        match self {
            Self::Dovecot => {
                ageing.chain([Field::Uid, Field::Gid].into_iter().filter(is_root)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Why the owner cannot use this stored value, if it cannot.
    pub(crate) fn hash_fault(self, settings: &Settings, stored: &Secret) -> Option<String> {
        let parsed = settings.conventions.parse(stored.expose(), Some(""));
        // `unprefixed` tells how the owner itself is set up, where it has such a setting.
        let is_its_default = parsed.as_ref().is_ok_and(|hash| hash.format() == "unprefixed")
            && matches!(self, Self::Dovecot | Self::DovecotSql | Self::Radiator);
        if is_its_default || hashes::loads(self, stored.expose()) {
            return None;
        }
        let what = match &parsed {
            Ok(hash) => format!("a value in the format {}", hash.format()),
            Err(pwhash_core::Error::Locked) => "a locked or empty password".into(),
            Err(_) => "this value".into(),
        };
        Some(match self {
            Self::Authelia => {
                format!("Authelia cannot decode {what}, and would then load no users at all")
            }
            Self::Radiator => format!("Radiator treats {what} as a plain-text password"),
            _ => format!("{} cannot read {what}", self.name()),
        })
    }

    /// Why this change must not be written. Problems that the record already had are ignored.
    pub(crate) fn refusal(self, settings: &Settings, change: &Change) -> Option<String> {
        let (old, new) = records(change)?;
        let is_new = |field: &Field| old.is_none_or(|old| field.get(old) != field.get(new));
        let unlocked = |record: &Record| Secret::new(record.password.expose().trim_matches('!'));
        let is_only_unlocked =
            old.is_some_and(|old| old.disabled && !new.disabled && unlocked(old) == unlocked(new));
        if is_new(&Field::Password)
            && !is_only_unlocked
            && let Some(fault) = self.hash_fault(settings, &new.password)
        {
            return Some(format!(
                "{fault}; set a password with `pwhash user add` or `pwhash user passwd` instead, or {NOT_SHARED}"
            ));
        }
        // Updating a date that the line already has makes nothing worse.
        let was_aged = old.is_some_and(|old| old.password_changed.is_some() && !new.must_change);
        let field = (self.unsupported_fields(new).into_iter().filter(is_new))
            .find(|field| !was_aged || !AGEING.contains(field))?;
        let cause = match field {
            Field::Uid | Field::Gid => "Dovecot ignores a user whose uid or gid is 0",
            _ => "Dovecot would read the password ageing fields as a uid and a home directory",
        };
        Some(format!("{cause}; leave `{}` out, or {NOT_SHARED}", field.name()))
    }

    /// Whether only a `!` before the hash tells the owner that this user is disabled. Apache reads
    /// nothing after the hash, and the shadow format has no column for Dovecot's `nologin`.
    pub(crate) fn needs_lock(self, record: &Record) -> bool {
        let is_shadow = record.expires.is_some() || AGEING.iter().any(|it| it.is_set(record));
        record.disabled && (self == Self::Apache || self == Self::Dovecot && is_shadow)
    }

    /// Adds that `!` to `new`, or removes it. A lock that the hash had before is kept.
    pub(crate) fn settle_lock(self, old: Option<&Record>, new: &mut Record) {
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

/// Refuses changes after which the owner that the settings name could not use the store.
pub(crate) fn guard(
    settings: &Settings,
    store: &mut dyn Listing,
    changes: &[Change],
) -> Result<(), Error> {
    let Some(owner) = Owner::named(settings) else { return Ok(()) };
    let refuse = |name: &str, cause: &str| {
        let message = format!("{}: nothing was changed: user {name:?}: {cause}", settings.store);
        Err(Error::new(ErrorKind::Unsupported, message))
    };
    for change in changes {
        if let Some(cause) = owner.refusal(settings, change) {
            return refuse(change.name(), &cause);
        }
    }
    if let (Owner::Authelia, [first, ..]) = (owner, changes)
        && changes.iter().all(|change| matches!(change, Change::Remove(_)))
    {
        let removed: HashSet<_> = changes.iter().map(Change::name).collect();
        let (mut users, mut gone) = (0, 0);
        store.scan(&mut |entry| {
            let name = pwhash_store::sql::name_of(&entry);
            users += 1;
            gone += usize::from(name.is_some_and(|name| removed.contains(name)));
        })?;
        if users > 0 && gone == users {
            let cause = "Authelia does not load a file with no users; use `pwhash user disable`, or add another user first";
            return refuse(first.name(), cause);
        }
    }
    Ok(())
}

/// The record before a change, if there was one, and after it.
pub(crate) fn records(change: &Change) -> Option<(Option<&Record>, &Record)> {
    match change {
        Change::Add(new) => Some((None, new)),
        Change::Replace { old, new } => Some((Some(old), new)),
        Change::Remove(_) => None,
    }
}

/// `None` for a server, and for a file that cannot be read, which then fails with its own cause.
fn format_of(settings: &Settings) -> Option<Format> {
    match &settings.store {
        Location::File(path) => pwhash_store::format_of(path, &settings.options).ok(),
        Location::Server(_) => None,
    }
}
