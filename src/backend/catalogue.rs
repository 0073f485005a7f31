//! Names from a database: its tables and their columns, its realms, our account.

use pwhash_settings::Settings;
use pwhash_store::{Caller, Error, ErrorKind, Options};

use crate::app::Columns;
use crate::sql::{Dialect, advice};

/// The tables and views that a statement can name without a schema. MySQL shows only those on which
/// the account has a privilege.
pub fn tables(settings: &Settings) -> Result<Vec<String>, Error> {
    let sql = match Dialect::of(&settings.store) {
        Dialect::Sqlite => "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')",
        Dialect::Postgres => {
            "SELECT relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
            WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname = ANY (current_schemas(false))"
        }
        Dialect::Mysql => {
            "SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE()"
        }
    };
    names(settings, sql)
}

/// The columns of one of those [`tables`].
pub fn columns(settings: &Settings, table: &str) -> Result<Vec<String>, Error> {
    if table.contains(['\'', '"', '\\']) {
        let cause = format!("the name of the table {table} is not safe in SQL");
        return Err(Error::new(ErrorKind::Unsupported, cause));
    }
    let sql = match Dialect::of(&settings.store) {
        Dialect::Sqlite => format!("SELECT name FROM pragma_table_xinfo('{table}')"),
        Dialect::Postgres => format!(
            "SELECT attname FROM pg_attribute
            WHERE attrelid = to_regclass('\"{table}\"') AND attnum > 0 AND NOT attisdropped"
        ),
        Dialect::Mysql => format!(
            "SELECT column_name FROM information_schema.columns
            WHERE table_schema = DATABASE() AND table_name = '{table}'"
        ),
    };
    names(settings, &sql)
}

/// Whether a server has something, as far as an account can find out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Presence {
    Absent,
    /// MySQL does not say whether a table exists to an account that has no privilege on it.
    Hidden,
    Present,
}

/// Whether a server has all these columns.
pub fn presence(settings: &Settings, caller: Caller, tables: &Columns) -> Result<Presence, Error> {
    let ask = |sql: String| names_as(settings, caller, &sql);
    let mut least = Presence::Present;
    for (table, columns) in tables {
        let literal = table.replace('\'', "''");
        if Dialect::of(&settings.store) == Dialect::Postgres {
            let all = ask(format!(
                "SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(quote_ident('{literal}'))"
            ))?;
            if all.is_empty() || !columns.iter().all(|it| it == "*" || all.contains(it)) {
                return Ok(Presence::Absent);
            }
            continue;
        }
        let table = Dialect::Mysql.quote(table);
        for column in columns {
            // MySQL refuses to read a forbidden column, whereas a name that the table lacks falls
            // through to `absent`. No row of the table is read.
            let probe = match Dialect::Mysql.quote(column) {
                _ if column == "*" => format!("SELECT 1 FROM {table} LIMIT 0"),
                column => format!(
                    "SELECT 'absent' FROM (SELECT 1 AS {column}) absent WHERE
                (SELECT {column} FROM (SELECT 1) one LEFT JOIN {table} ON FALSE) IS NOT NULL"
                ),
            };
            least = least.min(match ask(probe) {
                Ok(rows) if rows.is_empty() => Presence::Present,
                Ok(_) => Presence::Absent,
                Err(error) => match error.kind() {
                    ErrorKind::ColumnForbidden => Presence::Present,
                    ErrorKind::TableForbidden | ErrorKind::DatabaseForbidden => Presence::Hidden,
                    ErrorKind::BadQuery => Presence::Absent,
                    _ => return Err(error),
                },
            });
        }
    }
    Ok(least)
}

/// Whether our account on a server is a superuser, or has a right that is as good: to become one,
/// to manage accounts, or to use the server's files and programs.
pub fn is_superuser_role(settings: &Settings) -> Result<bool, Error> {
    let sql = match Dialect::of(&settings.store) {
        Dialect::Postgres => {
            "SELECT rolname FROM pg_roles WHERE pg_has_role(session_user, oid, 'MEMBER')
            AND (rolsuper OR rolcreaterole OR rolname IN
                ('pg_execute_server_program', 'pg_read_server_files', 'pg_write_server_files'))"
        }
        Dialect::Sqlite => return Ok(false),
        // A right to write every database covers the server's own table of accounts.
        Dialect::Mysql => {
            "SELECT privilege_type FROM information_schema.user_privileges
            WHERE privilege_type IN ('SUPER', 'FILE', 'CREATE USER', 'INSERT', 'UPDATE')
            AND replace(grantee, '''', '') = CURRENT_USER()"
        }
    };
    Ok(!names(settings, sql)?.is_empty())
}

/// Whether our account on a server may add rows to `table`.
pub fn can_insert(settings: &Settings, table: &str) -> Result<bool, Error> {
    let literal = table.replace('\'', "''");
    let sql = match Dialect::of(&settings.store) {
        Dialect::Postgres => format!(
            "SELECT 'yes' WHERE has_table_privilege(to_regclass(quote_ident('{literal}')), 'INSERT')"
        ),
        Dialect::Sqlite => return Ok(false),
        Dialect::Mysql => format!(
            "SELECT DISTINCT 'yes' FROM information_schema.columns
            WHERE table_schema = DATABASE() AND table_name = '{literal}' AND privileges LIKE '%insert%'"
        ),
    };
    Ok(!names(settings, &sql)?.is_empty())
}

/// The values of the only column of `sql`, sorted.
pub fn names(settings: &Settings, sql: &str) -> Result<Vec<String>, Error> {
    names_as(settings, crate::PROGRAM, sql)
}

/// The worker takes `sql` for the setting `list`, but it is not for the administrator to fix.
fn names_as(settings: &Settings, caller: Caller, sql: &str) -> Result<Vec<String>, Error> {
    crate::names(&settings.store, &settings.options, caller, sql).map_err(|error| {
        let advice = format!("; {}", advice::for_misfit(&Options::default(), "list"));
        Error::new(error.kind(), error.to_string().replace(&advice, ""))
    })
}
