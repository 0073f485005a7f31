//! Which optional parts of the SQL an SQLite database has.

use std::collections::BTreeSet;

use pwhash_store::Options;
use pwhash_store::sqlite::{Database, SqliteError};
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_DQS_DML;

use crate::sql::Parts;

/// `options` with plain SQL for this database. A probe is only prepared, and never run.
pub(super) fn resolve(database: &Database, options: &Options) -> Result<Options, SqliteError> {
    let (parts, mut off) = (Parts::of(options)?, BTreeSet::new());
    for (name, probe) in parts.probes() {
        // SQLite would take the quoted name of a missing column for a string.
        let before = database.db_config(SQLITE_DBCONFIG_DQS_DML)?;
        database.set_db_config(SQLITE_DBCONFIG_DQS_DML, before && !probe.contains('"'))?;
        let outcome = database.prepare(probe).map(drop);
        database.set_db_config(SQLITE_DBCONFIG_DQS_DML, before)?;
        match outcome {
            Err(error) if is_absence(&error) => _ = off.insert(name.to_owned()),
            outcome => outcome?,
        }
    }
    Ok(parts.resolve(options, &off)?)
}

/// SQLite has no code for a missing table or column.
fn is_absence(error: &rusqlite::Error) -> bool {
    let (rusqlite::Error::SqlInputError { msg, .. } | rusqlite::Error::SqliteFailure(_, Some(msg))) =
        error
    else {
        return false;
    };
    msg.starts_with("no such table: ") || msg.starts_with("no such column: ")
}
