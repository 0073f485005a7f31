//! The setting `[accounts] name`: the Linux name of a new account.

use pwhash_store::Record;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
pub enum NamePattern {
    #[default]
    #[serde(rename = "{name}")]
    Name,
    #[serde(rename = "{lower}")]
    Lower,
    #[serde(rename = "{email}")]
    Email,
    #[serde(rename = "{local}")]
    Local,
}

impl NamePattern {
    /// The address is the user's name if that has an `@`, and else their email address. Without
    /// either, the name stands in for it.
    pub(crate) fn fill(self, record: &Record) -> String {
        let name = record.username.as_str();
        let address = record.email.as_deref().filter(|_| !name.contains('@')).unwrap_or(name);
        match self {
            Self::Name => name.to_owned(),
            Self::Lower => lower(name),
            Self::Email => lower(record.email.as_deref().unwrap_or(name)),
            Self::Local => lower(address.rsplit_once('@').map_or(address, |(local, _)| local)),
        }
    }
}

fn lower(name: &str) -> String {
    let words = name.split([' ', '\u{a0}']).filter(|word| !word.is_empty());
    Vec::from_iter(words).join(".").to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::NamePattern::*;
    use super::*;

    #[test]
    fn each_pattern_makes_its_name() {
        let names = |name: &str, email: Option<&str>| {
            let record =
                Record { username: name.into(), email: email.map(Into::into), ..Record::default() };
            [Name, Lower, Email, Local].map(|pattern| pattern.fill(&record))
        };
        assert_eq!(
            names("John  Doe", Some("JD@example.org")),
            ["John  Doe", "john.doe", "jd@example.org", "jd"]
        );
        assert_eq!(
            names("Ann B@a.org", Some("x@b.org")),
            ["Ann B@a.org", "ann.b@a.org", "x@b.org", "ann.b"]
        );
        assert_eq!(names("Dana", None), ["Dana", "dana", "dana", "dana"]);
    }
}
