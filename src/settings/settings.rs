//! The effective settings, and what follows from them.

use std::path::PathBuf;

use pwhash_core::{Conventions, Hash, Password, Recipe, Style};
use pwhash_store::{Format, Location, Options, Record};

use crate::apps;
use crate::file::DEFAULT_CONFIG;
use crate::keys::Keys;
use crate::rules::Reading;
use crate::store_name::{Likeness, StoreName};

#[derive(Clone)]
pub struct Settings {
    /// Most keys are read here. The next fields are those that are made from several.
    pub keys: Keys,
    pub store: Location,
    pub options: Options,
    pub conventions: Conventions,
    /// What the last sync read in `app_config`.
    pub rules: Reading,
    pub recipe: Recipe,
    pub style: Option<Style>,
    /// In bytes.
    pub memory_budget: Option<u64>,
    pub store_name: StoreName,
    pub source: Source,
    /// These two compare the settings with the machine's, which are those in [`DEFAULT_CONFIG`].
    pub(crate) likeness: Likeness,
    pub(crate) has_other_groups: bool,
}

/// Where the settings came from.
#[derive(Clone, Default)]
pub struct Source {
    pub file: PathBuf,
    /// About ignored arguments.
    pub warnings: Vec<String>,
    /// We may not read the machine's settings file, so only the service can decide.
    pub is_file_denied: bool,
    /// What SELinux or AppArmor has to do with that. It is empty if nothing.
    pub(crate) denial_remark: String,
    /// The error, if we may not read the file of the pepper or of the key.
    pub(crate) secret_denied: Option<String>,
    /// Why there is no reading of `app_config`. No password is accepted without one.
    pub rules_lost: Option<String>,
    /// Only root may read it, so only the service can decide.
    pub are_rules_denied: bool,
    /// The keys among the arguments. `None` with `config`, where the stack has chosen even the defaults.
    pub(crate) own_keys: Option<Vec<String>>,
}

impl Source {
    /// Whether the stack or the command line sets this key, such as `limits.memory`, for itself.
    pub fn is_own(&self, key: &str) -> bool {
        self.own_keys.as_ref().is_none_or(|keys| keys.iter().any(|own| own == key))
    }

    pub(crate) fn denied(&self) -> Option<String> {
        let remark = &self.denial_remark;
        let file =
            self.is_file_denied.then(|| format!("{DEFAULT_CONFIG}: permission denied{remark}"));
        file.or_else(|| self.secret_denied.clone())
    }
}

impl Settings {
    /// Whether this is the machine's own store, from which the account index is made.
    pub fn is_machines_store(&self) -> bool {
        self.likeness == Likeness::Same
    }

    /// Whether the store's users are the people who have accounts.
    pub fn has_machines_people(&self) -> bool {
        self.likeness >= Likeness::SamePeople
    }

    /// Whether the store's groups are those that the machine has pinned.
    pub fn has_machines_groups(&self) -> bool {
        self.likeness >= Likeness::SameGroups
    }

    pub fn is_same_store(&self, other: &Self) -> bool {
        self.store_name.likeness(&other.store_name) == Likeness::Same
    }

    /// Whether a key names the store, which is otherwise the default one.
    pub fn names_its_store(&self) -> bool {
        self.keys.store.is_some()
    }

    /// `None` allows everyone, and an empty list allows nobody.
    pub fn allowed_groups(&self) -> Option<&[String]> {
        self.keys.accounts.allowed_groups.as_deref()
    }

    /// Whether `allowed_groups` is not the machine's. The service reads only the machine's
    /// settings, so it would accept users that this list refuses.
    pub fn has_own_groups(&self) -> bool {
        self.allowed_groups().is_some() && self.has_other_groups
    }

    /// The database server that a login connects to. There is at most one.
    pub fn server(&self) -> Option<&Location> {
        let store = self.options.app_store.as_ref().map_or(&self.store, |it| &it.store);
        matches!(store, Location::Server(_)).then_some(store)
    }

    /// Why this process must leave its questions to the service, without trying the store.
    pub fn needs_service(&self) -> Option<String> {
        let (serve, is_server) = (&self.keys.serve, matches!(self.store, Location::Server(_)));
        if let Some(cause) = self.source.denied() {
            Some(cause)
        } else if self.source.are_rules_denied {
            self.source.rules_lost.clone()
        } else if !self.is_machines_store() {
            None
        } else if serve.always {
            Some("[serve] always is set".into())
        } else if is_server && serve.offline_hours > 0 {
            Some("[serve] offline_hours is set".into())
        } else if self.server().is_some() && !nix::unistd::geteuid().is_root() {
            Some("only root may connect to the database".into())
        } else {
            None
        }
    }

    /// A database server counts as SQLite, because it has tables too.
    pub fn format(&self) -> Result<Format, pwhash_store::Error> {
        match &self.store {
            Location::File(path) => pwhash_store::format_of(path, &self.options),
            Location::Server(_) => Ok(Format::Sqlite),
        }
    }

    /// Whether the application's own settings file can hold rules. Only the service notices when it changes.
    pub fn follows_app_config(&self) -> bool {
        self.keys.app_config.is_some() && self.keys.app.as_deref().is_some_and(apps::has_rules)
    }

    /// Reads a record's hash as the store's owner does.
    pub fn parse(&self, record: &Record) -> Result<Hash, pwhash_core::Error> {
        self.conventions.parse(record.password.expose(), Some(&record.username))
    }

    /// Whether the application is delivered with this password, which then logs nobody in.
    pub fn is_stock(&self, password: &Password) -> bool {
        let mut stock =
            self.keys.stock_passwords.iter().flat_map(|it| Password::new(it.as_bytes()));
        stock.any(|stock| stock == *password)
    }

    /// Is one of these `groups` among `allowed_groups`?
    pub fn admits(&self, groups: &[String]) -> bool {
        self.allowed_groups().is_none_or(|allowed| groups.iter().any(|it| allowed.contains(it)))
    }

    /// The application and realm to which the store's identities belong, such as `keycloak/staff`.
    /// It is empty without `app`.
    pub fn scope(&self) -> String {
        let app = self.keys.app.as_deref().map(apps::name_of).unwrap_or_default();
        match self.keys.realm.as_ref().filter(|_| !app.is_empty()) {
            Some(realm) => format!("{app}/{}", pwhash_store::escape(realm)),
            None => app.to_owned(),
        }
    }

    /// Whether the application's ordinary users can create or rename groups.
    pub fn has_open_groups(&self) -> bool {
        self.options.query.is_some() && self.options.group_query.is_some()
    }

    /// Whether users outside `allowed_groups` get no account at all, and not just a disabled one.
    pub fn has_strangers(&self) -> bool {
        self.keys.app.is_some() || self.options.is_selective
    }

    /// Whether the application would not accept a password that we had changed.
    pub fn is_read_only(&self) -> bool {
        self.keys.app.is_some() && self.options.query.is_some() && self.options.update.is_none()
    }
}
