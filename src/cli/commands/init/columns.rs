//! The columns of a store that no login would read. One of them may be how its owner refuses a
//! user, so `init` goes on only when each is harmless, mapped or waived.

mod mapping;

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use pwhash_login::restriction::is_waived;
use pwhash_settings::Settings;
use pwhash_store::{Format, Location, Store, escape};
use serde::Serialize;
use toml_edit::Value;

use self::mapping::Table;
use super::draft::Draft;
use crate::apps::App;
use crate::check::quoted;
use crate::context::open_store;
use crate::query::{Sql, is_read, may_restrict};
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
        let sql = Sql::new(query);
        let is_only_returned = |name: &String| sql.mentions(name) + usize::from(sql.has_star()) < 2;
        unread.into_iter().filter(is_only_returned).for_each(|name| self.add(name, is_harmless));
        sql.left_out(settings)?.into_iter().for_each(|it| self.add(it, |it| !may_restrict(it)));
        Ok(())
    }

    pub(super) fn are_decided(&self) -> bool {
        self.undecided.is_empty()
    }

    /// How to let users log in with their one-time codes, unless [`Self::stop`] says it.
    pub(super) fn note_on_codes(&self) -> Option<String> {
        let table = self.table.as_ref().filter(|_| self.are_decided())?;
        let name = table.seeds()?;
        Some(format!(
            "The column {name} holds seeds for one-time codes. To let those users log in with their codes, add --set query={}",
            in_quotes(&table.query(&[], Some(name)))
        ))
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
        if let Some(table) = &self.table {
            let seeds = match table.seeds() {
                Some(name) => prompt::confirm(&escape(&format!(
                    "The column {name} holds seeds for one-time codes. Let those users log in with their codes?"
                )))?
                .then_some(name),
                None => None,
            };
            if !tests.is_empty() || seeds.is_some() {
                draft.set("query", table.query(&tests, seeds))?;
            }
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
                let (counters, others): (Vec<&str>, Vec<&str>) =
                    names.iter().partition(|name| mapping::follows_failures(name));
                for name in &counters {
                    tell(format!(
                        "A stranger's wrong password can change {name}, so waive it. If it is a count, `query` can instead compare it with the application's limit, as in `{name} < 10`."
                    ));
                }
                if !others.is_empty() {
                    let query = table.example(&others);
                    let edit = match query.contains(mapping::VALUE) {
                        true => ", and replace VALUE with what a user needs in order to log in, which may be nothing",
                        false => "",
                    };
                    let more = match counters.is_empty() {
                        true => String::new(),
                        false => format!(" {}", waiving(settings, &counters)),
                    };
                    tell(format!("To refuse users by {}, add this{edit}:", others.join(", ")));
                    tell(format!("  --set query={}{more}", in_quotes(&query)));
                }
            }
            None if settings.options.query.is_some() => tell(
                "To refuse users by such a column, test it in `query`, as in `status = 'A' AS active` or `deleted_at IS NOT NULL AS disabled`.".into(),
            ),
            None => tell(
                "To refuse users by such a field, have the file's owner write `disabled: true` for them too, and then waive the field.".into(),
            ),
        }
        tell("To let users log in whatever these columns say, add this option:".into());
        tell(format!("  {}", waiving(settings, &names)));
        bail!(
            "nothing was changed, because logins would ignore what may decide who can log in: {}",
            names.join(", ")
        )
    }
}

/// The option that adds `names` to what is waived.
fn waiving(settings: &Settings, names: &[&str]) -> String {
    let all = settings.waive.iter().map(String::as_str).chain(names.iter().copied());
    format!("--set waive={}", quoted(Vec::from_iter(all).join(",")))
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
