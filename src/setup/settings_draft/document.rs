//! Reads and edits the settings file's TOML, and keeps its comments and its layout.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context as _, Result, anyhow, ensure};
use pwhash_settings::Argument;
use toml_edit::{DocumentMut, Item, Table, TableLike, Value};
use zeroize::Zeroizing;

use super::SettingsDraft;

impl SettingsDraft {
    /// Here and below, a key may name its table first, as in `hash.style`.
    pub(super) fn get(&self, key: &str) -> Option<&Item> {
        Argument::parse(key)
            .path
            .into_iter()
            .try_fold(self.document.as_item(), |item, step| item.get(step))
    }

    pub(crate) fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_str()
    }

    /// An unchanged value keeps its formatting, and any value keeps its comment.
    pub(crate) fn set(&mut self, key: &str, value: impl Into<Value>) -> Result<()> {
        let (mut value, mut tables) = (value.into(), Argument::parse(key).path);
        let last = tables.pop().unwrap_or_default();
        let mut table: &mut dyn TableLike = self.document.as_table_mut();
        for step in tables {
            let mut new = Table::new();
            new.set_implicit(true);
            if !table.contains_key(step) {
                table.insert(step, Item::Table(new));
            }
            table = (table.get_mut(step).and_then(Item::as_table_like_mut))
                .with_context(|| format!("`{key}` cannot be set, since `{step}` is not a table"))?;
        }
        match table.get_mut(last).and_then(Item::as_value_mut) {
            Some(old) if is_same(old, &value) => {}
            Some(old) => {
                *value.decor_mut() = old.decor().clone();
                *old = value;
            }
            None => drop(table.insert(last, Item::Value(value))),
        }
        Ok(())
    }

    pub(crate) fn remove(&mut self, key: &str) {
        let mut tables = Argument::parse(key).path;
        let last = tables.pop().unwrap_or_default();
        let root: &mut dyn TableLike = self.document.as_table_mut();
        let table = tables
            .into_iter()
            .try_fold(root, |table, step| table.get_mut(step)?.as_table_like_mut());
        if let Some(table) = table {
            table.remove(last);
        }
    }
}

pub(super) fn read(path: &Path) -> Result<(Option<Zeroizing<String>>, DocumentMut)> {
    let place = path.display();
    match path.metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok((None, DocumentMut::new())),
        found => ensure!(
            found.with_context(|| place.to_string())?.is_file(),
            "{place} is not a regular file"
        ),
    }
    let text = Zeroizing::new(fs::read_to_string(path).with_context(|| place.to_string())?);
    // The parser's own message quotes the line, which may contain a password.
    let document = text.parse().map_err(|error: toml_edit::TomlError| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let line = before.split('\n').count();
        anyhow!("{place}:{line}: {}; fix the file or move it away", error.message())
    })?;
    Ok((Some(text), document))
}

fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::String(a), Value::String(b)) => a.value() == b.value(),
        (Value::Integer(a), Value::Integer(b)) => a.value() == b.value(),
        (Value::Boolean(a), Value::Boolean(b)) => a.value() == b.value(),
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        _ => false,
    }
}
