//! Some or all of the users behind a custom `query`.

use std::collections::BTreeSet;

use pwhash_store::Entry;
use pwhash_store::identity::Search;
use pwhash_store::sqlite::{Database, Finder, SqliteError};

use super::query::{Tables, names_in, text};
use super::ranges::Ranged;
use super::search;
use super::turns::Turns;
use crate::Picker;
use crate::sql::{self, Dialect::Sqlite};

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

    fn members(&mut self, name: &str, id: Option<&str>) -> Outcome<Vec<String>> {
        let bound = sql::members(&self.tables.options, Sqlite, &[":id", ":first", ":last"])?;
        let search = Ranged { setting: "member_query", bound, key: name, id };
        let mut names = Vec::new();
        search.run(self.tables, &mut self.turns, &mut |rows| {
            names.extend(names_in(rows)?);
            Ok(())
        })?;
        Ok(names)
    }

    fn some_names(&mut self, count: usize) -> Outcome<Vec<String>> {
        let sql = format!("SELECT * FROM ({}) LIMIT {count}", self.list()?.sql);
        names_in(self.turns.database.prepare(&sql)?.raw_query())
    }

    fn names_of(&mut self, id: &str) -> Outcome<Vec<String>> {
        self.turns.give_way()?;
        let rows = search::run(self.tables, &mut self.turns, Search::UserById, id)?;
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
