//! Long jobs on another program's database. With a rollback journal, that program cannot commit
//! while we read, so we read in short turns and let go of the lock between them.

use std::time::{Duration, Instant};

use pwhash_store::ErrorKind;
use pwhash_store::sqlite::{Database, SqliteError};
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Row, StatementStatus};

use crate::sql::Dialect::Sqlite;

const TURN: Duration = Duration::from_millis(4);
/// A statement that has taken more steps before its first row has sorted all its rows.
const MOST_FIRST_STEPS: i32 = 2000;

/// A series of read transactions. Each row is as it was at some moment, but not all at the same one.
pub(super) struct Turns<'a> {
    pub(super) database: &'a Database,
    schema: i64,
    began: Instant,
}

impl<'a> Turns<'a> {
    /// The first transaction is already open.
    pub(super) fn new(database: &'a Database) -> Result<Self, SqliteError> {
        Ok(Self { database, schema: schema_of(database)?, began: Instant::now() })
    }

    /// Lets writers in if this turn is over. No statement may be running.
    pub(super) fn give_way(&mut self) -> Result<(), SqliteError> {
        if self.began.elapsed() < TURN {
            return Ok(());
        }
        self.database.take_snapshot()?;
        // The columns of our statements may have moved.
        if schema_of(self.database)? != self.schema {
            let cause = "its tables changed while it was read; try again";
            return Err(self.database.error(ErrorKind::Conflict, cause));
        }
        self.began = Instant::now();
        Ok(())
    }

    /// Gives `take` the rows of `sql`, in the order of their column `key`. Each turn starts at the
    /// key where the last one ended, so `take` also gets the turn's number, and says if a row is new.
    pub(super) fn each_row(
        &mut self,
        sql: &str,
        key: &str,
        take: &mut dyn FnMut(&Row, u32) -> bool,
    ) -> Result<(), SqliteError> {
        let (mut from, order) = (None::<Value>, Sqlite.quote(key));
        for turn in 0.. {
            let test = if from.is_some() { format!("WHERE {order} >= ?1") } else { String::new() };
            let mut statement =
                self.database.prepare(&format!("SELECT * FROM ({sql}) {test} ORDER BY {order}"))?;
            let position = statement.column_index(key)?;
            let mut rows = statement.query(rusqlite::params_from_iter(from.take()))?;
            let mut has_index = None;
            while let Some(row) = rows.next()? {
                // Without an index, each turn would take as long as the whole.
                let steps = || row.as_ref().get_status(StatementStatus::VmStep);
                let has_index = *has_index.get_or_insert_with(|| steps() < MOST_FIRST_STEPS);
                if take(row, turn)
                    && has_index
                    && self.began.elapsed() > TURN
                    && let ValueRef::Text(text) = row.get_ref(position)?
                    && let Ok(text) = str::from_utf8(text)
                {
                    from = Some(Value::Text(text.to_owned()));
                    break;
                }
            }
            drop(rows);
            self.give_way()?;
            if from.is_none() {
                break;
            }
        }
        Ok(())
    }
}

fn schema_of(database: &Database) -> rusqlite::Result<i64> {
    database.query_row("PRAGMA schema_version", [], |row| row.get(0))
}
