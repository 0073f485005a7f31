//! Writes the `query` that makes further columns of a table `users` decide who can log in.

use anyhow::{Context as _, Result, ensure};
use pwhash_backend::query::looks_like_a_restriction;
use pwhash_backend::sql::Dialect;
use pwhash_backend::{Backend, catalogue, open_store};
use pwhash_login::restriction::is_waived;
use pwhash_settings::Settings;
use pwhash_store::Field;
use pwhash_store::mark::Mark;
use pwhash_totp::Seed;

/// Stands in an example for the value that only the administrator knows.
pub(super) const VALUE: &str = "'VALUE'";
const MOST_VALUES: usize = 8;

pub(super) struct Table {
    dialect: Dialect,
    columns: Vec<String>,
    /// The column that holds seeds for one-time codes under another program's name.
    pub(super) seeds: Option<String>,
}

/// A date matters by being there or not, and not by its value.
fn is_date(column: &str) -> bool {
    let lower = column.to_ascii_lowercase();
    column.ends_with("At") || ["_at", "_on", "until"].iter().any(|end| lower.ends_with(end))
}

/// Whether a wrong password at the application changes the column, as it does `failed_attempts`.
pub(super) fn follows_failures(column: &str) -> bool {
    let lower = column.to_ascii_lowercase();
    ["fail", "attempt", "retry", "retries", "_tries", "logintries", "badp"]
        .iter()
        .any(|word| lower.contains(word))
        || lower == "tries"
}

pub(super) fn question(column: &str) -> &'static str {
    match (is_date(column), follows_failures(column)) {
        (true, false) => {
            "Enter set or empty for what it must be for a user to log in, or * to ignore it:"
        }
        (true, true) => {
            "A stranger's wrong password can set it. Enter empty to refuse such a user anyway, or * to ignore it:"
        }
        (false, true) => {
            "A stranger's wrong passwords can raise it. Enter the count at which the application locks a user, or * to ignore it:"
        }
        (false, false) => {
            "Enter the value that lets a user log in, '' for an empty one, or * to ignore it:"
        }
    }
}

impl Table {
    pub(super) fn new(settings: &Settings, columns: Vec<String>) -> Self {
        let table = Self { dialect: Dialect::of(&settings.store), columns, seeds: None };
        let seeds = table.columns.iter().find(|it| table.holds_seeds(settings, it)).cloned();
        Self { seeds, ..table }
    }

    fn has(&self, field: Field) -> bool {
        self.columns.iter().any(|it| Field::named(it) == Some(field))
    }

    /// Whether this is a second factor's secret, and is a seed for everyone who has one.
    fn holds_seeds(&self, settings: &Settings, column: &str) -> bool {
        let is_secret = Mark::named(column).is_some_and(|mark| mark.name().ends_with("_secret"));
        if !is_secret || self.has(Field::Totp) || is_waived(settings, column) {
            return false;
        }
        let (mut trial, mut all_parse) = (settings.clone(), None);
        trial.options.query = Some(self.query(&[], Some(column)));
        let scanned = open_store(&trial).scan(&mut |entry| {
            if let Some(record) = entry.ok().filter(|it| !it.totp.expose().is_empty()) {
                *all_parse.get_or_insert(true) &= Seed::parse(&record.totp).is_ok();
            }
        });
        scanned.is_ok() && all_parse == Some(true)
    }

    /// With the table in front, a column may have the name of a keyword.
    fn name(&self, column: &str) -> String {
        let is_plain = column.starts_with(|c: char| c.is_ascii_lowercase())
            && column.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'));
        if is_plain { format!("u.{column}") } else { format!("u.{}", self.dialect.quote(column)) }
    }

    /// MySQL would compare a number with any word as if that were 0.
    fn as_text(&self, column: &str) -> String {
        let text = if self.dialect == Dialect::Mysql { "char" } else { "text" };
        format!("CAST({} AS {text})", self.name(column))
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
        if follows_failures(column) {
            let limit = answer.parse::<u32>().ok().filter(|limit| *limit > 1);
            let limit = limit.context("that is not a count above 1, so nothing was changed")?;
            return Ok(format!("COALESCE({}, 0) < {limit}", self.name(column)));
        }
        if ["''", "\"\""].contains(&answer) {
            return Ok(format!("COALESCE({}, '') = ''", self.as_text(column)));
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
        let tested = undecided.iter().filter(|it| !any_is_likely || looks_like_a_restriction(it));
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
        self.query(&Vec::from_iter(tested.copied().map(test)), self.seeds.as_deref())
    }

    /// Admits who passes all `tests`. It returns every column, so that a lock which the table gets
    /// later counts too.
    pub(super) fn query(&self, tests: &[String], seeds: Option<&str>) -> String {
        let mut columns = vec!["u.*".to_owned()];
        columns.extend(seeds.map(|column| format!("{} AS totp", self.name(column))));
        let all = tests.join(" AND ");
        match Field::OPPOSITES.into_iter().find(|field| !self.has(*field)) {
            _ if tests.is_empty() => {}
            Some(flag) => columns.push(format!("({all}) AS {}", flag.name())),
            // A result may have each field only once, but any number of locks.
            None => columns.push(format!("CASE WHEN {all} THEN 0 ELSE 1 END AS is_blocked_at")),
        }
        format!("SELECT {} FROM users u WHERE u.username = :username", columns.join(", "))
    }
}
