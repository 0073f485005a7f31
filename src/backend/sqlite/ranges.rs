//! Custom SQL that splits a long search with `:first` and `:last`.

use pwhash_store::ErrorKind;
use pwhash_store::sqlite::{Database, SqliteError};
use rusqlite::types::Value;
use rusqlite::{Rows, Statement, params_from_iter};

use super::query::{Tables, names_in};
use super::turns::Turns;
use crate::sql::{self, Bound, Dialect::Sqlite};

/// How many rows of a table lie between `:first` and `:last`. Searching them takes a few milliseconds.
const RANGE: i64 = 8192;

/// A search, with the values of its parameters.
pub(super) struct Ranged<'a> {
    pub(super) setting: &'a str,
    pub(super) bound: Bound,
    /// The value of its first parameter.
    pub(super) key: &'a str,
    pub(super) id: Option<&'a str>,
}

impl Ranged<'_> {
    /// The statement runs once with no range, and then for each range in which one of its tables has rows.
    pub(super) fn run(
        &self,
        tables: &Tables,
        turns: &mut Turns,
        take: &mut dyn FnMut(Rows) -> Result<(), SqliteError>,
    ) -> Result<(), SqliteError> {
        let (database, Bound { sql, parameters }) = (turns.database, &self.bound);
        let mut statement = tables.prepare_reading(database, self.setting, sql)?;
        let mut search = |first: Option<i64>| {
            let values = parameters.iter().map(|parameter| match *parameter {
                name if name == parameters[0] => Value::from(self.key.to_owned()),
                ":id" => self.id.map(str::to_owned).into(),
                ":first" => first.into(),
                _ => first.map(|first| first.saturating_add(RANGE - 1)).into(),
            });
            take(statement.query(params_from_iter(values))?)?;
            turns.give_way()
        };
        search(None)?;
        if parameters.contains(&":first") {
            // It spares a system call and a copy for each page. A fault can only end the worker.
            database.pragma_update(None, "mmap_size", i32::MAX)?;
            let (mut next, mut from) = (next_row(database, self.setting, sql)?, Some(i64::MIN));
            while let Some(first) = next.query_row([from], |row| row.get::<_, Option<i64>>(0))? {
                search(Some(first))?;
                from = first.checked_add(RANGE);
            }
        }
        Ok(())
    }
}

/// A statement for the lowest rowid, from its parameter on, in any table that `sql` names.
fn next_row<'a>(
    database: &'a Database,
    setting: &str,
    sql: &str,
) -> Result<Statement<'a>, SqliteError> {
    let mut tables = database.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'")?;
    let lowest = |table: String| {
        format!("SELECT min(_rowid_) AS id FROM {} WHERE _rowid_ >= ?1", Sqlite.quote(&table))
    };
    let tokens = sql::tokens(setting, sql, Sqlite)?;
    let named = names_in(tables.raw_query())?.into_iter().filter(|table| tokens.has_name(table));
    // A table WITHOUT ROWID has no ranges.
    let each = Vec::from_iter(named.map(lowest).filter(|sql| database.prepare(sql).is_ok()));
    if each.is_empty() {
        let cause = format!("with :first, `{setting}` must name a table that has rowids");
        return Err(database.error(ErrorKind::BadQuery, cause));
    }
    Ok(database.prepare(&format!("SELECT min(id) FROM ({})", each.join(" UNION ALL ")))?)
}
