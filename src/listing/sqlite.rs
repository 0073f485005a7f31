//! Every record of an SQLite database.

mod query;

use std::collections::BTreeSet;
use std::time::Duration;

use crate::Unread;
use pwhash_store::reader::Reader;
use pwhash_store::sqlite::{Database, Finder, SqliteError, value};
use pwhash_store::{Entry, Error, ErrorKind, sql};

pub use self::query::Site;
use self::query::{quote, text};

/// How long the statements that go over every user may run.
pub const ALL_USERS: Duration = Duration::from_secs(600);

pub(crate) fn scan(reader: &Reader, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
    let Reader { path, options, .. } = reader;
    let store = Site::new(path, options)?;
    Database::read(path, options.timeout, ALL_USERS, |database| match options.query {
        Some(_) => scan_query(&store, database, visit),
        None => scan_users(database, visit),
    })
}

fn scan_query(
    store: &Site,
    database: &Database,
    visit: &mut dyn FnMut(Entry),
) -> Result<(), SqliteError> {
    let mut finder = store.finder(database)?;
    let Some(mut names) = store.names(database, &finder)? else {
        let cause =
            "pwhash cannot list the users from `query` alone; set `list` to a SELECT of every name";
        return Err(database.error(ErrorKind::Unsupported, cause));
    };
    let names = names.query_map([], |row| Ok(text(row)))?.filter_map(Result::transpose);
    for name in names.collect::<Result<BTreeSet<_>, _>>()? {
        finder.find(&name)?.into_iter().for_each(&mut *visit);
    }
    Ok(())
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

/// With a custom `query`, each column that matches no field counts as one record.
pub(crate) fn unread(Reader { path, options, .. }: &Reader) -> Result<Unread, Error> {
    let store = Site::new(path, options)?;
    Database::read(path, options.timeout, ALL_USERS, |database| {
        let (mut unread, finder) = (Unread::default(), store.finder(database)?);
        let all = finder.statement.column_names().enumerate();
        for (_, column) in all.filter(|(at, _)| finder.columns.ignores(*at)) {
            let sql = format!("SELECT count({}) FROM users", quote(column));
            let count = || database.query_row(&sql, [], |row| row.get::<_, i64>(0));
            unread.add(column, if options.query.is_some() { 1 } else { count()?.unsigned_abs() });
        }
        Ok(unread)
    })
}
