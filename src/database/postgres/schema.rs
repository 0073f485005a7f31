//! The tables that we create.

use pwhash_store::ErrorKind;

use crate::postgres::value::Text;
use crate::postgres::{fault::Fault, session::Session};

/// Step N takes a database from version N to N + 1. A released step never changes.
const STEPS: [&str; 1] = [r#"
CREATE TABLE pwhash_schema (version integer NOT NULL);
INSERT INTO pwhash_schema VALUES (0);
CREATE TABLE users (
    username text COLLATE "C" PRIMARY KEY,
    password text,
    disabled boolean NOT NULL DEFAULT false,
    expires date,
    password_changed date,
    max_days bigint,
    inactive_days bigint,
    must_change boolean NOT NULL DEFAULT false,
    displayname text,
    email text,
    groups text[],
    uid bigint,
    gid bigint,
    home text,
    shell text
)"#];

/// Made at the first need, since it also stands beside a site's own tables.
pub(crate) const IDS: &str = r#"
CREATE TABLE pwhash_ids (
    kind text COLLATE "C" CHECK (kind IN ('user', 'group')),
    name text COLLATE "C",
    id bigint NOT NULL CHECK (id BETWEEN 0 AND 4294967295),
    PRIMARY KEY (kind, name),
    UNIQUE (kind, id)
)"#;

/// What only one writer may do at a time, among all hosts.
#[derive(Clone, Copy)]
pub(crate) enum Lock {
    AddUsers = 1,
    AllotIds = 2,
}

/// Held until the transaction ends.
pub(crate) fn lock(session: &mut Session, lock: Lock) -> Result<(), Fault> {
    // "pwha", which sets our locks apart from other programs'.
    const OURS: i32 = 0x7077_6861;
    session.run(&format!("SELECT pg_advisory_xact_lock({OURS}, {})", lock as i32))
}

pub(crate) fn has_table(session: &mut Session, name: &str) -> Result<bool, Fault> {
    // Unlike to_regclass, this also sees a table that was made while we waited for a lock.
    let sql = "SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE relname = $1 AND nspname = ANY (current_schemas(false))";
    Ok(!session.query(sql, &[Text::of(name)])?.is_empty())
}

/// `None` for a site's own database. A later version may refuse users by a column that this one
/// would not read, so it is an error.
pub(crate) fn version(session: &mut Session) -> Result<Option<usize>, Fault> {
    if !has_table(session, "pwhash_schema")? {
        return Ok(None);
    }
    let rows = session.query("SELECT version FROM pwhash_schema", &[])?;
    let version = match rows.as_slice() {
        [row] => usize::try_from(row.try_get::<_, i32>(0)?).ok(),
        _ => None,
    };
    match version {
        Some(version) if version <= STEPS.len() => Ok(Some(version)),
        Some(_) => Err(Fault::refused(
            ErrorKind::Unavailable,
            "a newer pwhash made this database; upgrade",
        )),
        None => Err(Fault::refused(
            ErrorKind::Unavailable,
            "pwhash_schema must have one row, the version; restore it",
        )),
    }
}

/// Brings a database with no users, or an older one of ours, up to date. Needs [`Lock::AddUsers`].
pub(crate) fn migrate(session: &mut Session) -> Result<(), Fault> {
    let from = match version(session)? {
        Some(version) => version,
        None if has_table(session, "users")? => return Ok(()),
        None => 0,
    };
    for (step, sql) in STEPS.iter().enumerate().skip(from) {
        session.run(&format!("{sql}; UPDATE pwhash_schema SET version = {}", step + 1))?;
    }
    Ok(())
}
