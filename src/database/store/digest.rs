//! Detects changes to the users without transferring them: the server computes a checksum. The
//! server's write counters are not enough, because a busy application changes them all the time.

use super::find::Finder;
use super::site::Site;
use crate::connection::{Connection, Outcome, number, text};

const READABLE: &str = "SELECT column_name FROM information_schema.columns
    WHERE table_schema = $1 AND table_name = $2 AND privileges LIKE '%select%'
    ORDER BY ordinal_position";

/// A checksum of all records. `None` if the custom SQL does not allow one.
pub(super) fn of(connection: &mut dyn Connection, site: &Site) -> Outcome<Option<String>> {
    let (Some(query), Some(each)) = (&site.query, &site.lateral) else {
        return connection.digest_of("users");
    };
    let Some(names) = Finder::new(connection, site)?.survey.names else {
        return Ok(None);
    };
    if connection.has_lateral() {
        let rows =
            format!("(SELECT t.* FROM ({names}\n) pwhash_names (name), LATERAL ({each}\n) t)");
        return connection.digest_of(&rows);
    }
    of_tables(connection, &format!("{query} {names}").to_lowercase())
}

/// MariaDB cannot run a statement for each name by itself, so every table that `sql` names counts,
/// with all the columns that the account may read.
fn of_tables(connection: &mut dyn Connection, sql: &str) -> Outcome<Option<String>> {
    let is_named = |name: &str| {
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        sql.match_indices(&name.to_lowercase()).any(|(at, name)| {
            !sql[..at].ends_with(is_word) && !sql[at + name.len()..].starts_with(is_word)
        })
    };
    let all = "SELECT table_schema, table_name, table_schema = DATABASE() FROM information_schema.tables ORDER BY 1, 2";
    let mut digests = Vec::new();
    for row in connection.ask(all, &[])?.rows {
        let [schema, table] = [0, 1].map(|at| text(row.get(at)).unwrap_or_default());
        if is_named(table) && (number(row.get(2)) == Some(1) || is_named(schema)) {
            let columns = connection.ask(READABLE, &[schema, table])?.rows;
            let columns = columns.iter().filter_map(|row| text(row.first()));
            let columns = Vec::from_iter(columns.map(|it| connection.quote(it))).join(", ");
            let table = format!("{}.{}", connection.quote(schema), connection.quote(table));
            if !columns.is_empty() {
                digests.push(connection.digest_of(&format!("(SELECT {columns} FROM {table}) t"))?);
            }
        }
    }
    let digests: Option<Vec<_>> = digests.into_iter().collect();
    Ok(digests.filter(|it| !it.is_empty()).map(|it| it.join(" ")))
}
