//! Known answers from other implementations, and what must hold for every one of them.

use std::io::{self, Write};
use std::{env, fs};

use serde_json::Value;

use crate::formats::detect::detect;
use crate::formats::marked::Options;
use crate::{Comparison, Costs, Error, FORMATS, Parser, Password, Recipe, Strength, Unprefixed};

const GENERATED: &str = concat!(
    include_str!("../../../tests/vectors/generated.jsonl"),
    include_str!("../../../tests/vectors/libxcrypt.jsonl"),
    include_str!("../../../tests/vectors/applications.jsonl")
);

pub(super) struct Vector {
    pub(super) stored: String,
    pub(super) parser: Parser,
    right: Password,
    wrong: Password,
}

impl Vector {
    fn from_line(line: &str) -> Self {
        let row: Value = serde_json::from_str(line).unwrap();
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        let stored = match row.get("record") {
            Some(record) => {
                let fields = ["encryptionScheme", "factor", "salt", "password"]
                    .map(|key| text(&record[key]));
                format!("{{fusionauth}}{}", fields.join("$"))
            }
            None => text(&row["hash"]),
        };
        let unprefixed = match row["scheme"].as_str() {
            Some("plaintext") => Unprefixed::Plaintext,
            Some("descrypt" | "bigcrypt" | "bsdicrypt") => Unprefixed::Crypt,
            _ => Unprefixed::Refuse,
        };
        let [right, wrong] =
            ["password", "wrong"].map(|key| Password::new(text(&row[key]).as_bytes()).unwrap());
        Self { stored, parser: Parser { unprefixed, ..Parser::default() }, right, wrong }
    }

    /// Checks `stored`, which is the vector's own value or one made from it.
    fn check(&self, parser: &Parser, stored: &str) {
        let hash = parser.parse(stored).unwrap_or_else(|error| panic!("{stored}: {error}"));
        let verdicts = [&self.right, &self.wrong].map(|password| hash.verify(password));
        assert_eq!(verdicts, [Ok(Comparison::Match), Ok(Comparison::Mismatch)], "{stored}");
    }
}

pub(super) fn vectors() -> Vec<Vector> {
    GENERATED.lines().map(Vector::from_line).collect()
}

/// `PWHASH_MORE_VECTORS` may name more files in the same layout, with `:` between them.
#[test]
fn every_vector_accepts_its_password_and_refuses_a_near_miss() {
    let mut vectors = vectors();
    let more = env::var_os("PWHASH_MORE_VECTORS").unwrap_or_default();
    if more.is_empty() {
        // Written past the test harness, which would hide it.
        let notice = b"note: PWHASH_MORE_VECTORS is unset, so only tests/vectors is checked\n";
        io::stderr().write_all(notice).unwrap();
    }
    for path in env::split_paths(&more).filter(|path| !path.as_os_str().is_empty()) {
        let text = fs::read_to_string(&path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        vectors.extend(text.lines().map(Vector::from_line));
    }
    for vector in &vectors {
        vector.check(&vector.parser, &vector.stored);
    }
}

#[test]
fn every_vector_keeps_its_verdicts_and_style_when_wrapped() {
    let cheap = Costs { memory: Some(32), iterations: Some(1), ..Costs::default() };
    let recipe = Recipe::default().with(&cheap).unwrap();
    for vector in vectors() {
        let old = vector.parser.parse(&vector.stored).unwrap();
        let stored = old.wrap(&recipe).unwrap();
        vector.check(&Parser::default(), &stored);
        let wrapped = Parser::default().parse(&stored).unwrap();
        assert_eq!(wrapped.style(), old.style());
        // Once it is wrapped, phpBB's marker cannot be told from WordPress's.
        if !vector.stored.starts_with("$H$") {
            assert_eq!(wrapped.reads_whole(&vector.right), old.reads_whole(&vector.right));
        }
        assert!(wrapped.wrap(&recipe).is_err());
    }
}

#[test]
fn every_format_of_another_system_has_a_vector_no_stronger_than_its_row() {
    let parse = |vector: &Vector| vector.parser.parse(&vector.stored).unwrap();
    let hashes: Vec<_> = vectors().iter().map(parse).collect();
    for format in FORMATS.iter().filter(|format| format.writers != "pwhash") {
        let own = hashes.iter().filter(|hash| hash.format() == format.name);
        let best = own.map(|hash| hash.strength()).max();
        assert!(best.is_some_and(|best| best <= format.strength), "{}", format.name);
    }
}

#[test]
fn a_marked_value_cut_short_is_never_plain_text_nor_a_short_key() {
    let parser = Parser { unprefixed: Unprefixed::Plaintext, ..Parser::default() };
    for vector in vectors().iter().filter(|vector| vector.stored.starts_with(['$', '{'])) {
        if parser.parse(&vector.stored).unwrap().strength() == Strength::Plain {
            continue;
        }
        let least = parser.parse(&vector.stored).unwrap().key.len().min(16);
        // The start of a newer marker stays the password that it was in the first release.
        let is_newer = detect(&vector.stored, Options::default()).unwrap().yields();
        let first = if is_newer { vector.stored[1..].find(['$', '}']).unwrap() + 2 } else { 0 };
        let cuts = (first..vector.stored.len()).filter_map(|end| vector.stored.get(..end));
        for (cut, hash) in cuts.filter_map(|cut| Some((cut, parser.parse(cut).ok()?))) {
            assert!(hash.plain_text().is_none() && hash.key.len() >= least, "{cut}");
        }
    }
}

#[test]
fn a_damaged_value_never_panics_nor_admits_the_near_miss() {
    let mut random = fastrand::Rng::with_seed(7);
    let scraps = ["$", "", "0", "9999999999", "é", "=", ",", "}", ":", "z", "\0", "."];
    let mut verified = 0;
    for vector in vectors() {
        for _ in 0..12 {
            let mut characters: Vec<String> = vector.stored.chars().map(String::from).collect();
            let place = random.usize(..characters.len());
            characters[place] = scraps[random.usize(..scraps.len())].into();
            let stored = characters.concat();
            let Ok(hash) = vector.parser.parse(&stored) else {
                continue;
            };
            if hash.seconds() < 0.005 && hash.strength() != Strength::Plain {
                let verdict = hash.verify(&vector.wrong);
                assert!(
                    matches!(verdict, Ok(Comparison::Mismatch) | Err(Error::Parameters(_))),
                    "{stored}"
                );
                verified += 1;
            }
        }
    }
    assert!(verified > 500, "only {verified} damaged values were still well formed");
}
