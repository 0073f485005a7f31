//! An SQLite database of any schema, through the custom `query`.

use pwhash_store::sqlite::{BY_NAME, Database, Finder, SqliteError, decoys, value};
use pwhash_store::{ErrorKind, Field, Options, Secret};
use rusqlite::{Row, Rows, Statement};

use crate::sql::{self, Dialect::Sqlite};

/// The tables of one database, and the SQL by which the settings read them.
pub(crate) struct Tables {
    /// With their optional parts resolved.
    pub(crate) options: Options,
    /// With its parameter numbered.
    query: Option<String>,
    /// Safe to use as a subquery.
    list: Option<String>,
}

impl Tables {
    pub(crate) fn new(database: &Database, options: &Options) -> Result<Self, SqliteError> {
        // Drupal's own collation, without which SQLite cannot use the index of its names.
        database.create_collation("NOCASE_UTF8", |a, b| in_capitals(a).cmp(in_capitals(b)))?;
        let options = super::parts::resolve(database, options)?;
        let (list, query) = (sql::list(&options, Sqlite)?, sql::query(&options, Sqlite)?);
        Ok(Tables { options, query, list })
    }

    pub(crate) fn finder<'a>(&self, database: &'a Database) -> Result<Finder<'a>, SqliteError> {
        let Some(query) = &self.query else {
            return Finder::of_users(database, BY_NAME);
        };
        let finder = Finder::new(database, self.prepare_reading(database, "query", query)?, true)?;
        if finder.columns.position(Field::Username).is_some() {
            return Ok(finder);
        }
        let statement = database
            .prepare(&sql::with_username(query, Sqlite)?)
            .map_err(|_| sql::no_username())?;
        Finder::new(database, statement, true)
    }

    /// A subquery that gives every name for which the custom `query` may have a row.
    pub(super) fn list(&self, finder: &Finder) -> Option<String> {
        let traced = || {
            let Origin { table, column } = origin(finder, Field::Username)?;
            Some(format!("SELECT {column} FROM {table}"))
        };
        self.list.clone().or_else(traced)
    }

    pub(super) fn decoys(
        &self,
        database: &Database,
        finder: &mut Finder,
        name: &str,
    ) -> Result<Vec<Secret>, SqliteError> {
        if let Some(Origin { table, column }) = origin(finder, Field::Password) {
            return decoys::pick(database, &table, &column, name, &mut decoys::stored);
        }
        // Where the query computes the hash, sample names instead and put them to the query.
        let names = self.list(finder).map(|list| self.prepare_reading(database, "list", &list));
        let (origin, names) = (origin(finder, Field::Username), names.transpose()?);
        let hash_of = &mut |row: &Row| {
            let entry = finder.find(&text(row).unwrap_or_default())?;
            Ok(entry.and_then(Result::ok).map(|record| record.password))
        };
        match (origin, names) {
            (Some(Origin { table, column }), _) => {
                decoys::pick(database, &table, &column, name, hash_of)
            }
            (None, Some(mut names)) => decoys::among_first(names.raw_query(), name, hash_of),
            (None, None) => Ok(Vec::new()),
        }
    }

    /// Prepares custom SQL that may only read.
    pub(super) fn prepare_reading<'a>(
        &self,
        database: &'a Database,
        setting: &str,
        sql: &str,
    ) -> Result<Statement<'a>, SqliteError> {
        let cure = || sql::advice::for_misfit(&self.options, setting);
        let statement = database
            .prepare(sql)
            .map_err(|error| database.blame(error, ErrorKind::BadQuery, &cure()))?;
        if !statement.readonly() {
            return Err(database.error(
                ErrorKind::BadQuery,
                format_args!("the setting `{setting}` must not write"),
            ));
        }
        Ok(statement)
    }
}

/// The table and column that a result comes from, both quoted.
struct Origin {
    table: String,
    column: String,
}

fn origin(finder: &Finder, field: Field) -> Option<Origin> {
    let source = finder.statement.columns_with_metadata().nth(finder.columns.position(field)?)?;
    Some(Origin {
        table: Sqlite.quote(source.table_name()?),
        column: Sqlite.quote(source.origin_name()?),
    })
}

/// A row's first column, if it is text.
pub(super) fn text(row: &Row) -> Option<String> {
    value(row, 0).exact().ok().map(String::from)
}

pub(super) fn names_in(rows: Rows) -> Result<Vec<String>, SqliteError> {
    Ok(rows.mapped(|row| Ok(text(row))).filter_map(Result::transpose).collect::<Result<_, _>>()?)
}

pub(super) fn in_capitals(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_uppercase)
}
