//! The columns of a store that no login would read. One of them may be how its owner refuses a
//! user, so `init` goes on only when each is harmless, mapped or waived.

mod mapping;

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use pwhash_login::restriction::is_waived;
use pwhash_settings::Settings;
use pwhash_store::mark::Mark;
use pwhash_store::{Field, Format, Location, Store, escape};
use serde::Serialize;
use toml_edit::Value;

use self::mapping::Table;
use super::draft::Draft;
use crate::apps::App;
use crate::check::{looks_like_a_restriction, quoted};
use crate::context::open_store;
use crate::snapshot::Snapshot;
use crate::{catalogue, prompt};

const HARMLESS: &str = include_str!("harmless.txt");

#[derive(Default, Serialize)]
pub(super) struct Columns {
    #[serde(rename = "ignored_columns")]
    pub(super) ignored: BTreeSet<String>,
    /// Those of them that may decide who can log in, and are not waived.
    #[serde(rename = "undecided_columns")]
    undecided: BTreeSet<String>,
    /// The table `users`, if it is read without a `query`.
    #[serde(skip)]
    table: Option<Table>,
}

impl Columns {
    /// There are none in our own stores, and in those whose fields a preset knows.
    pub(super) fn of(draft: &Draft, app: Option<&App>, users: &mut Snapshot) -> Result<Self> {
        let (settings, mut columns) = (draft.settings()?, Self::default());
        let query = draft.text("query");
        let is_known = app.is_some_and(|app| !app.any_fields) || users.is_own_schema()?;
        if is_known && query.is_none() {
            return Ok(columns);
        }
        let format = match &settings.store {
            Location::File(path) => Some(pwhash_store::format_of(path, &settings.options)?),
            Location::Server(_) => None,
        };
        let unread = || -> Result<Vec<String>> {
            Ok(open_store(&settings).unread()?.counts().keys().cloned().collect())
        };
        match (format, query) {
            // The reader knows each field of a line that can refuse a login.
            (Some(Format::Flat), _) => columns.ignored.extend(unread()?),
            (Some(Format::Json | Format::Yaml), _) => {
                unread()?.into_iter().for_each(|key| columns.add(key, is_harmless));
            }
            (_, Some(query)) => columns.add_beside_query(&settings, query, unread()?)?,
            (_, None) => {
                let names = catalogue::columns(&settings, "users")?;
                for name in names.iter().filter(|name| !is_read(name)) {
                    columns.add(name.clone(), is_harmless);
                }
                columns.table = Some(Table::new(&settings, names));
            }
        }
        columns.undecided.retain(|name| !is_waived(&settings, name));
        Ok(columns)
    }

    fn add(&mut self, name: String, may_pass: impl Fn(&str) -> bool) {
        if !may_pass(&name) {
            self.undecided.insert(name.clone());
        }
        self.ignored.insert(name);
    }

    /// A column counts as mapped if the query does more with it than return it. Whoever wrote the
    /// query has chosen among the tables' columns, so of those that it leaves out, only one that
    /// looks like a restriction is asked about.
    fn add_beside_query(
        &mut self,
        settings: &Settings,
        query: &str,
        unread: Vec<String>,
    ) -> Result<()> {
        let query = query.to_lowercase();
        let words = Vec::from_iter(query.split(|c: char| !c.is_alphanumeric() && c != '_'));
        let mentions = |name: &str| {
            let name = name.to_lowercase();
            match name.chars().all(|c| c.is_alphanumeric() || c == '_') {
                true => words.iter().filter(|word| **word == name).count(),
                false => query.matches(&name).count(),
            }
        };
        let before_stars = Vec::from_iter(query.match_indices('*').map(|(at, _)| &query[..at]));
        let has_star = before_stars.iter().any(|before| {
            ["select", "distinct", ",", "."].iter().any(|end| before.trim_end().ends_with(end))
        });
        for name in unread.into_iter().filter(|it| mentions(it) + usize::from(has_star) < 2) {
            self.add(name, is_harmless);
        }
        for table in catalogue::tables(settings)?.iter().filter(|table| mentions(table) > 0) {
            for name in catalogue::columns(settings, table)? {
                if mentions(&name) == 0 && !(has_star && is_read(&name)) {
                    self.add(name, |it| Mark::named(it).is_none() && !looks_like_a_restriction(it));
                }
            }
        }
        Ok(())
    }

