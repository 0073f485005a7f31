//! Detects changes to the users without transferring them: the server computes a checksum. The
//! server's write counters are not enough, because a busy application changes them all the time.

use pwhash_backend::sql::{self, Dialect, Tokens};

use super::custom::Custom;
use super::find::Finder;
use crate::connection::{Connection, Outcome, number, text};

const READABLE: &str = "SELECT column_name FROM information_schema.columns
    WHERE table_schema = $1 AND table_name = $2 AND privileges LIKE '%select%'
    ORDER BY ordinal_position";

/// A checksum of all records. `None` if the custom SQL does not allow one.
pub(super) fn of(connection: &mut dyn Connection, custom: &Custom) -> Outcome<Option<String>> {
    let Some(query) = &custom.query else {
        return connection.digest_of("users");
    };
    let Some(names) = Finder::new(connection, custom)?.survey.names else {
        return Ok(None);
    };
    let query = sql::tokens("query", query, custom.dialect)?;
    if custom.dialect == Dialect::Mysql {
        return of_tables(connection, &[query, sql::tokens("list", &names, custom.dialect)?]);
    }
    let mut edits = query.replacing("$1", " pwhash_names.name::text");
    edits.push(query.closing());
    let each = query.edited(edits);
    connection
        .digest_of(&format!("(SELECT t.* FROM ({names}) pwhash_names (name), LATERAL ({each}) t)"))
}

/// MariaDB cannot run a statement for each name by itself, so every table that the `statements` name
/// counts, with all the columns that the account may read.
fn of_tables(connection: &mut dyn Connection, statements: &[Tokens]) -> Outcome<Option<String>> {
    // Such a comment may name a table too.
    if statements.iter().any(|it| it.has_executable_comment) {
        return Ok(None);
    }
    let is_named = |name: &str| statements.iter().any(|it| it.has_name(name));
    let all = "SELECT table_schema, table_name, table_schema = DATABASE() FROM information_schema.tables ORDER BY 1, 2";
    let mut digests = Vec::new();
    for row in connection.ask(all, &[])?.rows {
        let [schema, table] = [0, 1].map(|at| text(row.get(at)).unwrap_or_default());
        if is_named(table) && (number(row.get(2)) == Some(1) || is_named(schema)) {
            let columns = connection.ask(READABLE, &[schema, table])?.rows;
            let columns = columns.iter().filter_map(|row| text(row.first()));
            let columns = Vec::from_iter(columns.map(|it| Dialect::Mysql.quote(it))).join(", ");
            let table = format!("{}.{}", Dialect::Mysql.quote(schema), Dialect::Mysql.quote(table));
            if !columns.is_empty() {
                digests.push(connection.digest_of(&format!("(SELECT {columns} FROM {table}) t"))?);
            }
        }
    }
    let digests: Option<Vec<_>> = digests.into_iter().collect();
    Ok(digests.filter(|it| !it.is_empty()).map(|it| it.join(" ")))
}
