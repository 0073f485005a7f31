//! How a store is to be read.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Format;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// Without it, the file's ending decides, else its content.
    pub format: Option<Format>,
    /// The site's SQL for one user, by `:username`.
    pub query: Option<String>,
    /// The site's SQL that stores `:password` for `:username`.
    pub update: Option<String>,
    /// The site's SQL that gives every name, for a listing beside a `query`.
    pub list: Option<String>,
    /// Read a text file under a shared lock, as pam_pwdfile's `flock` does.
    pub flock: bool,
    /// How long a look-up in a database, or the greeting of the worker or the service, may take.
    pub timeout: Duration,
    /// Holds the password for a database server.
    pub password_file: Option<PathBuf>,
    /// Whether a database server may keep the table of ids that all hosts share.
    pub keeps_ids: bool,
    /// What `:service` stands for in the SQL.
    pub service: String,
}

impl Default for Options {
    fn default() -> Self {
        let (format, query, update, list, flock, password_file, service) = Default::default();
        let (timeout, keeps_ids) = (Duration::from_secs(5), true);
        Self { format, query, update, list, flock, timeout, password_file, keeps_ids, service }
    }
}
