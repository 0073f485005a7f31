//! How a store is to be read.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::identity::Search;
use crate::{AppStore, Format, Secret};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// If not set, the file's extension decides, or else its content.
    pub format: Option<Format>,
    /// Custom SQL for one user, by `:username`.
    pub query: Option<String>,
    /// Custom SQL that stores `:password` for `:username`.
    pub update: Option<String>,
    /// Custom SQL that returns every name, for listing users when `query` is set.
    pub list: Option<String>,
    /// Custom SQL for the name of the user whose id is `:id`.
    pub name_query: Option<String>,
    /// Custom SQL for the name and identity of each group that is called `:name`.
    pub group_query: Option<String>,
    /// Custom SQL for the names of those who may be in the group `:name`, or in that with the id `:id`.
    pub member_query: Option<String>,
    /// Custom SQL for the names that are `:name` in some letter case.
    pub case_query: Option<String>,
    /// Custom SQL for the names of those who have the address `:email`.
    pub email_query: Option<String>,
    pub extras: Extras,
    /// Whether accounts and the offline copy come from `member_query`, and not from all users.
    pub is_selective: bool,
    /// Read a text file under a shared lock, as pam_pwdfile's `flock` does.
    pub flock: bool,
    /// The timeout for a database lookup, and for the handshake with the worker or the service.
    pub timeout: Duration,
    /// Holds the password for a database server.
    pub password_file: Option<PathBuf>,
    /// Whether a database server may keep the table of ids that all machines share.
    pub keeps_ids: bool,
    /// What `:service` stands for in the SQL.
    pub service: String,
    /// The secret with which the application encrypts the seeds of one-time codes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totp_key: Option<Secret>,
    /// Which of the SQL is an application's, so that no error blames the administrator for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preset: Option<Preset>,
    /// It has a worker of its own. That of the users' file must not learn its password.
    #[serde(skip)]
    pub app_store: Option<Box<AppStore>>,
}

/// What only some stacks need. The optional parts of the SQL whose names start with one of these are
/// off unless it is wanted, so that they cost other logins and a sync nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extras {
    pub app_passwords: bool,
    pub spellings: bool,
}

impl Extras {
    pub const ALL: Self = Self { app_passwords: true, spellings: true };

    pub fn want(self, part: &str) -> bool {
        (self.app_passwords || !part.starts_with("app_passwords"))
            && (self.spellings || !part.starts_with("spellings"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Preset {
    /// Without its options.
    pub app: String,
    /// The settings with SQL, such as `query`, that the administrator has not overridden.
    pub statements: Vec<String>,
}

impl Options {
    /// The application, if the SQL of this `setting` is its preset's.
    pub fn preset_of(&self, setting: &str) -> Option<&str> {
        let preset = self.preset.as_ref()?;
        preset.statements.iter().any(|it| it == setting).then_some(&preset.app)
    }

    /// The SQL that answers `search`, if the settings have any.
    pub fn sql_for(&self, search: Search) -> Option<&str> {
        match search {
            Search::UserById => self.name_query.as_deref(),
            Search::GroupByName => self.group_query.as_deref(),
            Search::UserByCase => self.case_query.as_deref(),
            Search::UserByEmail => self.email_query.as_deref(),
        }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            format: None,
            query: None,
            update: None,
            list: None,
            name_query: None,
            group_query: None,
            member_query: None,
            case_query: None,
            email_query: None,
            extras: Extras::default(),
            is_selective: false,
            flock: false,
            timeout: Duration::from_secs(5),
            password_file: None,
            keeps_ids: true,
            service: String::new(),
            totp_key: None,
            preset: None,
            app_store: None,
        }
    }
}
