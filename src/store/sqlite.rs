//! An SQLite database as a store: `users(username, password, …)`, or any schema through `query`.

mod connection;
mod decoys;

use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Row, Statement};

pub use self::connection::{
    APPLICATION_ID, Database, READ_ONLY, SIDE_FILES, SqliteError, VERSION, beside, has_journal,
};
pub(crate) use self::connection::{is_database, is_trusted};
use crate::path::StorePath;
use crate::sql::{self, Columns};
use crate::{Entry, Error, ErrorKind, Field, Lookup, Options, Value, encoding};

/// How long the statements that go over every user may run.
pub const ALL_USERS: Duration = Duration::from_secs(600);

pub struct Sqlite<'s> {
    path: &'s StorePath,
    options: &'s Options,
    /// With its parameter numbered.
    query: Option<String>,
}

impl<'s> Sqlite<'s> {
    pub fn new(path: &'s StorePath, options: &'s Options) -> Result<Self, Error> {
        options.list.iter().try_for_each(|list| sql::check_reads("list", list))?;
        let query =
            options.query.as_deref().map(|query| sql::bind_query(query, '?')).transpose()?;
        Ok(Sqlite { path, options, query })
    }

    pub fn finder<'a>(&self, database: &'a Database) -> Result<Finder<'a>, SqliteError> {
        let Some(query) = &self.query else {
            return Finder::of_users(database, "WHERE username = ?1");
        };
        let finder =
            Finder::new(database, database.prepare_reading("query", query)?, ErrorKind::BadQuery)?;
        if finder.columns.position(Field::Username).is_some() {
            return Ok(finder);
        }
        let statement =
            database.prepare(&sql::with_username(query)?).map_err(|_| sql::no_username())?;
        Finder::new(database, statement, ErrorKind::BadQuery)
    }

    /// A statement that gives every name for which the site's `query` may have a row.
    pub fn names<'a>(
        &self,
        database: &'a Database,
        finder: &Finder,
    ) -> Result<Option<Statement<'a>>, SqliteError> {
        Ok(match (&self.options.list, finder.origin(Field::Username)) {
            (Some(list), _) => Some(database.prepare_reading("list", list)?),
            (None, Some(Origin { table, column })) => {
                Some(database.prepare(&format!("SELECT {column} FROM {table}"))?)
            }
            (None, None) => None,
        })
    }

    pub(crate) fn find(&self, name: &str) -> Result<Lookup, Error> {
        Database::read(self.path, self.options.timeout, self.options.timeout, |database| {
            let mut finder = self.finder(database)?;
            let entry = finder.find(name)?;
            let decoys = decoys::pick(self, database, &mut finder, name)?;
            Ok(Lookup { entry, decoys })
        })
    }
}

pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A prepared statement that gives users' rows.
pub struct Finder<'a> {
    pub statement: Statement<'a>,
    pub columns: Columns,
    pub place: &'a str,
}

/// The table and column that a result comes from, both quoted.
struct Origin {
    table: String,
    column: String,
}

impl<'a> Finder<'a> {
    fn new(
        database: &'a Database,
        statement: Statement<'a>,
        blame: ErrorKind,
    ) -> Result<Self, SqliteError> {
        let columns =
            Columns::new(statement.column_names()).map_err(|cause| database.error(blame, cause))?;
        Ok(Finder { statement, columns, place: &database.place })
    }

    pub fn of_users(database: &'a Database, clause: &str) -> Result<Self, SqliteError> {
        let cure = "without a table users(username, password), set `query`";
        match database.prepare(&format!("SELECT * FROM users {clause}")) {
            Ok(statement) => Finder::new(database, statement, ErrorKind::Unavailable),
            Err(error) => Err(match SqliteError::blame(error, ErrorKind::Unavailable, cure) {
                SqliteError::Statement(..) if database.is_blank()? => {
                    Error::empty(database.place.as_ref()).into()
                }
                fault => fault,
            }),
        }
    }

    pub fn find(&mut self, name: &str) -> Result<Option<Entry>, SqliteError> {
        let (mut rows, mut found) = (self.statement.query([name])?, None);
        while let Some(row) = rows.next()? {
            let entry = self.columns.entry(self.place, |position| value(row, position));
            sql::gather(&mut found, self.place, name, entry);
        }
        Ok(found)
    }

    fn origin(&self, field: Field) -> Option<Origin> {
        let source = self.statement.columns_with_metadata().nth(self.columns.position(field)?)?;
        Some(Origin { table: quote(source.table_name()?), column: quote(source.origin_name()?) })
    }
}

pub fn value<'a>(row: &'a Row, position: usize) -> Value<'a> {
    match row.get_ref(position) {
        Ok(ValueRef::Null) => Value::Null,
        Ok(ValueRef::Integer(number)) => Value::Number(number),
        // Programs whose hash function returns bytes store them as a blob.
        Ok(ValueRef::Text(bytes) | ValueRef::Blob(bytes)) => match std::str::from_utf8(bytes) {
            Ok(text) => Value::Text(text.into()),
            Err(_) => encoding::from_legacy(bytes)
                .map_or(Value::Other, |text| Value::Text(text.to_string().into())),
        },
        Ok(ValueRef::Real(_)) | Err(_) => Value::Other,
    }
}

/// A row's first column, if it is text.
pub fn text(row: &Row) -> Option<String> {
    value(row, 0).exact().ok().map(String::from)
}
