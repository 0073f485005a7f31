//! The field `app_passwords`: a list of hashes, each perhaps after words that describe it.

mod wordpress;

use crate::raw::trim_hash;
use crate::value::{Cause, LONGEST_VALUE};
use crate::{Secret, Value};

/// A login tries no more than the last so many.
pub const MOST: usize = 100;
const NOT_HASHES: Cause = "not a list of hashes";

/// One entry: `[label=TEXT] [allow_nets=NETWORKS] [until=SECONDS] [not_length=BYTES] [keyed] HASH`.
#[derive(Clone, Copy)]
pub struct AppPassword<'a> {
    pub label: Option<&'a str>,
    /// The networks from which alone it works, between commas.
    pub networks: Option<&'a str>,
    /// When it expires, in seconds since 1970.
    until: Option<&'a str>,
    /// The length of the application's other secrets, which it stores in the same way.
    not_length: Option<&'a str>,
    /// Whether the application may have put its secret key after the password.
    pub is_keyed: bool,
    pub hash: &'a str,
}

impl<'a> AppPassword<'a> {
    /// A word that is unknown or out of its order stays with the hash, which then has no known format.
    pub fn of(entry: &'a Secret) -> Self {
        let mut rest = entry.expose();
        let mut word = |start: &str| {
            let (value, after) = rest.strip_prefix(start)?.split_once(' ')?;
            rest = after;
            Some(value)
        };
        let (label, networks, until) = (word("label="), word("allow_nets="), word("until="));
        let (not_length, is_keyed) = (word("not_length="), word("keyed").is_some());
        Self { label, networks, until, not_length, is_keyed, hash: trim_hash(rest) }
    }

    /// Whether a password of so many bytes can be this one.
    pub fn may_have(&self, length: usize) -> bool {
        length > 0
            && self.not_length.is_none_or(|it| it.parse().is_ok_and(|it: usize| it != length))
    }

    /// A time that cannot be read has passed.
    pub fn has_expired(&self, now: u64) -> bool {
        self.until.is_some_and(|until| until.parse().unwrap_or(0) < now)
    }
}

/// From a list, a JSON array, one entry a line, or the array that WordPress stores.
pub(crate) fn read(value: &Value) -> Result<Vec<Secret>, Cause> {
    let mut entries = match value {
        Value::Null => Vec::new(),
        Value::List(entries) => entries.iter().map(|entry| Secret::new(entry)).collect(),
        Value::Text(text) if text.starts_with("a:") => wordpress::hashes(text).unwrap_or_default(),
        Value::Text(text) if text.len() > LONGEST_VALUE => return Err("too long"),
        Value::Text(text) if text.starts_with('[') => {
            serde_json::from_str(text).map_err(|_| NOT_HASHES)?
        }
        Value::Text(text) => text.lines().map(Secret::new).collect(),
        Value::Flag(_) | Value::Number(_) | Value::Other => return Err(NOT_HASHES),
    };
    entries.retain(|entry: &Secret| !entry.expose().trim().is_empty());
    Ok(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_word_is_optional_and_the_hash_is_all_the_rest() {
        let entry = Secret::new("label=a%20b allow_nets=::1,10.0.0.0/8 until=50 keyed {PLAIN}x y");
        let all = AppPassword::of(&entry);
        assert_eq!((all.label, all.networks), (Some("a%20b"), Some("::1,10.0.0.0/8")));
        assert_eq!((all.is_keyed, all.hash), (true, "{PLAIN}x y"));
        assert!(!all.has_expired(50) && all.has_expired(51));

        let entry = Secret::new("$1$a$b");
        let bare = AppPassword::of(&entry);
        assert_eq!((bare.label, bare.is_keyed, bare.hash), (None, false, "$1$a$b"));
        assert!(!bare.has_expired(u64::MAX));
        assert!(AppPassword::of(&Secret::new("until=soon $1$a$b")).has_expired(1));
        assert_eq!(AppPassword::of(&Secret::new("until=9 label=a $1$")).hash, "label=a $1$");
    }

    #[test]
    fn a_comma_does_not_end_an_entry() {
        let expected = ["$a$m=1,t=2", "b"].map(Secret::new);
        for text in ["$a$m=1,t=2\r\n\nb\n", r#"["$a$m=1,t=2", "", "b"]"#] {
            assert_eq!(read(&Value::Text(text.into())).unwrap(), expected);
        }
        assert!(read(&Value::Text("[1]".into())).is_err() && read(&Value::Flag(true)).is_err());
    }
}
