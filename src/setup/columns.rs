//! The columns of a store that no login would read. One of them may be how its owner refuses a
//! user, so `init` goes on only when each is harmless, mapped or waived.

mod mapping;

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use pwhash_accounts::snapshot::Snapshot;
use pwhash_backend::app::App;
use pwhash_backend::query::{Sql, is_read, may_restrict};
use pwhash_backend::sql::Dialect;
use pwhash_backend::{Backend, catalogue, open_store};
use pwhash_check::advice::quoted;
use pwhash_check::platform::manual_page;
use pwhash_login::restriction::is_waived;
use pwhash_settings::Settings;
use pwhash_store::{Format, Store};
use serde::Serialize;
use toml_edit::Value;

use self::mapping::Table;
use crate::advised::advised;
use crate::dialogue::Dialogue;
use crate::settings_draft::SettingsDraft;

const HARMLESS: &str = include_str!("harmless.txt");

#[derive(Default, Serialize)]
pub struct Columns {
    #[serde(rename = "ignored_columns")]
    pub ignored: BTreeSet<String>,
    /// Those of them that may decide who can log in, and are not waived.
    #[serde(rename = "undecided_columns")]
    undecided: BTreeSet<String>,
    /// The table `users`, if it is read without a `query`.
    #[serde(skip)]
    table: Option<Table>,
}

impl Columns {
    /// There are none in our own stores, and in those whose fields a preset knows.
    pub(crate) fn of(
        draft: &SettingsDraft,
        app: Option<&App>,
        users: &mut Snapshot,
    ) -> Result<Self> {
        let (settings, mut columns) = (draft.settings()?, Self::default());
        let query = draft.text("query");
        let is_known = app.is_some_and(|app| !app.any_fields) || users.is_own_schema()?;
        if is_known && query.is_none() {
            return Ok(columns);
        }
        let unread = || -> Result<Vec<String>> {
            Ok(open_store(&settings).unread()?.counts().keys().cloned().collect())
        };
        match (settings.format()?, query) {
            // The reader knows each field of a line that can refuse a login.
            (Format::Flat, _) => columns.ignored.extend(unread()?),
            (Format::Json | Format::Yaml, _) => {
                unread()?.into_iter().for_each(|key| columns.add(key, is_harmless));
            }
            (_, Some(query)) => columns.add_beside_query(&settings, query, unread()?)?,
            // A preset with SQL of its own, which passes on the site's columns.
            (_, None) if settings.options.query.is_some() => {
                let query = settings.options.query.as_deref().unwrap_or_default();
                let sql = Sql::new("query", query, Dialect::of(&settings.store))?;
                unread()?.into_iter().for_each(|name| columns.add(name, is_harmless));
                let Self { ignored, undecided, .. } = &mut columns;
                let is_open = |name: &str| undecided.contains(name) && !is_waived(&settings, name);
                ignored.retain(|name| sql.mentions(name) == 0 || is_open(name));
            }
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
        let sql = Sql::new("query", query, Dialect::of(&settings.store))?;
        let is_only_returned = |name: &String| sql.mentions(name) + usize::from(sql.has_star()) < 2;
        unread.into_iter().filter(is_only_returned).for_each(|name| self.add(name, is_harmless));
        sql.left_out(settings)?.into_iter().for_each(|it| self.add(it, |it| !may_restrict(it)));
        Ok(())
    }

    pub fn are_decided(&self) -> bool {
        self.undecided.is_empty()
    }

    /// How to let users log in with their one-time codes, unless [`Self::refusal`] says it.
    pub(crate) fn note_on_codes(&self) -> Option<String> {
        let table = self.table.as_ref().filter(|_| self.are_decided())?;
        let name = table.seeds.as_deref()?;
        Some(format!(
            "The column {name} holds seeds for one-time codes. To let those users log in with their codes, add --set query={}",
            in_quotes(&table.query(&[], Some(name)))
        ))
    }

    /// Asks on the terminal about each undecided column, and puts the answers into the draft.
    pub(crate) fn ask(&self, draft: &mut SettingsDraft, dialogue: &dyn Dialogue) -> Result<()> {
        let settings = draft.settings()?;
        let (mut waive, mut tests) = (settings.keys.waive.clone(), Vec::new());
        for name in &self.undecided {
            dialogue.explain(&format!("The column {name} may decide who can log in."));
            let Some(table) = &self.table else {
                if !dialogue.confirm("Let users log in whatever it says?")? {
                    return Err(self.refusal(&settings));
                }
                waive.push(name.clone());
                continue;
            };
            if let Some(values) = table.values(&settings, name) {
                dialogue.explain(&values);
            }
            match &*dialogue.ask(mapping::question(name))? {
                "" => return Err(self.refusal(&settings)),
                "*" => waive.push(name.clone()),
                answer => tests.push(table.test_from_answer(name, answer)?),
            }
        }
        if let Some(table) = &self.table {
            let mut seeds = table.seeds.as_deref();
            if let Some(name) = seeds {
                let question = format!(
                    "The column {name} holds seeds for one-time codes. Let those users log in with their codes?"
                );
                seeds = dialogue.confirm(&question)?.then_some(name);
            }
            if !tests.is_empty() || seeds.is_some() {
                draft.set("query", table.query(&tests, seeds))?;
            }
        }
        if waive != settings.keys.waive {
            draft.set("waive", Value::from_iter(waive))?;
        }
        Ok(())
    }

    /// The error for undecided columns, which says how to map or waive them.
    pub(crate) fn refusal(&self, settings: &Settings) -> anyhow::Error {
        let names = Vec::from_iter(self.undecided.iter().map(String::as_str));
        let mut advice = Vec::new();
        match &self.table {
            Some(table) => {
                advice.extend(names.iter().filter_map(|name| table.values(settings, name)));
                let (counters, others): (Vec<&str>, Vec<&str>) =
                    names.iter().partition(|name| mapping::follows_failures(name));
                for name in &counters {
                    advice.push(format!(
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
                    advice.push(format!("To refuse users by {}, add this{edit}:", others.join(", ")));
                    advice.push(format!("  --set query={}{more}", in_quotes(&query)));
                }
            }
            None if settings.options.preset_of("query").is_some() => advice.push(format!(
                "To refuse users by such a column, follow the application's section in {}.",
                manual_page("apps")
            )),
            None if settings.options.query.is_some() => advice.push(
                "To refuse users by such a column, test it in `query`, as in `status = 'A' AS active` or `deleted_at IS NOT NULL AS disabled`.".into(),
            ),
            None => advice.push(
                "To refuse users by such a field, have the file's owner write `disabled: true` for them too, and then waive the field.".into(),
            ),
        }
        advice.push("To let users log in whatever these columns say, add this option:".into());
        advice.push(format!("  {}", waiving(settings, &names)));
        let error = anyhow!(
            "nothing was changed, because logins would ignore what may decide who can log in: {}",
            names.join(", ")
        );
        advised(error, advice)
    }
}

/// The option that adds `names` to what is waived.
fn waiving(settings: &Settings, names: &[&str]) -> String {
    let all = settings.keys.waive.iter().map(String::as_str).chain(names.iter().copied());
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
