//! Changes to a database, in one transaction, each read back before it counts.

use std::collections::{HashMap, hash_map};

use rusqlite::Statement;
use rusqlite::types::Null;

use super::connection::{Database, Fault};
use super::{ALL_USERS, Finder, ONE_USER, Sqlite, schema};
use crate::replace::Writer;
use crate::{Change, Error, ErrorKind, Field, Record, Value, sql};

/// The first test uses the column's index, whatever its collation. The second is exact.
const THIS_USER: &str = "username = ?1 AND CAST(username AS TEXT) = ?1 COLLATE BINARY";

pub(super) fn apply(store: &Sqlite, changes: &[Change]) -> Result<(), Error> {
    let Some(first) = changes.first() else {
        return Ok(());
    };
    if matches!(first, Change::Add(_)) && store.query.is_none() && !store.path.exists() {
        first.check(&store.path.display().to_string(), None)?;
        // SQLite would make the file 0644, less the umask.
        let writer = Writer::lock(&store.path, true)?;
        if !writer.target.exists() {
            writer.write(None, b"")?;
        }
    }
    Database::write(&store.path, ALL_USERS, |database| {
        if store.query.is_none() {
            schema::migrate(database)?;
        }
        // A site's table may have no index on its names, and a long batch would then be quadratic.
        let indexed = changes.len() > 100
            && schema::version(database)?.is_none()
            && database.execute_batch("CREATE INDEX pwhash_batch ON users(username)").is_ok();
        let finder = store.finder(database)?;
        let mut batch = Batch { store, database, finder, prepared: HashMap::new() };
        changes.iter().try_for_each(|change| batch.make(change))?;
        if indexed {
            database.execute_batch("DROP INDEX pwhash_batch")?;
        }
        Ok(())
    })
}

pub(super) fn unsupported_fields(store: &Sqlite, record: &Record) -> Result<Vec<Field>, Error> {
    let unsupported =
        |database: &Database| Ok(store.finder(database)?.columns.unsupported_fields(record));
    match Database::read(&store.path, ONE_USER, unsupported) {
        // It will be made with every column.
        Err(error) if error.kind() == ErrorKind::Missing => Ok(Vec::new()),
        unsupported => unsupported,
    }
}

struct Batch<'a> {
    store: &'a Sqlite<'a>,
    database: &'a Database,
    finder: Finder<'a>,
    prepared: HashMap<String, Statement<'a>>,
}

impl Batch<'_> {
    fn make(&mut self, change: &Change) -> Result<(), Fault> {
        let Sqlite { query, update, .. } = self.store;
        let place = self.finder.place;
        (self.store.tick)();
        change.check(place, self.finder.find(change.name())?.as_ref())?;
        let fields = sql::fields_to_write(
            change,
            place,
            &self.finder.columns,
            query.is_some(),
            update.is_some(),
        )?;
        match change {
            Change::Add(new) => _ = self.insert(new, &fields)?,
            Change::Replace { new, .. } => {
                sql::check_updated(change, place, self.update(new, &fields)? as u64)?
            }
            Change::Remove(name) => {
                self.run(
                    &format!("DELETE FROM users WHERE {THIS_USER}"),
                    [Value::Text(name.into())],
                )?;
            }
        }
        Ok(sql::check_written(change, place, &fields, self.finder.find(change.name())?.as_ref())?)
    }

    fn insert(&mut self, record: &Record, fields: &[Field]) -> Result<usize, Fault> {
        let columns: Vec<_> = fields.iter().map(|field| format!("\"{}\"", field.name())).collect();
        let marks = vec!["?"; fields.len()].join(", ");
        // OR ABORT, or a NOCASE column declared ON CONFLICT REPLACE would drop another user.
        let sql = format!("INSERT OR ABORT INTO users ({}) VALUES ({marks})", columns.join(", "));
        self.run(&sql, fields.iter().map(|field| field.get(record)))
    }

    /// Gives the most rows that any one statement changed.
    fn update(&mut self, record: &Record, fields: &[Field]) -> Result<usize, Fault> {
        fields.iter().try_fold(0, |most, field| {
            let sql = match (field, &self.store.update) {
                (Field::Password, Some(update)) => update.clone(),
                _ => {
                    format!("UPDATE OR ABORT users SET \"{}\" = ?2 WHERE {THIS_USER}", field.name())
                }
            };
            Ok(most.max(self.run(&sql, [Field::Username.get(record), field.get(record)])?))
        })
    }

    fn run<'v>(
        &mut self,
        sql: &str,
        values: impl IntoIterator<Item = Value<'v>>,
    ) -> Result<usize, Fault> {
        let blame = |error| match self.store.update.as_deref() {
            Some(update) if update == sql => {
                Fault::blame(error, ErrorKind::BadQuery, "correct the setting `update`")
            }
            _ => Fault::blame(error, ErrorKind::Unsupported, "the table does not take this change"),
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
