//! The file /var/lib/pwhash/ids: the ledger, how new ids are chosen, and whom each name belongs to.
//! They are one file so that a copy or a backup of it has them all. docs/file-formats.md describes it.

use std::collections::BTreeSet;
use std::fmt::Write;

use anyhow::Result;
use pwhash_backend::IdKind;
use pwhash_index::holder::State;
use pwhash_login::people::pins::{Pin, Pins};
use pwhash_settings::Settings;
use pwhash_settings::values::IdRange;

use super::ledger::Ledger;
use crate::people::{Binding, Bindings};
use crate::write::file::{self, BadLine};

/// The ledger, which records every id ever allocated, and whom each name belongs to.
pub const LEDGER: &str = "/var/lib/pwhash/ids";
const MAGIC: &str = "pwhash-ids ";
const STATES: [&str; 3] = ["present", "removed", "reserved"];
const NOT_A_ROW: &str = "expected `user ID NAME`, `group ID NAME` or a line for a person or a pin";

#[derive(Debug, Default, PartialEq)]
pub(crate) struct IdsFile {
    pub(crate) ledger: Ledger,
    pub(crate) bindings: Bindings,
    /// The names that belong to someone in the store, but have no account on this machine.
    pub(crate) unpublished: BTreeSet<Box<str>>,
    /// A copy of the machine's pinned groups, for a machine that gets only this file.
    pins: Vec<PinRow>,
    /// The range from which the last ids came.
    pub(crate) range: Option<IdRange>,
    /// Whether new ids are derived from identities, and not from names. The first id settles that.
    pub(crate) is_by_identity: bool,
    /// Whether the file is of version 3, which knows whom its names belong to.
    pub(crate) knows_people: bool,
}

#[derive(Debug, PartialEq)]
struct PinRow {
    /// The application and realm.
    scope: String,
    name: String,
    pin: Pin,
}

impl IdsFile {
    /// A missing file is an empty one. A damaged one is an error, since to go on without a line
    /// could give its id to someone else.
    pub(crate) fn read() -> Result<Self> {
        file::read(LEDGER, Self::parse, "restore the file from a backup")
    }

    /// Adds to `pins` those that only this file has.
    pub(crate) fn complete_pins(&self, pins: &mut Pins) {
        for PinRow { scope, name, pin } in &self.pins {
            if scope == pins.scope() && pins.get(name).is_none() {
                pins.set(name, pin.clone());
            }
        }
    }

    pub(crate) fn copy_pins(&mut self, pins: &Pins) {
        let row = |(name, pin): (&String, &Pin)| PinRow {
            scope: pins.scope().into(),
            name: name.clone(),
            pin: pin.clone(),
        };
        self.pins = pins.iter().map(row).collect();
    }

    /// The caller holds the lock.
    pub(crate) fn write(&self) -> Result<()> {
        if self.ledger.is_empty() && self.bindings.is_empty() && !self.knows_people {
            return Ok(());
        }
        file::update(LEDGER, self.text().as_bytes())
    }

    fn parse(bytes: &[u8]) -> Result<Self, BadLine> {
        let mut lines = bytes.split_inclusive(|byte| *byte == b'\n').map(|line| {
            let line = line.strip_suffix(b"\n").ok_or("the line is truncated")?;
            str::from_utf8(line).map_err(|_| "the line is not UTF-8")
        });
        let version = match lines.next().and_then(|line| line.ok()?.strip_prefix(MAGIC)) {
            Some(version @ ("1" | "2" | "3")) => version,
            Some(_) => {
                return Err((1, "this release of pwhash does not support the file's version"));
            }
            None => return Err((1, "expected `pwhash-ids 3`")),
        };
        let mut ids = Self { knows_people: version == "3", ..Self::default() };
        for (line, number) in lines.zip(2..) {
            line.and_then(|line| ids.add_line(line, version)).map_err(|cause| (number, cause))?;
        }
        // The earlier versions do not name their range, but this is the one that `init` chose.
        let ledger = &ids.ledger;
        if version == "2"
            && !ledger.is_empty()
            && ledger.rows().all(|row| IdRange::SMALL.contains(row.2))
        {
            ids.range = Some(IdRange::SMALL);
        }
        Ok(ids)
    }

