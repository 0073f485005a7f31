//! An SQLite database as a store: `users(username, password, …)`, with any of our fields as columns.

mod column;
mod connection;
pub mod decoys;
#[allow(unsafe_code, reason = "rusqlite does not wrap these two calls")]
mod unused;

use rusqlite::Statement;

pub use self::column::value;
pub use self::connection::{
    APPLICATION_ID, Database, READ_ONLY, SIDE_FILES, SqliteError, VERSION, beside, has_journal,
    is_remote,
};
pub(crate) use self::connection::{is_database, is_trusted};
use crate::path::StorePath;
use crate::sql::{self, Columns};
use crate::{Entry, Error, ErrorKind, Lookup, Options};

pub const BY_NAME: &str = "WHERE username = ?1";

pub(crate) fn find(path: &StorePath, options: &Options, name: &str) -> Result<Lookup, Error> {
    Database::read(path, options.timeout, options.timeout, |database| {
        let entry = Finder::of_users(database, BY_NAME)?.find(name)?;
        let decoys = decoys::pick(database, "users", "password", name, &mut decoys::stored)?;
        Ok(Lookup { entry, decoys })
    })
}

/// A prepared statement that gives users' rows.
pub struct Finder<'a> {
    pub statement: Statement<'a>,
    pub columns: Columns,
    pub place: &'a str,
}

impl<'a> Finder<'a> {
    pub fn new(
        database: &'a Database,
        statement: Statement<'a>,
        is_query: bool,
    ) -> Result<Self, SqliteError> {
        let blame = if is_query { ErrorKind::BadQuery } else { ErrorKind::Unavailable };
        let mut columns = Columns::new(statement.column_names(), is_query)
            .map_err(|cause| database.error(blame, cause))?;
        columns.drop_marks_if(|| database.version().map(|version| version.is_some()))?;
        Ok(Finder { statement, columns, place: &database.place })
    }

    pub fn of_users(database: &'a Database, clause: &str) -> Result<Self, SqliteError> {
        let cure = "create a table users(username, password), or set `query`";
        match database.prepare(&format!("SELECT * FROM users {clause}")) {
            Ok(statement) => Finder::new(database, statement, false),
            Err(error) => Err(match database.blame(error, ErrorKind::Unavailable, cure) {
                SqliteError::Ours(_) if database.is_blank()? => {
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
}
