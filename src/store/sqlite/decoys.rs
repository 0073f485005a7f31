//! Decoys from a database, at a cost that does not grow with it.

use rusqlite::Rows;

use super::connection::{Database, SqliteError};
use super::{Finder, Origin, Sqlite, text, value};
use crate::decoy::{Draw, places};
use crate::{Field, Secret};

/// How many rows to pass in search of a real hash.
const REACH: usize = 256;

pub(super) fn pick(
    store: &Sqlite,
    database: &Database,
    finder: &mut Finder,
    name: &str,
) -> Result<Vec<Secret>, SqliteError> {
    // Where the query computes the hash, sample names instead and put them to the query.
    let hashes = finder.origin(Field::Password);
    let direct = hashes.is_some();
    let origin = hashes.or_else(|| finder.origin(Field::Username));
    let Some(Origin { table, column }) = origin else {
        return match store.names(database, finder)? {
            Some(mut names) => among_first(names.raw_query(), Some(finder), name),
            None => Ok(Vec::new()),
        };
    };
    let mut finder = Some(finder).filter(|_| !direct);
    let onward = format!(
        "SELECT {column}, _rowid_, (SELECT max(_rowid_) FROM {table}) FROM {table} WHERE _rowid_ >= ?1 ORDER BY _rowid_ LIMIT {REACH}"
    );
    let Ok(mut onward) = database.prepare(&onward) else {
        // A table WITHOUT ROWID has no numbers to jump to.
        let mut all = database.prepare(&format!("SELECT {column} FROM {table}"))?;
        return among_first(all.raw_query(), finder, name);
    };
    let mut next_hash = |from: i64| -> Result<Option<(Secret, i64, i64)>, SqliteError> {
        let mut rows = onward.query([from])?;
        while let Some(row) = rows.next()? {
            if let Some(hash) = real_hash(row, finder.as_deref_mut())? {
                return Ok(Some((hash, row.get(1)?, row.get(2)?)));
            }
        }
        Ok(None)
    };
    let Some((key, first, last)) = next_hash(i64::MIN)? else {
        return Ok(Vec::new());
    };
    let pick = |place| {
        let found = next_hash(first.saturating_add_unsigned(place))?;
        Ok(found.map_or_else(|| key.clone(), |(hash, ..)| hash))
    };
    places(&key, name, last.abs_diff(first).saturating_add(1)).into_iter().map(pick).collect()
}

fn among_first(
    mut rows: Rows,
    mut finder: Option<&mut Finder>,
    name: &str,
) -> Result<Vec<Secret>, SqliteError> {
    let mut draw = Draw::new(name);
    for _ in 0..REACH {
        let Some(row) = rows.next()? else { break };
        if let Some(hash) = real_hash(row, finder.as_deref_mut())?
            && let Some(lot) = draw.lot(hash.expose())
        {
            draw.enter(lot, hash);
        }
    }
    Ok(draw.winners())
}

/// The row's first column is the hash, or with a `finder`, the name whose hash is wanted.
fn real_hash(
    row: &rusqlite::Row,
    finder: Option<&mut Finder>,
) -> Result<Option<Secret>, SqliteError> {
    let hash = match finder {
        None => value(row, 0).exact().ok().map(|hash| Secret::new(&hash)),
        Some(finder) => {
            let entry = finder.find(&text(row).unwrap_or_default())?;
            entry.and_then(Result::ok).map(|record| record.password)
        }
    };
    Ok(hash.filter(Secret::suits_as_decoy))
}
