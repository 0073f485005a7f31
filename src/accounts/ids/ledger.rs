//! The ledger: every id ever allocated, and the text file that records them.
//!
//! ```text
//! pwhash-ids 1
//! user 1946733512 ann
//! group 2011486130 dev
//! ```

use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::{fs, io};

use pwhash_listing::IdKind;

use super::range::{IdRange, is_allocatable};
use crate::LEDGER;
use crate::report::Error;
use crate::write::file;

const MAGIC: &str = "pwhash-ids ";

/// Users and groups share one range, so that a user's uid is also free as the gid of their own
/// group.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Ledger {
    users: HashMap<Box<str>, u32>,
    groups: HashMap<Box<str>, u32>,
    ids: HashSet<u32>,
}

impl Ledger {
    pub(crate) fn id_of(&self, kind: IdKind, name: &str) -> Option<u32> {
        let names = if kind == IdKind::User { &self.users } else { &self.groups };
        names.get(name).copied()
    }

    pub(crate) fn has_id(&self, id: u32) -> bool {
        self.ids.contains(&id)
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (IdKind, &str, u32)> {
        let kinds = [(IdKind::User, &self.users), (IdKind::Group, &self.groups)];
        kinds
            .into_iter()
            .flat_map(|(kind, names)| names.iter().map(move |(name, id)| (kind, &**name, *id)))
    }

    /// Rows may come from a store, which must not be able to assign uid 0 this way.
    pub(crate) fn insert(&mut self, kind: IdKind, name: &str, id: u32) -> Result<(), &'static str> {
        if !is_allocatable(id) {
            return Err("the id is outside the allowed range");
        } else if name.is_empty() || name.contains(char::is_control) {
            return Err("the name is empty or contains a control character");
        } else if self.id_of(kind, name).is_some() {
            return Err("the name already has another id");
        }
        let names = if kind == IdKind::User { &mut self.users } else { &mut self.groups };
        if !self.ids.insert(id) {
            return Err("the id already belongs to another name");
        }
        names.insert(name.into(), id);
        Ok(())
    }

    /// Moves the id of `old` to `new`, which has none. Returns whether `old` had one.
    pub(crate) fn rename_user(&mut self, old: &str, new: &str) -> bool {
        self.users.remove(old).map(|id| self.users.insert(new.into(), id)).is_some()
    }

    /// A missing file is an empty ledger. A damaged one is an error, since to go on without a line
    /// could give its id to someone else.
    pub(crate) fn read() -> Result<Self, Error> {
        match fs::read(LEDGER) {
            Ok(bytes) => Self::parse(&bytes).map_err(|(line, cause)| {
                Error::new(format!(
                    "{LEDGER}:{line}: {cause}; fix the line, or restore the file from a backup"
                ))
            }),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            Err(error) => Err(Error::io(LEDGER, error)),
        }
    }

    /// The caller holds the lock.
    pub(crate) fn write(&self) -> Result<(), Error> {
        file::replace(LEDGER, self.text().as_bytes()).map_err(|error| Error::io(LEDGER, error))
    }

    fn parse(bytes: &[u8]) -> Result<Self, (usize, &'static str)> {
        let mut lines = bytes.split_inclusive(|byte| *byte == b'\n').map(|line| {
            let line = line.strip_suffix(b"\n").ok_or("the line is truncated")?;
            str::from_utf8(line).map_err(|_| "the line is not UTF-8")
        });
        let is_first_version = match lines.next().and_then(|line| line.ok()?.strip_prefix(MAGIC)) {
            Some("1") => true,
            Some("2") => false,
            Some(_) => {
                return Err((1, "this release of pwhash does not support the file's version"));
            }
            None => return Err((1, "expected `pwhash-ids 1`")),
        };
        let mut ledger = Self::default();
        for (line, number) in lines.zip(2..) {
            let row = line.and_then(|line| {
                parse_row(line).ok_or("expected `user ID NAME` or `group ID NAME`")
            });
            row.and_then(|(kind, name, id)| {
                match is_first_version && !IdRange::WIDE.contains(id) {
                    true => Err("the id is outside the allowed range"),
                    false => ledger.insert(kind, name, id),
                }
            })
            .map_err(|cause| (number, cause))?;
        }
        Ok(ledger)
    }

    fn text(&self) -> String {
        let mut rows: Vec<_> = self.rows().collect();
        rows.sort_unstable_by_key(|(_, _, id)| *id);
        // Version 2 only allows other ranges, so release 0.1.0 can read the file until one is used.
        let version = if self.ids.iter().all(|id| IdRange::WIDE.contains(*id)) { 1 } else { 2 };
        let mut text = format!("{MAGIC}{version}\n");
        for (kind, name, id) in rows {
            // Writing to a String cannot fail.
            let _ = writeln!(text, "{} {id} {name}", kind.word());
        }
        text
    }
}

fn parse_row(line: &str) -> Option<(IdKind, &str, u32)> {
    let (kind, rest) = line.split_once(' ')?;
    let (id, name) = rest.split_once(' ')?;
    let kind = IdKind::from_word(kind)?;
    Some((kind, name, id.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../../../tests/samples/ids-v1");

    #[test]
    fn the_sample_of_version_1_opens_and_is_written_back_the_same() {
        let ledger = Ledger::parse(SAMPLE.as_bytes()).unwrap();
        assert_eq!(ledger.id_of(IdKind::User, "ann"), Some(1_879_048_192));
        assert_eq!(ledger.id_of(IdKind::Group, "ann"), Some(1_900_000_000));
        assert_eq!(ledger.id_of(IdKind::Group, "dev ops"), Some(2_147_352_575));
        assert_eq!(ledger.text(), SAMPLE);
    }

    #[test]
    fn a_line_that_cannot_be_trusted_is_named() {
        for line in [
            "user 0 eve\n",
            "user 1879048192 eve\n",
            "user 1879048193 ann\n",
            "user 1879048193 ev",
            "\n",
        ] {
            let error = Ledger::parse(format!("{SAMPLE}{line}").as_bytes()).unwrap_err();
            assert_eq!(error.0, 6, "{line}");
        }
        for text in ["", "pwhash-ids 3\n", "user 1879048192 ann\n"] {
            assert_eq!(Ledger::parse(text.as_bytes()).unwrap_err().0, 1, "{text}");
        }
    }
}
