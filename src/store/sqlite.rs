//! An SQLite database as a store: `users(username, password, …)`, or any schema through `query`.

mod connection;
mod decoys;
mod schema;
mod write;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::types::ValueRef;
use rusqlite::{Row, Statement};

pub(crate) use self::connection::is_database;
use self::connection::{Database, Fault};
use crate::sql::{self, Columns};
use crate::{
    Change, Entry, Error, ErrorKind, Field, Lookup, Options, Record, Store, Unread, Value,
    encoding, source,
};

/// How long a login's statements may run, and how long those that go over every user.
const ONE_USER: Duration = Duration::from_secs(5);
const ALL_USERS: Duration = Duration::from_secs(600);

pub(crate) struct Sqlite<'s> {
    tick: &'s dyn Fn(),
    path: PathBuf,
    query: Option<String>,
    update: Option<String>,
    list: Option<String>,
}

impl<'s> Sqlite<'s> {
    pub(crate) fn new(path: &Path, options: &Options, tick: &'s dyn Fn()) -> Result<Self, Error> {
        options.list.iter().try_for_each(|list| sql::check_reads("list", list))?;
        Ok(Sqlite {
            tick,
            path: path.to_owned(),
            query: options.query.as_deref().map(|query| sql::bind_query(query, '?')).transpose()?,
            update: options
                .update
                .as_deref()
                .map(|update| sql::bind_update(update, '?'))
                .transpose()?,
            list: options.list.clone(),
        })
    }

    fn finder<'a>(&self, database: &'a Database) -> Result<Finder<'a>, Fault> {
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
    ) -> Result<Option<Statement<'a>>, Fault> {
        Ok(match (&self.list, finder.origin(Field::Username)) {
            (Some(list), _) => Some(database.prepare_reading("list", list)?),
            (None, Some(Origin { table, column })) => {
                Some(database.prepare(&format!("SELECT {column} FROM {table}"))?)
            }
            (None, None) => None,
        })
    }

    fn scan_query(&self, database: &Database, visit: &mut dyn FnMut(Entry)) -> Result<(), Fault> {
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

fn scan_users(database: &Database, visit: &mut dyn FnMut(Entry)) -> Result<(), Fault> {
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

impl Store for Sqlite<'_> {
    fn find(&mut self, name: &str) -> Result<Lookup, Error> {
        let read = || {
            Database::read(&self.path, ONE_USER, |database| {
                let mut finder = self.finder(database)?;
                let entry = finder.find(name)?;
                let decoys = decoys::pick(self, database, &mut finder, name)?;
                Ok(Lookup { entry, decoys })
            })
        };
        source::steadily(read)
    }

    fn scan(&mut self, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
        Database::read(&self.path, ALL_USERS, |database| match self.query {
            Some(_) => self.scan_query(database, visit),
            None => scan_users(database, visit),
        })
    }

    fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        write::apply(self, changes)
    }

    fn unsupported_fields(&mut self, record: &Record) -> Result<Vec<Field>, Error> {
        Ok(write::unsupported_fields(self, record)?.into_iter().collect())
    }

    fn unread(&mut self) -> Result<Unread, Error> {
        Database::read(&self.path, ALL_USERS, |database| {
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
struct Finder<'a> {
    statement: Statement<'a>,
    columns: Columns,
    place: &'a str,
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
    ) -> Result<Self, Fault> {
        let columns =
            Columns::new(statement.column_names()).map_err(|cause| database.error(blame, cause))?;
        Ok(Finder { statement, columns, place: &database.place })
    }

    fn of_users(database: &'a Database, clause: &str) -> Result<Self, Fault> {
        let cure = "without a table users(username, password), set `query`";
        match database.prepare(&format!("SELECT * FROM users {clause}")) {
            Ok(statement) => Finder::new(database, statement, ErrorKind::Unavailable),
            Err(error) => Err(match Fault::blame(error, ErrorKind::Unavailable, cure) {
                Fault::Statement(..) if schema::is_blank(database)? => {
                    Error::empty(database.place.as_ref()).into()
                }
                fault => fault,
            }),
        }
    }

    fn find(&mut self, name: &str) -> Result<Option<Entry>, Fault> {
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
