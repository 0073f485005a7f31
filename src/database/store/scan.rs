//! Visiting some or all of the users, as they were at one moment.

use std::time::Instant;

use pwhash_backend::sql::{self, Bound};
use pwhash_backend::{Picker, Unread};
use pwhash_store::identity::Search;
use pwhash_store::sql::gather;
use pwhash_store::{Entry, ErrorKind, SEARCH_TIME, Value, name_of};

use super::custom::Custom;
use super::find::{self, Finder, listed_name};
use crate::connection::{Connection, Outcome, Request, number};
use crate::failure::{Failure, Objection, Scope};

/// How many users share a deadline, where each costs one run of a custom statement.
pub(super) const SINGLY: usize = 100;

pub(super) fn all(
    connection: &mut dyn Connection,
    custom: &Custom,
    visit: &mut dyn FnMut(Entry),
) -> Outcome<()> {
    if custom.query.is_some() {
        let mut picking = Picking::new(connection, custom)?;
        let mut names = picking.listed(&picking.list()?)?;
        // We sort them ourselves, since the server's DISTINCT would go by the column's collation.
        names.sort_unstable();
        names.dedup();
        return picking.find_each(&names, visit);
    }
    let finder = Finder::new(connection, custom)?;
    let mut last = None;
    let all = format!("SELECT * FROM users ORDER BY {}", finder.survey.by_name);
    connection.stream(&all, &mut |row| {
        let entry = finder.entry(&row);
        match name_of(&entry) {
            Some(name) if last.as_ref().and_then(name_of) == Some(name) => {
                gather(&mut last, finder.place, name, entry.clone());
            }
            _ => last.replace(entry).into_iter().for_each(&mut *visit),
        }
    })?;
    last.into_iter().for_each(visit);
    connection.wire().renew();
    Ok(())
}

/// The columns that match no field, and how many rows have a value in each. With a custom `query`,
/// each such column counts as one record.
pub(super) fn unread(connection: &mut dyn Connection, custom: &Custom) -> Outcome<Unread> {
    let mut unread = Unread::default();
    let Finder { columns, fields, .. } = Finder::new(connection, custom)?;
    for name in (0..columns.len()).filter(|at| fields.ignores(*at)).map(|at| &columns[at].name) {
        if custom.query.is_some() {
            unread.add(name, 1);
            continue;
        }
        let count = format!("SELECT count({}) FROM users", custom.dialect.quote(name));
        let count = number(connection.ask(&count, &[])?.first(0));
        unread.add(name, count.ok_or_else(Failure::unexpected)?.unsigned_abs());
        connection.wire().renew();
    }
    Ok(unread)
}

/// The users behind a custom `query`.
pub(super) struct Picking<'a> {
    connection: &'a mut dyn Connection,
    custom: &'a Custom,
    finder: Finder,
    began: Instant,
}

impl<'a> Picking<'a> {
    pub(super) fn new(connection: &'a mut dyn Connection, custom: &'a Custom) -> Outcome<Self> {
        let finder = Finder::new(connection, custom)?;
        Ok(Self { connection, custom, finder, began: Instant::now() })
    }

    fn list(&self) -> Outcome<String> {
        Ok(self.finder.survey.names.clone().ok_or_else(sql::no_list)?)
    }

    fn listed(&mut self, sql: &str) -> Outcome<Vec<String>> {
        let mut names = Vec::new();
        let outcome = self.connection.stream(sql, &mut |row| names.extend(listed_name(row)));
        outcome.map_err(|failure| {
            let kind = match failure.objection() {
                Some(Objection::Forbidden(Scope::Column)) => ErrorKind::ColumnForbidden,
                Some(Objection::Forbidden(Scope::Table)) => ErrorKind::TableForbidden,
                _ => ErrorKind::BadQuery,
            };
            self.custom.blame("list", kind, failure)
        })?;
        Ok(names)
    }
}

impl Picker for Picking<'_> {
    type Fault = Failure;

    fn members(&mut self, name: &str, id: Option<&str>) -> Outcome<Vec<String>> {
        let Bound { sql, parameters } =
            sql::members(&self.custom.options, self.custom.dialect, &[":id"])?;
        let values = [Some(name), id].into_iter().take(parameters.len());
        let values = values.map(|it| it.map_or(Value::Null, |text| Value::Text(text.into())));
        let more = SEARCH_TIME.saturating_sub(self.began.elapsed());
        let answer =
            self.connection.ask_slowly(Request { sql: &sql, values: values.collect() }, more);
        let answer = answer
            .map_err(|failure| self.custom.blame("member_query", ErrorKind::BadQuery, failure))?;
        Ok(answer.rows.into_iter().filter_map(listed_name).collect())
    }

    fn some_names(&mut self, count: usize) -> Outcome<Vec<String>> {
        self.listed(&format!("SELECT * FROM ({}) listed LIMIT {count}", self.list()?))
    }

    fn names_of(&mut self, id: &str) -> Outcome<Vec<String>> {
        let rows = find::search(self.connection, self.custom, Search::UserById, id)?;
        self.connection.wire().renew();
        Ok(rows.into_iter().map(|row| row.name).collect())
    }

    fn find_each(&mut self, names: &[String], visit: &mut dyn FnMut(Entry)) -> Outcome<()> {
        for some in names.chunks(SINGLY) {
            let found = match self.finder.find_together(self.connection, some)? {
                Some(found) => found,
                None => self.finder.find_each(self.connection, some)?,
            };
            found.into_iter().flatten().for_each(&mut *visit);
            // Time spent by the consumer, such as a pager, does not count against the server.
            self.connection.wire().renew();
        }
        Ok(())
    }
}
