//! Some or all of the users behind a custom `query`.

use std::collections::BTreeSet;

use pwhash_store::identity::Search;
use pwhash_store::sqlite::{Database, Finder, SqliteError};
use pwhash_store::{Entry, ErrorKind};
use rusqlite::types::Value;
use rusqlite::{Rows, Statement, params_from_iter};

use super::query::{Tables, text};
use super::turns::Turns;
use crate::Picker;
use crate::sql::{self, Dialect::Sqlite, Members};

/// How many rows of a table lie between `:first` and `:last`. Searching them takes a few milliseconds.
const RANGE: i64 = 8192;

type Outcome<T> = Result<T, SqliteError>;

pub(super) struct Picking<'a> {
    tables: &'a Tables,
    finder: Finder<'a>,
    turns: Turns<'a>,
}

/// The SQL for every name, and what its first column is called in a subquery.
struct List {
    sql: String,
    column: String,
}

impl<'a> Picking<'a> {
    pub(super) fn new(tables: &'a Tables, database: &'a Database) -> Outcome<Self> {
        Ok(Self { tables, finder: tables.finder(database)?, turns: Turns::new(database)? })
    }

    /// Every name, in order.
    pub(super) fn all_names(&mut self) -> Outcome<Vec<String>> {
        let List { sql, column } = self.list()?;
        let mut names = BTreeSet::new();
        self.turns
            .each_row(&sql, &column, &mut |row, _| text(row).is_some_and(|it| names.insert(it)))?;
        Ok(Vec::from_iter(names))
    }

    fn list(&self) -> Outcome<List> {
        let database = self.turns.database;
        let Some(list) = self.tables.list(&self.finder) else {
            let error = sql::no_list();
            return Err(database.error(error.kind(), error));
        };
        let statement =
            self.tables.prepare_reading(database, "list", &format!("SELECT * FROM ({list})"))?;
        Ok(List { sql: list, column: statement.column_name(0)?.to_owned() })
    }
}

impl Picker for Picking<'_> {
    type Fault = SqliteError;

    /// The statement runs once with no range, and then for each range in which one of its tables has rows.
    fn members(&mut self, name: &str, id: Option<&str>) -> Outcome<Vec<String>> {
        let database = self.turns.database;
        let Members { sql, parameters } =
            sql::members(&self.tables.options, Sqlite, &[":id", ":first", ":last"])?;
        let mut statement = self.tables.prepare_reading(database, "member_query", &sql)?;
        let mut names = Vec::new();
        let mut search = |statement: &mut Statement, first: Option<i64>| {
            let values = parameters.iter().map(|parameter| match *parameter {
                ":name" => Value::from(name.to_owned()),
                ":id" => id.map(str::to_owned).into(),
                ":first" => first.into(),
                _ => first.map(|first| first.saturating_add(RANGE - 1)).into(),
            });
            names.extend(names_in(statement.query(params_from_iter(values))?)?);
            self.turns.give_way()
        };
        search(&mut statement, None)?;
        if parameters.contains(&":first") {
            // It spares a system call and a copy for each page. A fault can only end the worker.
            database.pragma_update(None, "mmap_size", i32::MAX)?;
            let (mut next, mut from) = (next_row(database, &sql)?, Some(i64::MIN));
            while let Some(first) = next.query_row([from], |row| row.get::<_, Option<i64>>(0))? {
                search(&mut statement, Some(first))?;
                from = first.checked_add(RANGE);
            }
        }
        Ok(names)
    }

    fn some_names(&mut self, count: usize) -> Outcome<Vec<String>> {
        let sql = format!("SELECT * FROM ({}) LIMIT {count}", self.list()?.sql);
        names_in(self.turns.database.prepare(&sql)?.raw_query())
    }

    fn names_of(&mut self, id: &str) -> Outcome<Vec<String>> {
        self.turns.give_way()?;
        let rows = self.tables.search(self.turns.database, Search::UserById, id)?;
        Ok(rows.into_iter().map(|row| row.name).collect())
    }

    fn find_each(&mut self, names: &[String], visit: &mut dyn FnMut(Entry)) -> Outcome<()> {
        for name in names {
            self.turns.give_way()?;
            self.finder.find(name)?.into_iter().for_each(&mut *visit);
        }
        Ok(())
    }
}

/// A statement for the lowest rowid, from its parameter on, in any table that `sql` names.
fn next_row<'a>(database: &'a Database, sql: &str) -> Outcome<Statement<'a>> {
    let mut tables = database.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'")?;
    let lowest = |table: String| {
        format!("SELECT min(_rowid_) AS id FROM {} WHERE _rowid_ >= ?1", Sqlite.quote(&table))
    };
    let tokens = sql::tokens("member_query", sql, Sqlite)?;
    let named = names_in(tables.raw_query())?.into_iter().filter(|table| tokens.has_name(table));
    // A table WITHOUT ROWID has no ranges.
    let each = Vec::from_iter(named.map(lowest).filter(|sql| database.prepare(sql).is_ok()));
    if each.is_empty() {
        let cause = "with :first, `member_query` must name a table that has rowids";
        return Err(database.error(ErrorKind::BadQuery, cause));
    }
    Ok(database.prepare(&format!("SELECT min(id) FROM ({})", each.join(" UNION ALL ")))?)
}

fn names_in(rows: Rows) -> Outcome<Vec<String>> {
    Ok(rows.mapped(|row| Ok(text(row))).filter_map(Result::transpose).collect::<Result<_, _>>()?)
}