    pub(super) fn are_decided(&self) -> bool {
        self.undecided.is_empty()
    }

    /// Asks on the terminal about each undecided column, and puts the answers into the draft.
    pub(super) fn ask(&self, draft: &mut Draft) -> Result<()> {
        let settings = draft.settings()?;
        let (mut waive, mut tests) = (settings.waive.clone(), Vec::new());
        for name in &self.undecided {
            note!("The column {} may decide who can log in.", escape(name));
            let Some(table) = &self.table else {
                if !prompt::confirm("Let users log in whatever it says?")? {
                    return self.stop(&settings);
                }
                waive.push(name.clone());
                continue;
            };
            table.values(&settings, name).inspect(|values| note!("{}", escape(values)));
            match &*prompt::ask(mapping::question(name))? {
                "" => return self.stop(&settings),
                "*" => waive.push(name.clone()),
                answer => tests.push(table.test_from_answer(name, answer)?),
            }
        }
        if let Some(table) = self.table.as_ref().filter(|_| !tests.is_empty()) {
            draft.set("query", table.query(&tests, &[]))?;
        }
        if waive != settings.waive {
            draft.set("waive", Value::from_iter(waive))?;
        }
        Ok(())
    }

    /// Says how to map or waive the undecided columns, and fails.
    pub(super) fn stop(&self, settings: &Settings) -> Result<()> {
        let names = Vec::from_iter(self.undecided.iter().map(String::as_str));
        let tell = |line: String| note!("{}", escape(&line));
        match &self.table {
            Some(table) => {
                names.iter().filter_map(|name| table.values(settings, name)).for_each(tell);
                let query = table.example(&names);
                let edit = match query.contains(mapping::VALUE) {
                    true => ", and replace VALUE with what a user needs in order to log in",
                    false => "",
                };
                tell(format!("To refuse users by these columns, add this option{edit}:"));
                tell(format!("  --set query={}", in_quotes(&query)));
            }
            None if settings.options.query.is_some() => tell(
                "To refuse users by such a column, test it in `query`, as in `status = 'A' AS active` or `deleted_at IS NOT NULL AS disabled`.".into(),
            ),
            None => tell(
                "To refuse users by such a field, have the file's owner write `disabled: true` for them too, and then waive the field.".into(),
            ),
        }
        let waive = settings.waive.iter().map(String::as_str).chain(names.iter().copied());
        tell("To let users log in whatever these columns say, add this option:".into());
        tell(format!("  --set waive={}", quoted(Vec::from_iter(waive).join(","))));
        bail!(
            "nothing was changed, because logins would ignore what may decide who can log in: {}",
            names.join(", ")
        )
    }
}

fn is_read(column: &str) -> bool {
    Field::named(column).is_some() || Mark::named(column).is_some()
}

fn is_harmless(column: &str) -> bool {
    let name = column.replace([' ', '-', '_'], "").to_ascii_lowercase();
    let starts = ["", "is", "user"].into_iter().filter_map(|start| name.strip_prefix(start));
    let ends = ["", "at", "on", "date", "time"];
    let mut stems = starts.flat_map(|rest| ends.map(|end| rest.strip_suffix(end))).flatten();
    let known = HARMLESS.lines().filter(|line| !line.starts_with('#'));
    stems.any(|stem| known.clone().flat_map(str::split_whitespace).any(|word| word == stem))
}

/// One word for a shell. SQL is full of single quotes, so double ones are easier to edit.
fn in_quotes(sql: &str) -> String {
    if sql.contains(['"', '$', '`', '\\', '!']) { quoted(sql) } else { format!("\"{sql}\"") }
}
