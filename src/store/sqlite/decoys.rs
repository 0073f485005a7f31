//! Decoys from a database, at a cost that does not grow with it.

use rusqlite::{Row, Rows};

use super::connection::{Database, SqliteError};
use super::value;
use crate::Secret;
use crate::decoy::{Draw, places};

/// How many rows to examine when looking for a real hash.
const REACH: usize = 256;

type Outcome<T> = Result<T, SqliteError>;
/// The hash for which a row stands.
pub type HashOf<'a> = &'a mut dyn FnMut(&Row) -> Outcome<Option<Secret>>;

/// For a row whose first column is the hash.
pub fn stored(row: &Row) -> Outcome<Option<Secret>> {
    Ok(value(row, 0).exact().ok().map(|hash| Secret::new(&hash)))
}

/// `table` and `column` are quoted as they need to be.
pub fn pick(
    database: &Database,
    table: &str,
    column: &str,
    name: &str,
    hash_of: HashOf,
) -> Outcome<Vec<Secret>> {
    let onward = format!(
        "SELECT {column}, _rowid_, (SELECT max(_rowid_) FROM {table}) FROM {table} WHERE _rowid_ >= ?1 ORDER BY _rowid_ LIMIT {REACH}"
    );
    let Ok(mut onward) = database.prepare(&onward) else {
        // A table WITHOUT ROWID has no numbers to jump to.
        let mut all = database.prepare(&format!("SELECT {column} FROM {table}"))?;
        return among_first(all.raw_query(), name, hash_of);
    };
    let mut next_hash = |from: i64| -> Outcome<Option<(Secret, i64, i64)>> {
        let mut rows = onward.query([from])?;
        while let Some(row) = rows.next()? {
            if let Some(hash) = hash_of(row)?.filter(Secret::suits_as_decoy) {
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

pub fn among_first(mut rows: Rows, name: &str, hash_of: HashOf) -> Outcome<Vec<Secret>> {
    let mut draw = Draw::new(name);
    for _ in 0..REACH {
        let Some(row) = rows.next()? else { break };
        if let Some(hash) = hash_of(row)?.filter(Secret::suits_as_decoy)
            && let Some(lot) = draw.lot(hash.expose())
        {
            draw.enter(lot, hash);
        }
    }
    Ok(draw.winners())
}
