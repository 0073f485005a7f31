//! A cache of the other NSS sources' answers, kept in a text file for when they are down.
//!
//! ```text
//! pwhash-sources 1
//! source user ldap checked
//! user ldap 5000 eve
//! uid ldap 5000
//! source group ldap unchecked
//! group ldap 6000 dev ops
//! gid ldap 6000
//! waiting ann
//! ```
//!
//! The module reads the `user` and `waiting` lines too, in [`pwhash_login::local`].

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use anyhow::Result;
use pwhash_backend::IdKind;
use pwhash_login::local::SOURCES;

use super::library::Query;
use crate::write::file::{self, BadLine};

const MAGIC: &str = "pwhash-sources ";
const VERSION: &str = "1";

#[derive(Clone, Debug, Default)]
pub(crate) struct Cache {
    pub(super) sources: BTreeMap<(String, IdKind), Known>,
    /// The store's users about whom a source could not be asked.
    pub(super) waiting: BTreeSet<String>,
}

/// What one source has said of its users, or of its groups.
#[derive(Clone, Debug, Default)]
pub(super) struct Known {
    /// Whether it was asked about everything in the index.
    pub(super) is_checked: bool,
    names: BTreeMap<String, u32>,
    ids: BTreeSet<u32>,
}

impl Known {
    pub(super) fn id_of(&self, query: Query) -> Option<u32> {
        match query {
            Query::Name(name) => self.names.get(name).copied(),
            Query::Id(id) => self.ids.get(&id).copied(),
        }
    }

    pub(super) fn remember(&mut self, query: Query, id: u32) {
        match query {
            Query::Id(asked) => _ = self.ids.insert(asked),
            Query::Name(name) => {
                self.names.insert(name.to_owned(), id);
                self.ids.insert(id);
            }
        }
    }

    pub(super) fn forget(&mut self, query: Query) {
        match query {
            Query::Name(name) => _ = self.names.remove(name),
            Query::Id(id) => _ = self.ids.remove(&id),
        }
    }
}

impl Cache {
    /// A missing file is an empty cache. A damaged one is an error, because a lost line could let a
    /// record take an LDAP user's uid.
    pub(super) fn read() -> Result<Self> {
        let parse = |bytes: &[u8]| Self::parse(&String::from_utf8_lossy(bytes));
        file::read(SOURCES, parse, "delete the file while every NSS source is up")
    }

    /// The caller holds the lock. A machine that never had another source gets no file.
    pub(crate) fn write(&self) -> Result<()> {
        if self.sources.is_empty() && !fs::exists(SOURCES).unwrap_or(true) {
            return Ok(());
        }
        file::update(SOURCES, self.text().as_bytes())
    }

    /// The state to save while the old index is still in use: no source has checked that index.
    pub(crate) fn unchecked(&self) -> Self {
        let mut cache = self.clone();
        cache.sources.values_mut().for_each(|known| known.is_checked = false);
        cache
    }

    fn parse(text: &str) -> Result<Self, BadLine> {
        let mut lines = text.split_inclusive('\n').map(|line| line.strip_suffix('\n'));
        match lines.next().and_then(|line| line?.strip_prefix(MAGIC)) {
            Some(VERSION) => {}
            Some(_) => {
                return Err((1, "this release of pwhash does not support the file's version"));
            }
            None => return Err((1, "expected `pwhash-sources 1`")),
        }
        let mut cache = Self::default();
        for (line, number) in lines.zip(2..) {
            line.and_then(|line| cache.add(line)).ok_or((number, "the line is damaged"))?;
        }
        Ok(cache)
    }

    fn add(&mut self, line: &str) -> Option<()> {
        let words: Vec<_> = line.splitn(4, ' ').collect();
        match words[..] {
            ["source", kind, source, state @ ("checked" | "unchecked")] => {
                self.known(source, IdKind::from_word(kind)?).is_checked = state == "checked";
            }
            ["uid", source, id] => {
                self.known(source, IdKind::User).ids.insert(id.parse().ok()?);
            }
            ["gid", source, id] => {
                self.known(source, IdKind::Group).ids.insert(id.parse().ok()?);
            }
            [kind, source, id, name] => {
                let names = &mut self.known(source, IdKind::from_word(kind)?).names;
                names.insert(name.to_owned(), id.parse().ok()?);
            }
            ["waiting", name] => {
                self.waiting.insert(name.to_owned());
            }
            _ => return None,
        }
        Some(())
    }

    fn known(&mut self, source: &str, kind: IdKind) -> &mut Known {
        self.sources.entry((source.to_owned(), kind)).or_default()
    }

    fn text(&self) -> String {
        let mut text = format!("{MAGIC}{VERSION}\n");
        for ((source, kind), known) in &self.sources {
            let (id_word, kind) = (if *kind == IdKind::User { "uid" } else { "gid" }, kind.word());
            let state = if known.is_checked { "checked" } else { "unchecked" };
            text += &format!("source {kind} {source} {state}\n");
            text.extend(
                known.names.iter().map(|(name, id)| format!("{kind} {source} {id} {name}\n")),
            );
            text.extend(known.ids.iter().map(|id| format!("{id_word} {source} {id}\n")));
        }
        text.extend(self.waiting.iter().map(|name| format!("waiting {name}\n")));
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../../../tests/samples/sources-v1");

    #[test]
    fn the_sample_of_version_1_opens_and_is_written_back_the_same() {
        let mut cache = Cache::parse(SAMPLE).unwrap();
        assert_eq!(cache.text(), SAMPLE);
        assert_eq!(cache.known("ldap", IdKind::User).id_of(Query::Name("eve")), Some(5000));
        assert_eq!(cache.known("ldap", IdKind::Group).id_of(Query::Name("dev ops")), Some(6000));
    }

    #[test]
    fn a_line_that_cannot_be_trusted_is_named() {
        for line in ["uid ldap x\n", "uid ldap 50", "source user ldap\n", "host ldap 1 a\n", "\n"] {
            assert_eq!(Cache::parse(&format!("{SAMPLE}{line}")).unwrap_err().0, 10, "{line}");
        }
        for text in ["", "pwhash-sources 2\n"] {
            assert_eq!(Cache::parse(text).unwrap_err().0, 1, "{text}");
        }
    }
}
