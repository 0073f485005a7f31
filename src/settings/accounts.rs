//! What `[accounts]` gives a user: a name, a home and a uid.

use pwhash_store::Record;

use crate::keys::AccountsTable;
use crate::values::NamePattern;

impl AccountsTable {
    /// The Linux name of a new account for `record`. An entry in `users` keeps its spelling.
    pub fn name_for(&self, record: &Record) -> String {
        match self.users.contains_key(&record.username) {
            true => record.username.clone(),
            false => self.name.fill(record),
        }
    }

    pub fn default_home(&self, name: &str) -> String {
        self.home.as_ref().map_or_else(|| format!("/home/{name}"), |home| home.fill(name))
    }

    /// The store's groups that are allowed or mapped.
    pub fn named_groups(&self) -> impl Iterator<Item = &str> {
        self.groups.keys().chain(self.allowed_groups.iter().flatten()).map(String::as_str)
    }

    /// The uid that the administrator gives this user, which overrides the record's.
    pub fn uid_of(&self, name: &str) -> Option<u32> {
        self.users.get(name).and_then(|map| map.uid).map(|id| id.0).or(self.uid.map(|id| id.0))
    }
}

impl NamePattern {
    /// The address is the user's name if that has an `@`, and else their email address. Without
    /// either, the name stands in for it.
    fn fill(self, record: &Record) -> String {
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
