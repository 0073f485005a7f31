//! INI as the library go-ini reads it.
//!
//! No INI crate does: there a `#` or `;` ends a value even inside quotes, and only backticks and
//! triple quotes protect it. Names keep their case, a section may come again, and the last of two
//! keys wins.

use std::collections::BTreeMap;

use zeroize::Zeroizing;

use super::source::{MOST_BYTES, Source};
use crate::values::{Node, Table};

const TRIPLE: &str = "\"\"\"";
/// The section of the keys that come before any other.
const TOP: &str = "DEFAULT";
const LONGEST_SECTION: usize = 255;
const MOST_REFERENCES: usize = 99;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Gitea,
    Grafana,
}

/// By section and key: the line, and the value before `%(key)s` is replaced.
type Entries<'a> = BTreeMap<(&'a str, &'a str), (usize, Zeroizing<String>)>;

pub(super) fn read(source: &Source, dialect: Dialect) -> Result<Table, String> {
    let (mut table, mut room) = (Table::default(), MOST_BYTES);
    // Even with no keys, a section shows whose file this is.
    let entries = entries(source, dialect, |name| table.set(name, Node::Table(Table::default())))?;
    for (&(section, key), &(line, _)) in &entries {
        let node = match resolved(&entries, section, key, &mut room) {
            None => source.unknown(line, "refers to a key that the file does not settle"),
            Some(text) if dialect == Dialect::Grafana && has_variable(&text) => {
                source.unknown(line, "takes it from the environment or from another file")
            }
            Some(text) => source.value(line, &text),
        };
        match section {
            TOP => table.set(key, node),
            _ => table.set(&format!("{section}.{key}"), node),
        }
    }
    Ok(table)
}

fn entries<'a>(
    source: &Source<'a>,
    dialect: Dialect,
    mut on_section: impl FnMut(&str),
) -> Result<Entries<'a>, String> {
    let (mut entries, mut section) = (Entries::new(), TOP);
    let mut lines = source.text.split_inclusive('\n').zip(1..);
    while let Some((line, number)) = lines.next() {
        let (line, error) = (line.trim_start(), |what| source.says(number, what));
        if line.trim_end().contains('\r') {
            return Err(error(
                "has a carriage return in it, which ends no line; save the file with line feeds",
            ));
        }
        if line.is_empty() || line.starts_with(['#', ';']) {
            continue;
        }
        if let Some(rest) = line.strip_prefix('[') {
            let name = rest.rsplit_once(']').map(|it| it.0).filter(|name| !name.is_empty());
            section = name.ok_or_else(|| error("has a section with no name or no ]"))?;
            if section.len() > LONGEST_SECTION {
                return Err(error("has a section whose name is too long"));
            }
            on_section(section);
            continue;
        }
        let pair = key_and_rest(line).filter(|(key, _)| !key.is_empty());
        let (key, rest) = pair.ok_or_else(|| error("is not KEY = VALUE"))?;
        let value = value(rest.trim_start(), lines.by_ref().map(|it| it.0), dialect);
        let value = value.ok_or_else(|| error("has a quote that is never closed"))?;
        entries.insert((section, key), (number, value));
    }
    Ok(entries)
}

fn key_and_rest(line: &str) -> Option<(&str, &str)> {
    let Some(quote) = [TRIPLE, "\"", "`"].into_iter().find(|it| line.starts_with(it)) else {
        return line.split_once(['=', ':']).map(|(key, rest)| (key.trim(), rest));
    };
    let (key, after) = line[quote.len()..].split_once(quote)?;
    Some((key.trim(), after.split_once(['=', ':'])?.1))
}

fn value<'a>(
    first: &'a str,
    mut later: impl Iterator<Item = &'a str>,
    dialect: Dialect,
) -> Option<Zeroizing<String>> {
    let mut value = Zeroizing::new(String::new());
    let quote = [TRIPLE, "`"].into_iter().find(|it| first.starts_with(it) && first != TRIPLE);
    if let Some(quote) = quote {
        let mut line = &first[quote.len()..];
        while !line.contains(quote) {
            value.push_str(line);
            line = later.next()?;
        }
        value.push_str(line.rsplit_once(quote)?.0);
    } else if dialect == Dialect::Grafana && first.trim_end().ends_with('\\') {
        let mut line = first.trim_end();
        while let Some(start) = line.strip_suffix('\\') {
            value.push_str(start);
            line = later.next().unwrap_or_default().trim();
        }
        value.push_str(line);
    } else {
        let text = first.split(['#', ';']).next()?.trim_end();
        let inside = |it| text.strip_prefix(it)?.strip_suffix(it).filter(|text| !text.contains(it));
        value.push_str(inside('"').or_else(|| inside('\'')).unwrap_or(text));
    }
    Some(value)
}

/// `None` for a reference that only the application's own defaults could answer, or that has no end.
fn resolved(
    entries: &Entries,
    section: &str,
    key: &str,
    room: &mut usize,
) -> Option<Zeroizing<String>> {
    let mut text = entries.get(&(section, key))?.1.clone();
    for _ in 0..MOST_REFERENCES {
        let Some(name) = reference(&text) else { return Some(text) };
        *room = room.checked_sub(LONGEST_SECTION)?;
        // A section has the keys of the sections whose names its own continues.
        let parents = section.rmatch_indices('.').map(|(at, _)| &section[..at]);
        let home =
            [section].into_iter().chain(parents).find(|it| entries.contains_key(&(it, name)));
        let home = home.filter(|home| (*home, name) != (section, key)).unwrap_or(TOP);
        let (other, mark) = (&entries.get(&(home, name))?.1, format!("%({name})s"));
        *room = room.checked_sub(text.len() + text.matches(&mark).count() * other.len())?;
        text = Zeroizing::new(text.replace(&mark, other));
    }
    None
}

/// The key in the first `%(key)s`.
fn reference(text: &str) -> Option<&str> {
    let mut pieces = text.split(')').zip(text.split(')').skip(1));
    pieces.find_map(|(before, after)| {
        Some(before.split_once("%(")?.1).filter(|name| !name.is_empty() && after.starts_with('s'))
    })
}

/// `${NAME}`, `$__env{NAME}`, `$__file{PATH}` and their like.
fn has_variable(text: &str) -> bool {
    let closed = text.rsplit_once('}').unwrap_or_default().0;
    closed.split('$').skip(1).any(|rest| {
        let after = rest.trim_start_matches(|it: char| it.is_ascii_alphanumeric() || it == '_');
        after.starts_with('{') && (after == rest || rest.starts_with("__"))
    })
}
