//! Reads an SQLite database through the custom SQL, or many of its records at once.

mod parts;
mod picking;
mod query;
mod ranges;
mod search;
mod turns;

use std::collections::BTreeMap;
use std::time::Duration;

use pwhash_store::identity::{Named, Search};
use pwhash_store::reader::Reader;
use pwhash_store::sqlite::{Database, Finder, SqliteError, value};
use pwhash_store::{Entry, Error, Lookup, Wanted, name_of, sql};

use self::picking::Picking;
pub(crate) use self::query::Tables;
use self::turns::Turns;
use crate::sql::Dialect::Sqlite;
use crate::{Extent, Picker, Unread};

/// How long the statements that go over every user may run.
pub(crate) const ALL_USERS: Duration = Duration::from_secs(600);
/// How often the worker says meanwhile that it is still reading.
pub const HEARTBEAT: Duration = Duration::from_secs(5);

/// Runs `work` in a read transaction, whose statements have `time` in all.
pub(crate) fn read<T>(
    Reader { path, options, .. }: &Reader,
    time: Duration,
    mut work: impl FnMut(&Tables, &Database) -> Result<T, SqliteError>,
) -> Result<T, Error> {
    Database::read(path, options.timeout, time, |database| {
        work(&Tables::new(database, options)?, database)
    })
}

pub(crate) fn find(reader: &Reader, name: &str) -> Result<Lookup, Error> {
    read(reader, reader.options.timeout, |tables, database| {
        let mut finder = tables.finder(database)?;
        let entry = finder.find(name)?;
        Ok(Lookup { entry, decoys: tables.decoys(database, &mut finder, name)? })
    })
}

pub(crate) fn search(reader: &Reader, search: Search, key: &str) -> Result<Vec<Named>, Error> {
    read(reader, reader.options.timeout, |tables, database| {
        search::run(tables, &mut Turns::new(database)?, search, key)
    })
}

pub(crate) fn scan(reader: &Reader, visit: &mut dyn FnMut(Entry)) -> Result<(), Error> {
    read(reader, ALL_USERS, |tables, database| match reader.options.query {
        Some(_) => {
            let mut picking = Picking::new(tables, database)?;
            let names = picking.all_names()?;
            picking.find_each(&names, visit)
        }
        None if database.version()?.is_some() => scan_our_users(database, visit),
        None => scan_their_users(database, visit),
    })
}

pub fn select(
    reader: &Reader,
    wanted: &[Wanted],
    visit: &mut dyn FnMut(Entry),
) -> Result<Extent, Error> {
    read(reader, ALL_USERS, |tables, database| {
        crate::pick(&mut Picking::new(tables, database)?, wanted, visit)
    })
}

/// Another program's table, which that program may be waiting to write.
fn scan_their_users(database: &Database, visit: &mut dyn FnMut(Entry)) -> Result<(), SqliteError> {
    let Finder { columns, place, .. } = Finder::of_users(database, "")?;
    let (mut named, mut nameless) = (BTreeMap::<String, (u32, Option<Entry>)>::new(), Vec::new());
    Turns::new(database)?.each_row("SELECT * FROM users", "username", &mut |row, turn| {
        let entry = columns.entry(place, |position| value(row, position));
        let Some(name) = name_of(&entry).map(str::to_owned) else {
            nameless.push(entry);
            return false;
        };
        let (seen_in, found) = named.entry(name.clone()).or_default();
        let is_new = found.is_none();
        // A later turn reads all the rows of the name again.
        found.take_if(|_| *seen_in != turn);
        *seen_in = turn;
        sql::gather(found, place, &name, entry);
        is_new
    })?;
    nameless.into_iter().chain(named.into_values().filter_map(|(_, found)| found)).for_each(visit);
    Ok(())
}

fn scan_our_users(database: &Database, visit: &mut dyn FnMut(Entry)) -> Result<(), SqliteError> {
    // In this order, the rows of a repeated name come together.
    let Finder { mut statement, columns, place } =
        Finder::of_users(database, "ORDER BY username COLLATE BINARY")?;
    let (mut rows, mut last) = (statement.raw_query(), None);
    while let Some(row) = rows.next()? {
        let entry = columns.entry(place, |position| value(row, position));
        match last.as_ref().and_then(name_of).map(str::to_owned) {
            Some(name) if name_of(&entry) == Some(&name) => {
                sql::gather(&mut last, place, &name, entry)
            }
            _ => last.replace(entry).into_iter().for_each(&mut *visit),
        }
    }
    last.into_iter().for_each(visit);
    Ok(())
}

/// With a custom `query`, each column that matches no field counts as one record.
pub(crate) fn unread(reader: &Reader) -> Result<Unread, Error> {
    read(reader, ALL_USERS, |tables, database| {
        let (mut unread, finder) = (Unread::default(), tables.finder(database)?);
        let has_query = reader.options.query.is_some();
        let all = finder.statement.column_names().enumerate();
        for (_, column) in all.filter(|(at, _)| finder.columns.ignores(*at)) {
            let sql = format!("SELECT count({}) FROM users", Sqlite.quote(column));
            let count = || database.query_row(&sql, [], |row| row.get::<_, i64>(0));
            unread.add(column, if has_query { 1 } else { count()?.unsigned_abs() });
        }
        Ok(unread)
    })
}
