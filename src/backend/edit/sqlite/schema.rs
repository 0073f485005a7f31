//! The schema of the databases that we create.

use pwhash_store::sqlite::{APPLICATION_ID, Database, SqliteError, VERSION};

/// Step N takes a database from version N to N + 1. A released step never changes.
const STEPS: [&str; VERSION] = [
    "CREATE TABLE users (
    username TEXT NOT NULL UNIQUE,
    password TEXT,
    disabled INTEGER NOT NULL DEFAULT 0,
    expires TEXT,
    password_changed TEXT,
    max_days INTEGER,
    inactive_days INTEGER,
    must_change INTEGER NOT NULL DEFAULT 0,
    displayname TEXT,
    email TEXT,
    \"groups\" TEXT,
    uid INTEGER,
    gid INTEGER,
    home TEXT,
    shell TEXT
)",
    "ALTER TABLE users ADD second_factor INTEGER NOT NULL DEFAULT 0;
ALTER TABLE users ADD totp TEXT;
ALTER TABLE users ADD ssh_keys TEXT",
];

/// Brings a blank database, or an older one of ours, up to `version`.
pub(super) fn migrate(database: &Database, version: usize) -> Result<(), SqliteError> {
    let from = if database.is_blank()? { Some(0) } else { database.version()? };
    if let Some(steps @ [_, ..]) = from.and_then(|from| STEPS.get(from..version)) {
        steps.iter().try_for_each(|step| database.execute_batch(step))?;
        let mark =
            format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {version}");
        database.execute_batch(&mark)?;
    }
    Ok(())
}
