//! The searches by id, by letter case and by address. Those that read all users do so in turns.

use std::collections::BTreeSet;

use pwhash_store::Value;
use pwhash_store::identity::{Named, Search};
use pwhash_store::sqlite::{SqliteError, value};
use rusqlite::Row;
use rusqlite::types::ValueRef;

use super::query::{Tables, in_capitals, text};
use super::ranges::Ranged;
use super::turns::Turns;
use crate::sql;

pub(super) fn run(
    tables: &Tables,
    turns: &mut Turns,
    search: Search,
    key: &str,
) -> Result<Vec<Named>, SqliteError> {
    let Some(bound) = sql::ranged_search(&tables.options, search)? else {
        return match search.is_for_a_spelling() {
            true => among_all(tables, turns, search, key),
            false => Ok(Vec::new()),
        };
    };
    let mut found = Vec::new();
    Ranged { setting: search.setting(), bound, key, id: None }.run(tables, turns, &mut |rows| {
        let rows = rows.mapped(|row| Ok(named(row))).filter_map(Result::transpose);
        for row in rows.take(Search::MOST_ROWS - found.len()) {
            found.push(row?);
        }
        Ok(())
    })?;
    Ok(found)
}

fn named(row: &Row) -> Option<Named> {
    let identity = if row.as_ref().column_count() > 1 { value(row, 1) } else { Value::Null };
    Named::of_row(&value(row, 0), &identity)
}

/// For settings that have no SQL for this spelling.
fn among_all(
    tables: &Tables,
    turns: &mut Turns,
    search: Search,
    key: &str,
) -> Result<Vec<Named>, SqliteError> {
    let finder = tables.finder(turns.database)?;
    let rows = match (&tables.options.query, search) {
        (None, _) => sql::rows_of_users(search, &finder.columns),
        (Some(_), Search::UserByCase) => Some(tables.list(&finder).ok_or_else(sql::no_list)?),
        (Some(_), _) => None,
    };
    let Some(rows) = rows else { return Ok(Vec::new()) };
    let statement =
        tables.prepare_reading(turns.database, "list", &format!("SELECT * FROM ({rows})"))?;
    let (compared, key) =
        (usize::from(search == Search::UserByEmail), String::from_iter(in_capitals(key)));
    let (mut names, mut previous) = (BTreeSet::new(), Vec::new());
    turns.each_row(&rows, statement.column_name(0)?, &mut |row, _| {
        let is_it =
            str::from_utf8(bytes(row, compared)).is_ok_and(|it| in_capitals(it).eq(key.chars()));
        if is_it && names.len() < Search::MOST_ROWS {
            names.extend(text(row));
        }
        let is_new = previous != bytes(row, 0);
        bytes(row, 0).clone_into(&mut previous);
        is_new
    })?;
    Ok(names.into_iter().map(|name| Named { name, identity: None }).collect())
}

fn bytes<'a>(row: &'a Row, position: usize) -> &'a [u8] {
    match row.get_ref(position) {
        Ok(ValueRef::Text(bytes) | ValueRef::Blob(bytes)) => bytes,
        _ => &[],
    }
}
