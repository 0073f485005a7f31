//! The parts of an application's file in apps/ that only the commands read.

use std::collections::BTreeMap;

use pwhash_core::Style;
use pwhash_settings::apps::APPS;
use pwhash_settings::rules::Rule;
use pwhash_store::{Error, ErrorKind, Format};
use serde::Deserialize;

use crate::sql::Dialect;

pub(crate) const PREFIX: &str = "{table_prefix}";

#[derive(Clone, Deserialize)]
pub struct App {
    #[serde(skip)]
    pub name: &'static str,
    pub title: String,
    /// The releases that the preset supports, such as "2025.2 and later".
    pub releases: Option<String>,
    /// How each stored value starts that the application can verify. `update` may write no other.
    #[serde(default)]
    pub verifies: Vec<String>,
    #[serde(default)]
    pub open_registration: bool,
    /// Whether each site chooses the fields of its users, so that the preset cannot know them.
    #[serde(default)]
    pub any_fields: bool,
    /// Why the query may give no hash for a user who has one, as a clause.
    pub no_password: Option<String>,
    #[serde(default)]
    pub notes: Vec<String>,
    #[serde(default)]
    pub recognise: Signs,
    #[serde(default)]
    pub grant: Rights,
    #[serde(default)]
    pub parts: BTreeMap<String, Part>,
    /// `[settings]`, and a section for each database.
    #[serde(flatten)]
    sections: toml::Table,
    /// The table prefix that replaces [`PREFIX`] for this store.
    #[serde(skip)]
    pub prefix: String,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Signs {
    pub tables: Vec<String>,
    pub realms: Option<String>,
    pub(crate) format: Option<Format>,
    paths: Vec<String>,
    pub(crate) hashes: Vec<String>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Rights {
    /// The tables that every installation has.
    #[serde(skip)]
    pub select: Vec<String>,
    /// A column that only some installations have ends in a question mark.
    #[serde(rename = "select")]
    pub read: Columns,
    /// What each option reads as well.
    options: BTreeMap<String, Columns>,
    /// What each optional part of the SQL reads.
    pub parts: BTreeMap<String, Columns>,
    pub update: Columns,
}

/// What `check` says of an optional part of the SQL that the account may not read.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Part {
    /// What follows, as a clause: "lockouts do not hold".
    pub without: Option<String>,
    /// Whether every supported release has its tables, which MySQL does not tell.
    pub in_every_release: bool,
    /// While this rule holds, logins need one of the parts that name it.
    pub for_rule: Option<Rule>,
}

/// The columns of each table. `*` stands for all of them.
pub type Columns = BTreeMap<String, Vec<String>>;

impl App {
    pub fn all() -> Result<Vec<Self>, Error> {
        APPS.iter().map(Self::read).collect()
    }

    fn read(&(name, text): &(&'static str, &str)) -> Result<Self, Error> {
        let mut app: Self = toml::from_str(text).map_err(|error| {
            Error::new(ErrorKind::Unavailable, format!("apps/{name}.toml: {error}"))
        })?;
        if app.has_tables() {
            app.grant.select = app.grant.read.keys().cloned().collect();
        }
        let prefix = app.sections.get("settings").and_then(|it| it.get("table_prefix"));
        let prefix = prefix.and_then(toml::Value::as_str).unwrap_or_default().to_owned();
        Ok(Self { name, prefix, ..app })
    }

    /// `setting` is a value of `app`, in which plugins may follow the name.
    pub fn named(setting: &str) -> Result<Self, Error> {
        let mut names = setting.split('+');
        let name = names.next().unwrap_or_default();
        let preset = APPS.iter().find(|(known, _)| *known == name).ok_or_else(|| {
            let known = Vec::from_iter(APPS.iter().map(|(name, _)| *name)).join(", ");
            Error::new(ErrorKind::Unsupported, format!("--app must be none, or one of {known}"))
        })?;
        let mut app = Self::read(preset)?;
        for (table, columns) in names.filter_map(|it| app.grant.options.remove(it)).flatten() {
            app.grant.read.entry(table).or_default().extend(columns);
        }
        Ok(app)
    }

    /// Its title, with the releases that the preset supports.
    pub fn with_releases(&self) -> String {
        match &self.releases {
            Some(releases) => format!("{} ({releases})", self.title),
            None => self.title.clone(),
        }
    }

    pub fn has_in_every_release(&self, part: &str) -> bool {
        self.parts.get(part).is_some_and(|it| it.in_every_release)
    }

    pub fn supports(&self, database: &str) -> bool {
        self.sections.contains_key(database)
    }

    pub fn has_tables(&self) -> bool {
        !self.recognise.tables.is_empty()
    }

    pub fn has_only_a_text_file(&self) -> bool {
        self.sections.get("settings").is_some_and(|settings| settings.get("format").is_some())
    }

    /// Whether a store's path has a word that is a sign of this application.
    pub(crate) fn is_in(&self, path: &str) -> bool {
        let path = path.to_lowercase();
        self.recognise.paths.iter().any(|word| path.contains(word))
    }

    pub(crate) fn style(&self) -> Option<Style> {
        self.sections.get("settings")?.get("hash")?.get("style")?.as_str()?.parse().ok()
    }

    pub fn has_prefix(&self) -> bool {
        self.recognise.tables.iter().any(|table| table.contains(PREFIX))
    }

    /// Fills in this store's table prefix in a table name or a statement.
    pub fn fill(&self, text: &str) -> String {
        text.replace(PREFIX, &self.prefix)
    }

    /// The names as this store's catalogue has them. PostgreSQL reads a name in lower case, unless
    /// it is in quotes.
    pub fn spelt(&self, tables: &Columns, dialect: Dialect) -> Columns {
        let spell = |name: &String| match dialect {
            _ if name.starts_with('"') => self.fill(name).replace('"', ""),
            Dialect::Postgres => self.fill(name).to_lowercase(),
            _ => self.fill(name),
        };
        tables.iter().map(|(table, all)| (spell(table), all.iter().map(spell).collect())).collect()
    }
}
