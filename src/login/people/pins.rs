//! Pinned groups: which group of the store each name in the settings means. A group that is renamed
//! keeps its pinned name here, and another group that takes that name counts for nothing.

use std::collections::BTreeMap;
use std::fmt;

use pwhash_settings::Settings;
use pwhash_store::{Error, Record, escape};

use super::rows;

pub const PATH: &str = "/var/lib/pwhash/groups";
const FIRST_LINE: &str = "pwhash-groups 1";

#[derive(Clone, Debug, PartialEq)]
pub struct Pin {
    /// `None` if no group had the name when it was pinned. Then none counts under it.
    pub identity: Option<String>,
    /// Whether the machine's settings named the group at the last sync.
    pub is_named: bool,
}

impl Pin {
    /// From the last two fields of a line.
    pub fn parse(identity: &str, named: &str) -> Option<Self> {
        let is_named = ["named", "unnamed"].contains(&named).then_some(named == "named")?;
        Some(Self { identity: rows::optional(identity), is_named })
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = if self.is_named { "named" } else { "unnamed" };
        write!(f, "{}\t{named}", self.identity.as_deref().unwrap_or_default())
    }
}

/// The pins of one store.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pins {
    /// Empty for the machine's store, which keeps its pins when it moves to another database.
    store: String,
    scope: String,
    by_name: BTreeMap<String, Pin>,
    names_by_identity: BTreeMap<String, Vec<String>>,
    /// The lines about other stores and applications.
    others: Vec<String>,
}

impl Pins {
    pub fn read(settings: &Settings) -> Result<Self, Error> {
        match settings.has_machines_groups() {
            true => Self::of_machine(settings),
            false => Self::of(escape(&settings.store.to_string()), settings),
        }
    }

    /// The pins that apply if `settings` are, or become, the machine's.
    pub fn of_machine(settings: &Settings) -> Result<Self, Error> {
        Self::of(String::new(), settings)
    }

    fn of(store: String, settings: &Settings) -> Result<Self, Error> {
        let mut pins = Self { store, scope: settings.scope(), ..Self::default() };
        rows::read(PATH, FIRST_LINE, |row| pins.take(row))?;
        Ok(pins)
    }

    /// The groups that `record` is in, under the names that they have on this machine.
    pub fn groups_of(&self, record: &Record) -> Vec<String> {
        let has_identity =
            |name: &&String| record.group_identities.iter().any(|it| it.name == **name);
        let own =
            record.groups.iter().filter(|name| self.get(name).is_none() || !has_identity(name));
        let identities = record.group_identities.iter().filter_map(|it| it.identity.as_deref());
        let mut groups = Vec::from_iter(own.cloned());
        for name in identities.flat_map(|identity| self.names_of(identity)) {
            if !groups.contains(name) {
                groups.push(name.clone());
            }
        }
        groups
    }

    /// The application and realm.
    pub fn scope(&self) -> &str {
        &self.scope
    }

    pub fn get(&self, name: &str) -> Option<&Pin> {
        self.by_name.get(name)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Pin)> {
        self.by_name.iter()
    }

    /// The names that are pinned to this group.
    pub fn names_of(&self, identity: &str) -> &[String] {
        self.names_by_identity.get(identity).map_or(&[], Vec::as_slice)
    }

    /// A name with a control character is never a group here, and is not pinned.
    pub fn set(&mut self, name: &str, pin: Pin) {
        if name.is_empty() || name.contains(char::is_control) {
            return;
        }
        let old = self.by_name.insert(name.to_owned(), pin.clone()).and_then(|old| old.identity);
        if let Some(names) = old.and_then(|old| self.names_by_identity.get_mut(&old)) {
            names.retain(|other| other != name);
        }
        if let Some(identity) = pin.identity {
            self.names_by_identity.entry(identity).or_default().push(name.to_owned());
        }
    }

    /// Whether there is nothing to write, about any store.
    pub fn is_blank(&self) -> bool {
        self.by_name.is_empty() && self.others.is_empty()
    }

    fn take(&mut self, row: [&str; 5]) -> Option<()> {
        let [store, scope, name, identity, named] = row;
        let pin = Pin::parse(identity, named)?;
        match (store, scope) == (&self.store, &self.scope) {
            true => self.set(name, pin),
            false => self.others.push(row.join("\t")),
        }
        Some(())
    }
}

impl fmt::Display for Pins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{FIRST_LINE}")?;
        self.others.iter().try_for_each(|line| writeln!(f, "{line}"))?;
        self.by_name.iter().try_for_each(|(name, pin)| {
            writeln!(f, "{}\t{}\t{name}\t{pin}", self.store, self.scope)
        })
    }
}

#[cfg(test)]
mod tests {
    use pwhash_store::identity::Named;

    use super::*;

    #[test]
    fn the_sample_of_version_1_opens_and_is_written_back_the_same() {
        let sample = include_str!("../../../tests/samples/groups-v1");
        let mut pins = Pins { scope: "gitea".into(), ..Pins::default() };
        rows::parse(sample, FIRST_LINE, |row| pins.take(row)).unwrap();
        assert_eq!(pins.to_string(), sample);
        let groups = |name: &str, identity: &str| {
            let group_identities =
                vec![Named { name: name.into(), identity: Some(identity.into()) }];
            pins.groups_of(&Record {
                groups: vec![name.into()],
                group_identities,
                ..Record::default()
            })
        };
        assert_eq!(groups("ops@acme", "2:4:1767225600"), ["ops@acme"]);
        assert_eq!(groups("ops@new", "2:4:1767225600"), ["ops@new", "ops@acme"]);
        assert_eq!(groups("web", "9:1"), ["web"]);
        assert!(groups("ops@acme", "9:1").is_empty() && groups("later", "9:1").is_empty());
    }
}
