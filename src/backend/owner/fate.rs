//! How the application that owns a store treats a field, where it differs from pam_pwhash.

use std::collections::BTreeSet;

use pwhash_store::{Field, Record};

use super::program::{AGEING, Owner};

/// The fields that Authelia has too.
const AUTHELIAS: [Field; 6] = [
    Field::Username,
    Field::Password,
    Field::Displayname,
    Field::Email,
    Field::Groups,
    Field::Disabled,
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fate {
    ErasedByAnyChange,
    ErasedByHtpasswd,
    StillAdmitted,
    EnabledAgain,
    ReadAsUid,
    Ignored,
    LeftToPolicy,
}

impl Fate {
    pub(super) fn of(owner: Owner, field: Field, record: &Record) -> Option<Self> {
        let is_dated = field == Field::Expires || AGEING.contains(&field);
        let is_unlocked = field == Field::Disabled && !record.password.is_locked();
        Some(match owner {
            Owner::Authelia if !AUTHELIAS.contains(&field) => Self::ErasedByAnyChange,
            _ if is_unlocked && owner.needs_lock(record) => Self::StillAdmitted,
            Owner::Apache if field == Field::Disabled => Self::EnabledAgain,
            Owner::Apache if !matches!(field, Field::Username | Field::Password) => {
                Self::ErasedByHtpasswd
            }
            Owner::Dovecot if matches!(field, Field::PasswordChanged | Field::MustChange) => {
                Self::ReadAsUid
            }
            Owner::Dovecot if is_dated => Self::Ignored,
            Owner::Radiator if is_dated || field == Field::Disabled => Self::LeftToPolicy,
            _ => return None,
        })
    }

    pub(super) fn warning(self, owner: Owner, fields: &BTreeSet<Field>) -> String {
        let mut names: Vec<_> = fields.iter().map(|field| format!("`{}`", field.name())).collect();
        let last = names.pop().unwrap_or_default();
        let (names, them) = match names.is_empty() {
            true => (last, "it"),
            false => (format!("{} and {last}", names.join(", ")), "them"),
        };
        let ignores = format!("{} ignores {names}", owner.name());
        match self {
            Self::ErasedByAnyChange => {
                format!("{ignores}, and erases {them} when anyone changes a password there")
            }
            Self::ErasedByHtpasswd => {
                format!("{ignores}, and `htpasswd` erases {them} when it sets that user's password")
            }
            Self::StillAdmitted => format!(
                "{} still lets a disabled user log in; to prevent that, run `pwhash user disable` again",
                owner.name()
            ),
            Self::EnabledAgain => {
                "`htpasswd` enables a disabled user again when it sets their password".into()
            }
            Self::ReadAsUid => format!("{ignores}, and as a userdb reads {them} as the uid"),
            Self::Ignored => ignores,
            Self::LeftToPolicy => format!("{ignores} unless its own policy reads {them}"),
        }
    }
}
