//! The people whom `pwhash user block` refuses on this machine, whatever the store says.

use std::fmt;

use pwhash_settings::Settings;
use pwhash_store::{Error, Record};

use super::rows;

pub const PATH: &str = "/var/lib/pwhash/blocks";
const FIRST_LINE: &str = "pwhash-blocks 1";

/// A user, with all that they are known by.
#[derive(Clone, Debug, PartialEq)]
pub struct Who {
    /// The Linux name, or the name in the store if there is no account.
    pub name: String,
    pub stored: String,
    pub scope: String,
    pub identity: Option<String>,
}

impl Who {
    /// The user of `record`, who is called `name` on this machine.
    pub fn of(settings: &Settings, name: &str, record: &Record) -> Self {
        Self {
            name: name.to_owned(),
            stored: record.username.clone(),
            scope: settings.scope(),
            identity: record.identity.clone(),
        }
    }

    /// Identities decide where both have one, from one application. Otherwise either name does.
    pub fn is(&self, other: &Self) -> bool {
        match (&self.identity, &other.identity) {
            (Some(ours), Some(theirs)) if self.scope == other.scope => ours == theirs,
            _ => self.name == other.name || self.stored == other.stored,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Blocks(pub Vec<Who>);

impl Blocks {
    pub fn read() -> Result<Self, Error> {
        let mut blocks = Self::default();
        rows::read(PATH, FIRST_LINE, |row| blocks.take(row))?;
        Ok(blocks)
    }

    pub fn has(&self, who: &Who) -> bool {
        self.0.iter().any(|blocked| blocked.is(who))
    }

    fn take(&mut self, [name, stored, scope, identity]: [&str; 4]) -> Option<()> {
        let (name, stored) = (rows::optional(name)?, rows::optional(stored)?);
        self.0.push(Who { name, stored, scope: scope.into(), identity: rows::optional(identity) });
        Some(())
    }
}

impl fmt::Display for Blocks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{FIRST_LINE}")?;
        self.0.iter().try_for_each(|Who { name, stored, scope, identity }| {
            writeln!(f, "{name}\t{stored}\t{scope}\t{}", identity.as_deref().unwrap_or_default())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_of_version_1_opens_and_is_written_back_the_same() {
        let (sample, mut blocks) =
            (include_str!("../../../tests/samples/blocks-v1"), Blocks::default());
        rows::parse(sample, FIRST_LINE, |row| blocks.take(row)).unwrap();
        assert_eq!(blocks.to_string(), sample);
        let has = |name: &str, identity: Option<&str>| {
            let (name, stored) = (name.into(), name.into());
            blocks.has(&Who {
                name,
                stored,
                scope: "gitea".into(),
                identity: identity.map(Into::into),
            })
        };
        assert!(has("renamed", Some("7:1767225600")) && has("ann", None) && has("Bob Baker", None));
        assert!(!has("ann", Some("8:1767225601")) && !has("cy", None));
    }
}
