//! Some or all of the users behind a custom `query`.

use std::time::{Duration, Instant};

use pwhash_backend::Picker;
use pwhash_backend::sql::{self, Members};
use pwhash_store::identity::Search;
use pwhash_store::wanted::SEARCH_TIME;
use pwhash_store::{Entry, ErrorKind, Value};

use super::custom::Custom;
use super::find::{self, Finder, listed_name};
use crate::connection::{Connection, Outcome, Request};
use crate::failure::{Failure, Objection, Scope};

/// How many users share a deadline, where each costs one run of a custom statement.
pub(super) const SINGLY: usize = 100;

pub(super) struct Picking<'a> {
    connection: &'a mut dyn Connection,
    custom: &'a Custom,
    finder: Finder,
    began: Instant,
}

impl<'a> Picking<'a> {
    pub(super) fn new(connection: &'a mut dyn Connection, custom: &'a Custom) -> Outcome<Self> {
        Ok(Self {
            finder: Finder::new(connection, custom)?,
            connection,
            custom,
            began: Instant::now(),
        })
    }

    /// Every name, in order.
    pub(super) fn all_names(&mut self) -> Outcome<Vec<String>> {
        let mut names = self.listed(&self.list()?)?;
        // We sort them ourselves, since the server's DISTINCT would go by the column's collation.
        names.sort_unstable();
        names.dedup();
        Ok(names)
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
                _ => ErrorKind::BadQuery,
            };
            failure.advise(kind, "fix the setting `list`")
        })?;
        Ok(names)
    }
}

impl Picker for Picking<'_> {
    type Fault = Failure;

    fn members(&mut self, name: &str, id: Option<&str>) -> Outcome<Vec<String>> {
        let Members { sql, parameters } =
            sql::members(&self.custom.options, self.custom.dialect, &[":id"])?;
        let values = [Some(name), id].into_iter().take(parameters.len());
        let values = values.map(|it| it.map_or(Value::Null, |text| Value::Text(text.into())));
        let more: Duration = SEARCH_TIME.saturating_sub(self.began.elapsed());
        let answer =
            self.connection.ask_slowly(Request { sql: &sql, values: values.collect() }, more);
        let answer = answer.map_err(|failure| {
            failure.advise(ErrorKind::BadQuery, "fix the setting `member_query`")
        })?;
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
