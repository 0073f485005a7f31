//! `app_store`: the application's database, where its users are in a file.

use pwhash_store::mark::is_same_name;
use pwhash_store::{AppStore, Format, Location, Options, Preset};

use crate::apps;
use crate::error::SettingsError;
use crate::keys::Keys;
use crate::load::absolute;
use crate::settings::Settings;

/// In `waive`, it says that the administrator does without `app_store`. It lifts nothing that is there.
pub const WAIVER: &str = "enrolments";

impl Keys {
    /// An empty value takes back the file's, for one stack or command.
    pub fn app_store(&self) -> Option<Location> {
        self.app_store.as_deref().filter(|text| !text.is_empty()).map(Location::new)
    }

    /// Whether the application has such a database, and the settings neither name nor waive it.
    pub fn lacks_app_store(&self) -> bool {
        self.app.as_deref().is_some_and(apps::has_app_store)
            && self.app_store().is_none()
            && !self.waive.iter().any(|waived| is_same_name(waived, WAIVER))
    }
}

impl Settings {
    /// These settings with `app_store` in place of the store, for looking at that database itself.
    pub fn of_app_store(&self) -> Option<Self> {
        let AppStore { store, options } = *self.options.app_store.clone()?;
        Some(Self { store, options, ..self.clone() })
    }

    /// Only a preset has the SQL, so without one the setting would seem to hold and do nothing.
    pub fn ensure_app_store_is_read(&self) -> Result<(), SettingsError> {
        // The service has the machine's `app`.
        let is_read = self.options.app_store.is_some() || self.source.is_file_denied;
        match self.keys.app_store() {
            Some(_) if !is_read => Err(SettingsError::new("`app_store` needs `app`")),
            _ => Ok(()),
        }
    }
}

/// `users` is the store, and `options` are its own. `None` without `app`, as `init` has it at first.
pub(crate) fn of(
    keys: &Keys,
    users: &Location,
    options: &Options,
) -> Result<Option<Box<AppStore>>, SettingsError> {
    let Some((store, app)) = keys.app_store().zip(keys.app.as_deref()) else { return Ok(None) };
    if let Location::File(path) = &store {
        absolute("app_store", path)?;
    }
    // One `password_file` would be sent to two servers.
    if let Location::Server(_) = users {
        return Err(SettingsError::new("with `app_store`, `store` must be a file"));
    }
    let app = apps::name_of(app);
    let query = apps::app_store_query(app, apps::database_of(&store)).ok_or_else(|| {
        SettingsError::new(format!("`app_store`: {app} has no such database beside its users"))
    })?;
    let options = Options {
        format: Some(Format::Sqlite),
        query: Some(query),
        timeout: options.timeout,
        password_file: options.password_file.clone(),
        keeps_ids: false,
        totp_key: options.totp_key.clone(),
        preset: Some(Preset { app: app.to_owned(), statements: vec!["query".into()] }),
        ..Options::default()
    };
    Ok(Some(Box::new(AppStore { store, options })))
}
