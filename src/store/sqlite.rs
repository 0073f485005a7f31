//! An SQLite database as a store: `users(username, password, …)`, or any schema through `query`.

mod connection;
mod decoys;

use std::collections::BTreeSet;
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Row, Statement};

pub use self::connection::{
    APPLICATION_ID, Database, READ_ONLY, SIDE_FILES, SqliteError, VERSION, beside, has_journal,
};
pub(crate) use self::connection::{is_database, is_trusted};
use crate::path::StorePath;
use crate::sql::{self, Columns};
use crate::{Entry, Error, ErrorKind, Field, Lookup, Options, Unread, Value, encoding};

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
    fn names<'a>(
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

    fn scan_query(
        &self,
        database: &Database,
        visit: &mut dyn FnMut(Entry),
    ) -> Result<(), SqliteError> {
        let mut finder = self.finder(database)?;
        let Some(mut names) = self.names(database, &finder)? else {
            let cause =
                "`query` does not show where the names are; set `list` to a SELECT of every name";
            return Err(database.error(ErrorKind::Unsupported, cause));
        };
        let names = names.query_map([], |row| Ok(text(row)))?.filter_map(Result::transpose);
        for name in names.collect::<Result<BTreeSet<_>, _>>()? {
            finder.find(&name)?.into_iter().for_each(&mut *visit);
        }
        Ok(())
    }
}

fn scan_users(database: &Database, visit: &mut dyn FnMut(Entry)) -> Result<(), SqliteError> {
    // In this order, the rows of a repeated name come together.
    let Finder { mut statement, columns, place } =
        Finder::of_users(database, "ORDER BY username COLLATE BINARY")?;
    let (mut rows, mut last) = (statement.raw_query(), None);
    while let Some(row) = rows.next()? {
        let entry = columns.entry(place, |position| value(row, position));
        match last.as_ref().and_then(sql::name_of).map(str::to_owned) {
            Some(name) if sql::name_of(&entry) == Some(&name) => {
                sql::gather(&mut last, place, &name, entry)
            }
            _ => last.replace(entry).into_iter().for_each(&mut *visit),
        }
    }
    last.into_iter().for_each(visit);
    Ok(())
}

impl Sqlite<'_> {
    pub(crate) fn find(&self, name: &str) -> Result<Lookup, Error> {
        Database::read(self.path, self.options.timeout, self.options.timeout, |database| {
            let mut finder = self.finder(database)?;
            let entry = finder.find(name)?;
            let decoys = decoys::pick(self, database, &mut finder, name)?;
            Ok(Lookup { entry, decoys })
        })
    }

    pub(crate) fn scan(&self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        Database::read(self.path, self.options.timeout, ALL_USERS, |database| match self.query {
            Some(_) => self.scan_query(database, visit),
            None => scan_users(database, visit),
        })
    }

    pub(crate) fn unread(&self) -> Result<Unread, Error> {
        Database::read(self.path, self.options.timeout, ALL_USERS, |database| {
            let mut unread = Unread::default();
            if self.query.is_none() {
                let all = Finder::of_users(database, "")?.statement;
                for column in all.column_names().filter(|name| Field::named(name).is_none()) {
                    let sql = format!("SELECT count({}) FROM users", quote(column));
                    unread.add(
                        column,
                        database.query_row(&sql, [], |row| row.get::<_, i64>(0))?.unsigned_abs(),
                    );
                }
            }
            Ok(unread)
        })
    }
}

fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A prepared statement that gives users' rows.
pub struct Finder<'a> {
    statement: Statement<'a>,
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

    fn of_users(database: &'a Database, clause: &str) -> Result<Self, SqliteError> {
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

fn value<'a>(row: &'a Row, position: usize) -> Value<'a> {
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
fn text(row: &Row) -> Option<String> {
    value(row, 0).exact().ok().map(String::from)
}
