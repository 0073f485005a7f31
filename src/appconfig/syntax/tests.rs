mod php;
mod plain;
mod saving;

use std::path::{Path, PathBuf};

use pwhash_store::Text;

use super::Syntax;
use crate::values::{Files, Value, Values};

const FILE: &str = "/site/file";

/// Paths with their bytes. A file named `closed` cannot be read.
struct InMemory<'a>(&'a [(&'a str, &'a [u8])]);

impl Files for InMemory<'_> {
    fn read(&mut self, path: &Path) -> Result<Option<Text>, String> {
        if path.ends_with("closed") {
            return Err(format!("{}: permission denied", path.display()));
        }
        let found = self.0.iter().find(|(name, _)| Path::new(name) == path);
        let text = found.map(|(_, bytes)| Text::decode(bytes.to_vec().into()));
        text.transpose().map_err(|error| error.to_string())
    }

    fn list(&mut self, directory: &Path) -> Result<Vec<PathBuf>, String> {
        let all = self.0.iter().map(|(name, _)| PathBuf::from(name));
        Ok(all.filter(|path| path.parent() == Some(directory)).collect())
    }
}

/// Reads the first `count` files, one after the other.
fn read_some(syntax: Syntax, files: &[(&str, &str)], count: usize) -> Result<Values, String> {
    let files = Vec::from_iter(files.iter().map(|(name, text)| (*name, text.as_bytes())));
    let mut values = Values::default();
    for (name, _) in &files[..count] {
        syntax.read(Path::new(name), &mut InMemory(&files), &mut values)?;
    }
    Ok(values)
}

fn read(syntax: Syntax, bytes: impl AsRef<[u8]>) -> Result<Values, String> {
    let mut values = Values::default();
    syntax.read(Path::new(FILE), &mut InMemory(&[(FILE, bytes.as_ref())]), &mut values)?;
    Ok(values)
}

/// `-` is absent, `?` is unknown, and a list is in brackets.
fn shown(value: Option<Value>) -> String {
    match value {
        None => "-".into(),
        Some(Value::Unknown(_)) => "?".into(),
        Some(Value::Text(text)) => text.expose().into(),
        Some(Value::List(list)) => format!("[{}]", list.join(",")),
    }
}

/// `expected` is `KEY=VALUE | KEY=VALUE`, with each value as [`shown`].
#[track_caller]
fn assert_values(values: &Values, expected: &str, context: &str) {
    let keys = expected.split(" | ").map(|pair| pair.split_once('=').unwrap().0);
    let found = Vec::from_iter(keys.map(|key| format!("{key}={}", shown(values.get(key)))));
    assert_eq!(found.join(" | "), expected, "in {context}");
}

#[track_caller]
fn assert_cases(syntax: Syntax, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let values = read(syntax, text).unwrap_or_else(|error| panic!("{error}: {text}"));
        assert_values(&values, expected, text);
    }
}

#[track_caller]
fn assert_error(syntax: Syntax, text: &str, line: usize, what: &str) {
    assert_eq!(read(syntax, text), Err(format!("line {line} of {FILE} {what}")));
}
