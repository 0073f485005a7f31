//! Changes an SQLite database in one transaction. Each change is read back before the commit.

mod schema;

use std::collections::{HashMap, hash_map};
use std::time::Duration;

use pwhash_store::path::StorePath;
use pwhash_store::reader::Reader;
use pwhash_store::sqlite::{Database, Finder, READ_ONLY, SqliteError};
use pwhash_store::{Change, Error, ErrorKind, Field, Options, Record, Value};
use rusqlite::types::Null;
use rusqlite::{MAIN_DB, Statement};

use crate::edit::change::{check, check_renaming, new_name};
use crate::edit::replace::create_empty;
use crate::edit::sql;
use crate::sql::Dialect;
use crate::sqlite::{ALL_USERS, Tables, read};

/// The first test uses the column's index, whatever its collation. The second is exact.
const THIS_USER: &str = "username = ?1 AND CAST(username AS TEXT) = ?1 COLLATE BINARY";

/// Creates an empty file for the first user, if it is missing. SQLite itself would use mode 0644.
pub fn create(
    path: &mut StorePath,
    options: &Options,
    changes: &[Change],
    patience: Duration,
) -> Result<(), Error> {
    if let (None, None, Some(first @ Change::Add(_))) =
        (&path.file, &options.query, changes.first())
    {
        check(first, &path.given.display().to_string(), None)?;
        create_empty(path, patience)?;
    }
    Ok(())
}

/// Rolls back the unfinished transaction of a crashed writer. A read-only connection cannot.
pub fn roll_back(path: &StorePath, patience: Duration) -> Result<(), Error> {
    let look = || Database::open(path, "", patience, patience)?.is_blank();
    look().map(drop).map_err(|error| error.explain(path))
}

pub fn apply(
    path: &StorePath,
    options: &Options,
    changes: &[Change],
    patience: Duration,
    tick: &dyn Fn(),
) -> Result<(), Error> {
    path.metadata()?;
    // A failure drops the connection, which rolls the transaction back.
    let run = || -> Result<(), SqliteError> {
        let database = &Database::open(path, "", patience, ALL_USERS)?;
        if database.is_readonly(MAIN_DB)? {
            return Err(database.error(ErrorKind::Denied, READ_ONLY));
        }
        // A cache that spills would lock logins out for the rest of a long import.
        database.execute_batch("PRAGMA cache_spill = OFF")?;
        database.execute_batch(
            "PRAGMA secure_delete = ON; PRAGMA synchronous = EXTRA; BEGIN IMMEDIATE",
        )?;
        database.version()?;
        let tables = Tables::new(database, options)?;
        let update = crate::sql::update(&tables.options, Dialect::Sqlite)?;
        if options.query.is_none() {
            schema::migrate(database, sql::version_for(changes))?;
            if database.version()?.is_some()
                && let Some(growth) = sql::growth_for(changes, &tables.finder(database)?.columns)
            {
                database.execute_batch(growth)?;
            }
        }
        // A custom table may have no index on its names, and a long batch would then be quadratic.
        let indexed = changes.len() > 100
            && database.version()?.is_none()
            && database.execute_batch("CREATE INDEX pwhash_batch ON users(username)").is_ok();
        let mut finder = tables.finder(database)?;
        if let Some(name) = changes.iter().find_map(new_name) {
            check_renaming(changes, finder.place, finder.find(name)?.as_ref())?;
        }
        let mut batch = Batch { options, update, database, finder, prepared: HashMap::new() };
        changes.iter().inspect(|_| tick()).try_for_each(|change| batch.make(change))?;
        if indexed {
            database.execute_batch("DROP INDEX pwhash_batch")?;
        }
        drop(batch);
        database.execute_batch("COMMIT")?;
        // In WAL mode the old hash stays on disk until a checkpoint. The change is already
        // committed, so it is not an error if a reader blocks the checkpoint. Writers wait meanwhile.
        let _ = database.busy_timeout(Duration::from_millis(50));
        let _ = database.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()));
        Ok(())
    };
    run().map_err(|error| error.explain(path))
}

