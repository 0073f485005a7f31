//! The programs that may own a store.

use pwhash_core::Style;
use pwhash_settings::Settings;
use pwhash_store::{Field, Format, Record};

/// The shadow format has these fields in the columns where Dovecot expects a uid and a home directory.
pub(super) const AGEING: [Field; 4] =
    [Field::PasswordChanged, Field::MaxDays, Field::InactiveDays, Field::MustChange];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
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
    pub fn named(settings: &Settings) -> Option<Self> {
        let app = settings.keys.app.as_ref().map(|_| Self::Other);
        let Some(style) = settings.style else { return app };
        // A file that cannot be read fails later, with its own cause.
        Some(match (style, settings.format().ok()) {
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

    pub fn name(self) -> &'static str {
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
    pub fn unsupported_fields(self, record: &Record) -> Vec<Field> {
        let is_misread = |field: &Field| match field {
            Field::Uid => record.uid == Some(0),
            Field::Gid => record.gid == Some(0),
            _ => field.is_set(record),
        };
        let doubtful = AGEING.into_iter().chain([Field::Uid, Field::Gid]);
        doubtful.filter(|field| self == Self::Dovecot && is_misread(field)).collect()
    }
}
