//! The tables that we create.

use pwhash_store::{ErrorKind, Value};

use super::session::Session;
use crate::connection::{Answer, Connection, IdsTable, Outcome, Request, number, too_new};
use crate::failure::Failure;

/// Step N takes a database from version N to N + 1. A released step never changes.
const STEPS: [&[&str]; 2] = [
    &[
        "CREATE TABLE pwhash_schema (version integer NOT NULL)",
        "INSERT INTO pwhash_schema VALUES (0)",
        r#"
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
)"#,
    ],
    &[
        "ALTER TABLE users ADD second_factor boolean NOT NULL DEFAULT false, ADD totp text, ADD ssh_keys text",
    ],
];

/// Created on first use, since it is also used beside an application's own tables.
const IDS: &str = r#"
CREATE TABLE pwhash_ids (
    kind text COLLATE "C" CHECK (kind IN ('user', 'group')),
    name text COLLATE "C",
    id bigint NOT NULL CHECK (id BETWEEN 0 AND 4294967295),
    PRIMARY KEY (kind, name),
    UNIQUE (kind, id)
)"#;

/// Unlike to_regclass, this also sees a table that was made while we waited for a lock.
pub(super) const HAS_TABLE: &str =
    "SELECT true FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relname = $1 AND nspname = ANY (current_schemas(false))";

pub(super) const VERSION: &str = "SELECT version FROM pwhash_schema";

fn has_table(session: &mut Session, name: &str) -> Outcome<bool> {
    Ok(!session.ask(HAS_TABLE, &[name])?.rows.is_empty())
}

/// Reads the answer to [`VERSION`].
pub(super) fn version(answer: &Answer) -> Outcome<usize> {
    let version = number(answer.first(0)).filter(|_| answer.rows.len() == 1);
    match version.and_then(|version| usize::try_from(version).ok()) {
        Some(version) if version <= STEPS.len() => Ok(version),
        Some(_) => Err(too_new()),
        None => Err(Failure::refused(
            ErrorKind::Unavailable,
            "pwhash_schema must have one row, the version; restore it",
        )),
    }
}

pub(super) fn migrate(session: &mut Session, wanted: usize) -> Outcome<()> {
    let from = if has_table(session, "pwhash_schema")? {
        version(&session.ask(VERSION, &[])?)?
    } else if has_table(session, "users")? {
        return Ok(());
    } else {
        0
    };
    for (step, statements) in STEPS.iter().enumerate().take(wanted).skip(from) {
        let done = format!("UPDATE pwhash_schema SET version = {}", step + 1);
        let all = statements.iter().copied().chain([done.as_str()]);
        session.ask_all(&all.map(|sql| Request::new(sql, &[])).collect::<Vec<_>>())?;
    }
    Ok(())
}

pub(super) fn ids_table(session: &mut Session) -> Outcome<IdsTable> {
    if has_table(session, "pwhash_ids")? {
        return Ok(IdsTable::Present);
    }
    let allowed = session.ask("SELECT has_schema_privilege(current_schema(), 'CREATE')", &[])?;
    Ok(IdsTable::Absent { create: IDS, may_create: allowed.first(0) == Some(&Value::Flag(true)) })
}