pub fn unsupported_fields(reader: &Reader, record: &Record) -> Result<Vec<Field>, Error> {
    let Options { query, timeout, .. } = reader.options;
    let unsupported = |tables: &Tables, database: &Database| match (database.version()?, query) {
        // Our own table gains the columns that it lacks.
        (Some(_), None) => Ok(Vec::new()),
        _ => Ok(sql::unsupported_fields(&tables.finder(database)?.columns, record)),
    };
    // It will be made with every column.
    read(reader, *timeout, unsupported)
        .or_else(|error| error.unless(ErrorKind::Missing, Vec::new()))
}

struct Batch<'a> {
    options: &'a Options,
    /// The custom `update`, with its parameters numbered.
    update: Option<String>,
    database: &'a Database,
    finder: Finder<'a>,
    prepared: HashMap<String, Statement<'a>>,
}

impl Batch<'_> {
    fn make(&mut self, change: &Change) -> Result<(), SqliteError> {
        let place = self.finder.place;
        check(change, place, self.finder.find(change.name())?.as_ref())?;
        let fields = sql::fields_to_write(change, place, &self.finder.columns, self.options)?;
        match change {
            Change::Add(new) => _ = self.insert(new, &fields)?,
            Change::Replace { old, new } => {
                sql::check_updated(change, place, self.update(&old.username, new, &fields)? as u64)?
            }
            Change::Remove(name) => {
                let sql = format!("DELETE FROM users WHERE {THIS_USER}");
                self.run(&sql, [Value::Text(name.into())])?;
            }
        }
        let stored = self.finder.find(new_name(change).unwrap_or(change.name()))?;
        Ok(sql::check_written(change, place, &fields, stored.as_ref())?)
    }

    fn insert(&mut self, record: &Record, fields: &[Field]) -> Result<usize, SqliteError> {
        let columns: Vec<_> = fields.iter().map(|field| format!("\"{}\"", field.name())).collect();
        let marks = vec!["?"; fields.len()].join(", ");
        // OR ABORT, or a NOCASE column declared ON CONFLICT REPLACE would drop another user.
        let sql = format!("INSERT OR ABORT INTO users ({}) VALUES ({marks})", columns.join(", "));
        self.run(&sql, fields.iter().map(|field| field.get(record)))
    }

    /// Returns the most rows that any one statement changed.
    fn update(
        &mut self,
        name: &str,
        record: &Record,
        fields: &[Field],
    ) -> Result<usize, SqliteError> {
        fields.iter().try_fold(0, |most, field| {
            let sql = match (field, &self.update) {
                (Field::Password, Some(update)) => update.clone(),
                _ => {
                    format!("UPDATE OR ABORT users SET \"{}\" = ?2 WHERE {THIS_USER}", field.name())
                }
            };
            Ok(most.max(self.run(&sql, [Value::Text(name.into()), field.get(record)])?))
        })
    }

    fn run<'v>(
        &mut self,
        sql: &str,
        values: impl IntoIterator<Item = Value<'v>>,
    ) -> Result<usize, SqliteError> {
        let blame = |error| match self.update.as_deref() {
            Some(update) if update == sql => {
                let cure = crate::sql::advice::for_misfit(self.options, "update");
                self.database.blame(error, ErrorKind::BadQuery, &cure)
            }
            _ => {
                self.database.blame(error, ErrorKind::Unsupported, "the table rejects this change")
            }
        };
        let statement = match self.prepared.entry(sql.to_owned()) {
            hash_map::Entry::Occupied(known) => known.into_mut(),
            hash_map::Entry::Vacant(slot) => {
                slot.insert(self.database.prepare(sql).map_err(blame)?)
            }
        };
        for (number, value) in (1..).zip(values) {
            bind(statement, number, &value)?;
        }
        statement.raw_execute().map_err(blame)
    }
}

fn bind(statement: &mut Statement, number: usize, value: &Value) -> rusqlite::Result<()> {
    match value {
        Value::Null | Value::Other => statement.raw_bind_parameter(number, Null),
        Value::Flag(flag) => statement.raw_bind_parameter(number, flag),
        Value::Number(whole) => statement.raw_bind_parameter(number, whole),
        Value::Text(text) => statement.raw_bind_parameter(number, text.as_ref()),
        Value::List(names) => statement.raw_bind_parameter(number, names.join(",")),
    }
}
