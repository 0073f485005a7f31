//! Writes the `query` that makes further columns of a table `users` decide who can log in.

use anyhow::{Result, ensure};
use pwhash_settings::Settings;
use pwhash_settings::apps::database_of;
use pwhash_store::Field;

use super::is_read;
use crate::catalogue;
use crate::check::looks_like_a_restriction;

/// Stands in an example for the value that only the administrator knows.
pub(super) const VALUE: &str = "'VALUE'";
const MOST_VALUES: usize = 8;

pub(super) struct Table {
    is_mysql: bool,
    columns: Vec<String>,
}

/// A date matters by being there or not, and not by its value.
fn is_date(column: &str) -> bool {
    let lower = column.to_ascii_lowercase();
    column.ends_with("At") || ["_at", "_on", "until"].iter().any(|end| lower.ends_with(end))
}

pub(super) fn question(column: &str) -> &'static str {
    match is_date(column) {
        true => "Enter set or empty for what it must be for a user to log in, or * to ignore it:",
        false => "Enter the value that lets a user log in, or * to ignore it:",
    }
}

impl Table {
    pub(super) fn new(settings: &Settings, columns: Vec<String>) -> Self {
        Self { is_mysql: database_of(&settings.store) == "mysql", columns }
    }

    /// With the table in front, a column may have the name of a keyword.
    fn name(&self, column: &str) -> String {
        let is_plain = column.starts_with(|c: char| c.is_ascii_lowercase())
            && column.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'));
        match (is_plain, self.is_mysql) {
            (true, _) => format!("u.{column}"),
            (false, true) => format!("u.`{}`", column.replace('`', "``")),
            (false, false) => format!("u.\"{}\"", column.replace('"', "\"\"")),
        }
    }

    /// MySQL would compare a number with any word as if that were 0.
    fn as_text(&self, column: &str) -> String {
        format!("CAST({} AS {})", self.name(column), if self.is_mysql { "char" } else { "text" })
    }

    /// A sentence with the column's values, if it holds a state. Any other might hold secrets.
    pub(super) fn values(&self, settings: &Settings, column: &str) -> Option<String> {
        let lower = column.to_ascii_lowercase();
        if !["status", "state"].iter().any(|end| lower.ends_with(end)) {
            return None;
        }
        let sql = format!(
            "SELECT DISTINCT {} FROM users u LIMIT {}",
            self.as_text(column),
            MOST_VALUES + 1
        );
        let values = catalogue::names(settings, &sql).ok()?;
        let is_brief = values.iter().all(|value| value.len() <= 16);
        (is_brief && (1..=MOST_VALUES).contains(&values.len()))
            .then(|| format!("The values of {column} are: {}", values.join(", ")))
    }

    /// The condition for a login, from the answer to [`question`].
    pub(super) fn test_from_answer(&self, column: &str, answer: &str) -> Result<String> {
        if is_date(column) {
            ensure!(
                ["set", "empty"].contains(&answer),
                "that is neither set nor empty, so nothing was changed"
            );
            let not = if answer == "set" { "NOT " } else { "" };
            return Ok(format!("{} IS {not}NULL", self.name(column)));
        }
        ensure!(
            !answer.contains(['\'', '\\']),
            "nothing was changed; for a value with a quote or a backslash, use --set query=SQL"
        );
        Ok(format!("{} = '{answer}'", self.as_text(column)))
    }

    /// A query that tests those of the `undecided` columns that look like restrictions, or else all.
    /// It still returns the others, so that `init` asks about them again.
    pub(super) fn example(&self, undecided: &[&str]) -> String {
        let any_is_likely = undecided.iter().any(|it| looks_like_a_restriction(it));
        let (tested, kept): (Vec<&str>, Vec<&str>) =
            undecided.iter().partition(|it| !any_is_likely || looks_like_a_restriction(it));
        let test = |column: &str| {
            let lower = column.to_ascii_lowercase();
            let is_needed = ["verif", "confirm", "approv"].iter().any(|it| lower.contains(it))
                || lower.starts_with("activat");
            match (is_date(column), is_needed) {
                (true, true) => format!("{} IS NOT NULL", self.name(column)),
                (true, false) => format!("{} IS NULL", self.name(column)),
                (false, _) => format!("{} = {VALUE}", self.as_text(column)),
            }
        };
        self.query(&Vec::from_iter(tested.into_iter().map(test)), &kept)
    }

    /// Returns every column that is read today and those `kept`, and admits who passes all `tests`.
    pub(super) fn query(&self, tests: &[String], kept: &[&str]) -> String {
        let wanted = self.columns.iter().filter(|it| is_read(it) || kept.contains(&it.as_str()));
        let columns = Vec::from_iter(wanted.map(|column| self.name(column))).join(", ");
        let is_free =
            |field: &Field| self.columns.iter().all(|it| Field::named(it) != Some(*field));
        let flag = Field::OPPOSITES.into_iter().find(is_free).unwrap_or(Field::Active).name();
        let tests = tests.join(" AND ");
        format!("SELECT {columns}, ({tests}) AS {flag} FROM users u WHERE u.username = :username")
    }
}
