//! The tables that we create.
//!
//! The version is in the comment of `users`. Creating a table cannot be part of a transaction here,
//! and an account cannot tell a missing table from one that it may not see, so a table of versions
//! could be half made, or overlooked.

use super::session::Session;
use super::syntax::literal;
use crate::connection::{Answer, IdsTable, Outcome, text, too_new};
use crate::failure::Objection;

const MARK: &str = "pwhash version ";

/// Step N takes a database from version N to N + 1 in one statement, which also sets the comment.
/// A released step never changes.
const STEPS: [&str; 1] = ["
CREATE TABLE users (
    username varchar(256) NOT NULL PRIMARY KEY,
    password text,
    disabled boolean NOT NULL DEFAULT false,
    expires date,
    password_changed date,
    max_days int unsigned,
    inactive_days int unsigned,
    must_change boolean NOT NULL DEFAULT false,
    displayname text,
    email text,
    `groups` mediumtext,
    uid int unsigned,
    gid int unsigned,
    home text,
    shell text,
    ssh_keys mediumtext,
    totp text,
    second_factor boolean NOT NULL DEFAULT false
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC CHARACTER SET utf8mb4 COLLATE utf8mb4_bin
COMMENT 'pwhash version 1'"];

/// Created on first use, since it is also used beside an application's own tables.
const IDS: &str = "
CREATE TABLE pwhash_ids (
    kind varbinary(5) NOT NULL CHECK (kind IN ('user', 'group')),
    name varbinary(256) NOT NULL,
    id int unsigned NOT NULL,
    PRIMARY KEY (kind, name),
    UNIQUE (kind, id)
) ENGINE = InnoDB";

/// Asks for a table's comment, and whether its engine has transactions. `schema` is SQL.
pub(super) fn about(schema: &str, table: &str) -> String {
    format!(
        "SELECT table_comment, (SELECT transactions FROM information_schema.engines e WHERE e.engine = t.engine)
        FROM information_schema.tables t WHERE table_schema = {schema} AND table_name = {}",
        literal(table)
    )
}

pub(super) fn about_users() -> String {
    about("DATABASE()", "users")
}

/// Reads the answer to [`about_users`]. `None` for a table that we did not create.
pub(super) fn version(about: &Answer) -> Outcome<Option<usize>> {
    let Some(version) = text(about.first(0)).and_then(|comment| comment.strip_prefix(MARK)) else {
        return Ok(None);
    };
    version.parse().ok().filter(|version| *version <= STEPS.len()).map(Some).ok_or_else(too_new)
}

pub(super) fn migrate(session: &mut Session) -> Outcome<()> {
    let about = session.ask(&about_users())?;
    let from = if about.rows.is_empty() { 0 } else { version(&about)?.unwrap_or(STEPS.len()) };
    STEPS[from..].iter().try_for_each(|step| session.ask(step).map(drop))
}

pub(super) fn ids_table(session: &mut Session) -> Outcome<IdsTable> {
    let Err(failure) = session.ask("SELECT 1 FROM pwhash_ids LIMIT 0") else {
        return Ok(IdsTable::Present);
    };
    if !matches!(failure.objection(), Some(Objection::NoSuchTable | Objection::Forbidden(_))) {
        return Err(failure);
    }
    let may_create = match session.rehearse(IDS) {
        Err(failure) if failure.ends_connection() => return Err(failure),
        // Privileges are checked first, so the error of a read-only transaction means that we have
        // them.
        Err(failure) => !matches!(failure.objection(), Some(Objection::Forbidden(_))),
        Ok(()) => true,
    };
    Ok(IdsTable::Absent { create: IDS, may_create })
}
