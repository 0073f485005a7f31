//! `[config]` in an application's preset, which apps/README.md describes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pwhash_settings::apps::{APPS, name_of};
use pwhash_settings::rules::Rule;
use pwhash_store::{Error, ErrorKind};
use serde::{Deserialize, Serialize};

use crate::syntax::Syntax;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    #[serde(skip)]
    pub app: &'static str,
    #[serde(skip)]
    pub title: String,
    pub syntax: Syntax,
    /// Where the file may be in the application's directory. Here and below, a name may have a `*`.
    pub files: Vec<String>,
    /// Where it usually is on a machine.
    #[serde(default)]
    pub places: Vec<String>,
    /// Keys of which any shows that a file is this application's.
    pub(crate) signs: Vec<String>,
    /// An option of `app` which says that the application does not use its file.
    pub unless_option: Option<String>,
    /// The files that the application reads after this one, from its directory.
    #[serde(default)]
    pub(crate) then: Vec<String>,
    #[serde(default)]
    pub(crate) environment: Option<Environment>,
    #[serde(default)]
    pub(crate) database: BTreeMap<Field, Templates>,
    #[serde(default)]
    pub(crate) rules: BTreeMap<Rule, Vec<Case>>,
}

/// What a settings file may say about the application's database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Field {
    /// In the application's own word, such as `mysqli`, `pgsql` or `sqlite3`.
    Kind,
    /// All the rest in one text.
    Url,
    /// It may end in a port or a socket.
    Host,
    Port,
    Socket,
    Name,
    User,
    Password,
    Schema,
    /// Of an SQLite file.
    Path,
    TablePrefix,
    Realm,
    /// Where the users are, if not in the database.
    UsersFile,
}

/// How the names of environment variables follow from the keys that they override.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Environment {
    pub(crate) prefixes: Vec<String>,
    /// The start that every key has, and no variable.
    #[serde(default)]
    pub(crate) strip: String,
    /// Files of variables, which count even while the application is not running.
    #[serde(default)]
    pub(crate) files: Vec<String>,
}

/// Texts with `{key}` in them. The first whose keys are all set and not empty gives the value.
#[derive(Clone, Default, Deserialize)]
#[serde(transparent)]
pub(crate) struct Templates(pub(crate) Vec<String>);

/// A flag holds if any of its cases applies. The first that applies gives any other rule its value.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Case {
    /// The case applies if this has a value, which `is` and `is_not` may narrow down.
    pub(crate) value: Templates,
    pub(crate) is: Option<Vec<String>>,
    #[serde(default)]
    pub(crate) is_not: Vec<String>,
    /// Why the rule cannot be known if the case applies.
    pub(crate) doubt: Option<String>,
    /// For a rule with a text: that text, if it is not the value itself.
    pub(crate) gives: Option<String>,
    /// For a second factor: the groups that must have one, or else those that need not.
    #[serde(default)]
    pub(crate) groups: Templates,
    #[serde(default)]
    pub(crate) except: Templates,
    /// The names that stand for all users if `groups` has one of them.
    #[serde(default)]
    pub(crate) everyone: Vec<String>,
    /// A map whose keys are more such names.
    pub(crate) everyone_in: Option<String>,
}

#[derive(Deserialize)]
struct Preset {
    title: String,
    config: Option<Profile>,
}

impl Profile {
    pub fn all() -> Result<Vec<Self>, Error> {
        APPS.iter().filter_map(|preset| Self::read(preset).transpose()).collect()
    }

    /// `app` is a value of that setting. `None` if we read no settings file of that application.
    pub fn of(app: &str) -> Result<Option<Self>, Error> {
        APPS.iter().find(|(name, _)| *name == name_of(app)).map_or(Ok(None), Self::read)
    }

    fn read(&(app, text): &(&'static str, &str)) -> Result<Option<Self>, Error> {
        let Preset { title, config } = toml::from_str(text).map_err(|error| {
            Error::new(ErrorKind::Unavailable, format!("apps/{app}.toml: {error}"))
        })?;
        Ok(config.map(|profile| Self { app, title, ..profile }))
    }

    pub fn rules(&self) -> impl Iterator<Item = Rule> {
        self.rules.keys().copied()
    }

    pub fn has_a_users_file(&self) -> bool {
        self.database.contains_key(&Field::UsersFile)
    }

    /// The files on this machine that are in the application's usual places.
    pub fn in_usual_places(&self) -> Vec<PathBuf> {
        self.places.iter().flat_map(|pattern| existing(pattern)).collect()
    }

    /// The files that could be the settings of an installation in `directory`, the likeliest first.
    pub fn in_directory(&self, directory: &Path) -> Vec<PathBuf> {
        let start = PathBuf::from(glob::Pattern::escape(&directory.to_string_lossy()));
        self.files.iter().flat_map(|it| existing(&start.join(it).to_string_lossy())).collect()
    }
}

fn existing(pattern: &str) -> Vec<PathBuf> {
    glob::glob(pattern).into_iter().flatten().flatten().filter(|path| path.is_file()).collect()
}