    fn add_line(&mut self, line: &str, version: &str) -> Result<(), &'static str> {
        match (line.split_once([' ', '\t']).ok_or(NOT_A_ROW)?, version) {
            (("range", range), "3") => self.range = Some(range.to_owned().try_into()?),
            (("numbering", "identity"), "3") => self.is_by_identity = true,
            (("person", fields), "3") => {
                let (name, binding) = parse_person(fields).ok_or(NOT_A_ROW)?;
                let earlier = self.bindings.insert(name.into(), binding);
                if earlier.is_some() {
                    return Err("the name already belongs to another person");
                }
            }
            (("unpublished", name), "3") => _ = self.unpublished.insert(name.into()),
            (("pin", fields), "3") => self.pins.push(parse_pin(fields).ok_or(NOT_A_ROW)?),
            ((kind, rest), _) => {
                let (id, name) = rest.split_once(' ').ok_or(NOT_A_ROW)?;
                let (kind, id) = IdKind::from_word(kind).zip(id.parse().ok()).ok_or(NOT_A_ROW)?;
                if version == "1" && !IdRange::WIDE.contains(id) {
                    return Err("the id is outside the allowed range");
                }
                self.ledger.insert(kind, name, id)?;
            }
        }
        Ok(())
    }

    /// Writing to a String cannot fail.
    fn text(&self) -> String {
        let mut text = format!("{MAGIC}3\n");
        if let Some(range) = self.range {
            let _ = writeln!(text, "range {range}");
        }
        if self.is_by_identity {
            text += "numbering identity\n";
        }
        let mut rows: Vec<_> = self.ledger.rows().collect();
        rows.sort_unstable_by_key(|(_, _, id)| *id);
        for (kind, name, id) in rows {
            let _ = writeln!(text, "{} {id} {name}", kind.word());
        }
        for (name, Binding { state, stored, scope, identity, fingerprint }) in &self.bindings {
            let state = STATES[*state as usize];
            let scope = scope.as_deref().unwrap_or("*");
            let identity = identity.as_deref().unwrap_or_default();
            let print = fingerprint.map(|it| format!("{it:016x}")).unwrap_or_default();
            let _ =
                writeln!(text, "person\t{name}\t{state}\t{stored}\t{scope}\t{identity}\t{print}");
        }
        for name in &self.unpublished {
            let _ = writeln!(text, "unpublished {name}");
        }
        for PinRow { scope, name, pin } in &self.pins {
            let _ = writeln!(text, "pin\t{scope}\t{name}\t{pin}");
        }
        text
    }
}

/// The pins that a sync starts from, if `settings` are or become the machine's.
pub fn machine_pins(settings: &Settings) -> Result<Pins> {
    let mut pins = Pins::of_machine(settings)?;
    IdsFile::read()?.complete_pins(&mut pins);
    Ok(pins)
}

fn parse_pin(fields: &str) -> Option<PinRow> {
    let [scope, name, identity, named] = Vec::from_iter(fields.split('\t')).try_into().ok()?;
    Some(PinRow { scope: scope.into(), name: name.into(), pin: Pin::parse(identity, named)? })
}

fn parse_person(fields: &str) -> Option<(&str, Binding)> {
    let fields = <[&str; 6]>::try_from(Vec::from_iter(fields.split('\t'))).ok()?;
    let [name, state, stored, scope, identity, print] = fields;
    let is_plain = |text: &&str| !text.contains(char::is_control);
    let fingerprint =
        (!print.is_empty()).then(|| u64::from_str_radix(print, 16)).transpose().ok()?;
    let binding = Binding {
        state: State::ALL[STATES.iter().position(|word| *word == state)?],
        stored: stored.into(),
        scope: (scope != "*").then(|| scope.into()),
        identity: (!identity.is_empty()).then(|| identity.into()),
        fingerprint,
    };
    (!name.is_empty() && !stored.is_empty() && fields.iter().all(is_plain))
        .then_some((name, binding))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: &str = include_str!("../../../tests/samples/ids-v1");
    const THIRD: &str = include_str!("../../../tests/samples/ids-v3");

    #[test]
    fn the_sample_of_version_1_opens_and_keeps_every_row() {
        let ids = IdsFile::parse(FIRST.as_bytes()).unwrap();
        assert_eq!(ids.ledger.id_of(IdKind::User, "ann"), Some(1_879_048_192));
        assert_eq!(ids.ledger.id_of(IdKind::Group, "ann"), Some(1_900_000_000));
        assert_eq!(ids.ledger.id_of(IdKind::Group, "dev ops"), Some(2_147_352_575));
        assert_eq!(ids.text(), FIRST.replace("pwhash-ids 1", "pwhash-ids 3"));
    }

    #[test]
    fn the_sample_of_version_3_opens_and_is_written_back_the_same() {
        let ids = IdsFile::parse(THIRD.as_bytes()).unwrap();
        assert_eq!((ids.range, ids.is_by_identity), (Some(IdRange::SMALL), true));
        let person = &ids.bindings["john.doe"];
        assert_eq!(
            (&*person.stored, person.identity.as_deref()),
            ("John Doe", Some("7:1767225600"))
        );
        assert_eq!(ids.bindings["cy"].state, State::Removed);
        assert_eq!(ids.text(), THIRD);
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
            let error = IdsFile::parse(format!("{FIRST}{line}").as_bytes()).unwrap_err();
            assert_eq!(error.0, 6, "{line}");
        }
        for line in
            ["person\tcy\tpresent\tcy\t\t\t\n", "person\teve\tgone\teve\t\t\t\n", "range 0-9\n"]
        {
            let error = IdsFile::parse(format!("{THIRD}{line}").as_bytes()).unwrap_err();
            assert_eq!(error.0, THIRD.lines().count() + 1, "{line}");
        }
        for text in ["", "pwhash-ids 4\n", "user 1879048192 ann\n"] {
            assert_eq!(IdsFile::parse(text.as_bytes()).unwrap_err().0, 1, "{text}");
        }
    }
}
