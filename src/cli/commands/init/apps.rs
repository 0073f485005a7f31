//! The parts of an application's file in apps/ that only `init` reads.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result};
use pwhash_settings::apps::APPS;
use serde::Deserialize;

use crate::owner::signs::PREFIX;

#[derive(Clone, Deserialize)]
pub(super) struct App {
    #[serde(skip)]
    pub(super) name: &'static str,
    pub(super) title: String,
    #[serde(default)]
    pub(super) open_registration: bool,
    /// Whether each site chooses the fields of its users, so that the preset cannot know them.
    #[serde(default)]
    pub(super) any_fields: bool,
    #[serde(default)]
    pub(super) notes: Vec<String>,
    #[serde(default)]
    pub(super) recognise: Signs,
    #[serde(default)]
    pub(super) grant: Rights,
    /// `[settings]`, and a section for each database.
    #[serde(flatten)]
    sections: toml::Table,
    /// The table prefix that replaces [`PREFIX`] for this store.
    #[serde(skip)]
    pub(super) prefix: String,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Signs {
    pub(super) tables: Vec<String>,
    pub(super) realms: Option<String>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Rights {
    /// The tables that every installation has.
    #[serde(skip)]
    pub(super) select: Vec<String>,
    /// A column that only some installations have ends in a question mark.
    #[serde(rename = "select")]
    pub(super) read: Columns,
    /// What each option reads as well.
    options: BTreeMap<String, Columns>,
    pub(super) update: Columns,
}

/// The columns of each table.
type Columns = BTreeMap<String, Vec<String>>;

impl App {
    pub(super) fn all() -> Result<Vec<Self>> {
        let read = |&(name, text): &(&'static str, &str)| {
            let mut app: Self =
                toml::from_str(text).with_context(|| format!("apps/{name}.toml"))?;
            app.grant.select = app.grant.read.keys().cloned().collect();
            let prefix = app.sections.get("settings").and_then(|it| it.get("table_prefix"));
            let prefix = prefix.and_then(toml::Value::as_str).unwrap_or_default().to_owned();
            Ok(Self { name, prefix, ..app })
        };
        APPS.iter().map(read).collect()
    }

    /// `setting` is a value of `app`, in which plugins may follow the name.
    pub(super) fn named(setting: &str) -> Result<Self> {
        let mut names = setting.split('+');
        let name = names.next().unwrap_or_default();
        let mut app = Self::all()?.into_iter().find(|app| app.name == name).with_context(|| {
            let known = Vec::from_iter(APPS.iter().map(|(name, _)| *name)).join(", ");
            format!("--app must be none, or one of {known}")
        })?;
        for (table, columns) in names.filter_map(|it| app.grant.options.remove(it)).flatten() {
            app.grant.read.entry(table).or_default().extend(columns);
        }
        Ok(app)
    }

    pub(super) fn supports(&self, database: &str) -> bool {
        self.sections.contains_key(database)
    }

    pub(super) fn has_tables(&self) -> bool {
        !self.recognise.tables.is_empty()
    }

    pub(super) fn has_only_a_text_file(&self) -> bool {
        self.sections.get("settings").is_some_and(|settings| settings.get("format").is_some())
    }

    pub(super) fn has_prefix(&self) -> bool {
        self.recognise.tables.iter().any(|table| table.contains(PREFIX))
    }

    /// Fills in this store's table prefix in a table name or a statement.
    pub(super) fn fill(&self, text: &str) -> String {
        text.replace(PREFIX, &self.prefix)
    }
}
