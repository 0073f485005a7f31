//! The fields with which other programs lock a user out, or say that they have a second factor.
//!
//! A reader puts the name of each one that is set among [`Record::restrictions`]. What follows
//! from that depends on `waive`, so a login decides it.

use crate::{Record, Value};

const LOCKS: [&str; 15] = [
    "locked",
    "locked_at",
    "banned",
    "banned_at",
    "blocked",
    "blocked_at",
    "suspended",
    "suspended_at",
    "deleted",
    "deleted_at",
    "deactivated",
    "deactivated_at",
    "archived",
    "archived_at",
    "delete_at",
];

const FACTORS: [&str; 15] = [
    "otp_secret",
    "otp_enabled",
    "otp_active",
    "totp_secret",
    "totp_enabled",
    "totp_active",
    "mfa_secret",
    "mfa_enabled",
    "mfa_active",
    "two_factor_secret",
    "two_factor_enabled",
    "two_factor_active",
    "2fa_secret",
    "2fa_enabled",
    "2fa_active",
];

/// One of those fields, under its usual spelling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    Lock(&'static str),
    Factor(&'static str),
}

impl Mark {
    /// The mark that a key or a column of this name is.
    pub fn named(name: &str) -> Option<Mark> {
        let among = |names: [&'static str; 15]| names.into_iter().find(|it| is_same_name(it, name));
        among(LOCKS).map(Mark::Lock).or_else(|| among(FACTORS).map(Mark::Factor))
    }

    /// Those that are set for this user.
    pub fn all_of(record: &Record) -> impl Iterator<Item = Mark> {
        record.restrictions.iter().filter_map(|name| Mark::named(name))
    }

    pub fn name(self) -> &'static str {
        let (Mark::Lock(name) | Mark::Factor(name)) = self;
        name
    }

    pub(crate) fn put_on(self, record: &mut Record) {
        if !record.restrictions.iter().any(|name| name == self.name()) {
            record.restrictions.push(self.name().into());
        }
    }
}

/// Whether two fields' names differ only in letter case, underscores and a leading `is`.
pub fn is_same_name(a: &str, b: &str) -> bool {
    letters(a).eq(letters(b))
}

fn letters(name: &str) -> impl Iterator<Item = u8> {
    let all = name.trim().bytes().filter(|byte| *byte != b'_').map(|it| it.to_ascii_lowercase());
    let has_is = all.clone().take(2).eq(*b"is");
    all.skip(if has_is { 2 } else { 0 })
}

/// Whether a value is true, not zero or not empty. One that we cannot read counts as set.
pub(crate) fn is_set(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Flag(flag) => *flag,
        Value::Number(number) => *number != 0,
        Value::List(items) => !items.is_empty(),
        Value::Text(text) => !is_false_or_empty(text.trim()),
        Value::Other => true,
    }
}

/// The text may be a secret, so it is not copied.
fn is_false_or_empty(text: &str) -> bool {
    const WORDS: [&str; 9] = ["", "false", "f", "no", "n", "off", "null", "[]", "{}"];
    // MySQL's date for "none", and that of Go and .NET.
    const NO_DATES: [&str; 2] = ["0000-00-00", "0001-01-01"];
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_zero = digits.contains('0') && digits.bytes().all(|byte| matches!(byte, b'0' | b'.'));
    is_zero
        || text.bytes().all(|byte| byte == 0)
        || WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
        || NO_DATES.iter().any(|date| text.starts_with(date))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_underscores_and_a_leading_is_do_not_matter_and_the_list_is_closed() {
        for name in ["deleted_at", "DeletedAt", "is_deleted_at", "ISDELETEDAT", " _deleted__at"] {
            assert_eq!(Mark::named(name), Some(Mark::Lock("deleted_at")), "{name}");
        }
        assert_eq!(Mark::named("is2FAEnabled"), Some(Mark::Factor("2fa_enabled")));
        for name in ["", "is", "totp", "mfa", "unlocked", "locked_until", "isislocked", "status"] {
            assert_eq!(Mark::named(name), None, "{name}");
        }
    }

    #[test]
    fn only_false_zero_and_empty_values_are_not_set() {
        let is_set = |text: &str| is_set(&Value::Text(text.into()));
        for text in ["", " ", "N", "False", "0", "-0.00", "\0", "{}", "0000-00-00 00:00:00"] {
            assert!(!is_set(text), "{text:?}");
        }
        for text in ["Y", "-1", "0.5", "0e12", "-", "\x01", "spam", "1970-01-01", "infinity"] {
            assert!(is_set(text), "{text:?}");
        }
    }
}
