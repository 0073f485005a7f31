//! What every subcommand shares: the global options, and the settings that they give.

use std::path;

use anyhow::{Context as _, Result, ensure};
use pwhash_settings::{Settings, SettingsError};
use serde::Serialize;

use crate::output;

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Context {
    /// The settings file [default: /etc/pwhash/pwhash.toml]
    #[arg(long, global = true, value_name = "FILE", value_parser = absolute, value_hint = clap::ValueHint::FilePath)]
    pub(crate) config: Option<String>,
    /// The user store: a path, or a postgresql://, mysql:// or mariadb:// URL [default: the store in the settings, or else /var/lib/pwhash/users.db]
    #[arg(long, global = true, value_name = "STORE", value_hint = clap::ValueHint::FilePath)]
    pub(crate) store: Option<String>,
    /// Override a setting from pwhash.toml(5), written as a module argument, such as unprefixed=crypt; may be repeated
    #[arg(long = "set", global = true, value_name = "KEY[=VALUE]")]
    pub(crate) settings: Vec<String>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,
}

impl Context {
    /// The settings file, overridden by the options.
    pub(crate) fn settings(&self) -> Result<Settings> {
        self.load(Settings::load)
    }

    /// The settings for a store other than the one that the options name.
    pub(crate) fn settings_for(&self, store: &str) -> Result<Settings> {
        let (config, store) = (self.config.clone(), Some(store.to_owned()));
        Self { config, store, settings: Vec::new(), json: self.json }.settings()
    }

    /// Prints `result` if --json is given, and otherwise lets `text` say the same.
    pub(crate) fn print(&self, result: &impl Serialize, text: impl FnOnce()) -> Result<()> {
        if self.json {
            return output::print_json(result);
        }
        text();
        Ok(())
    }

    /// For `--service`.
    pub(crate) fn ensure_no_settings(&self) -> Result<()> {
        ensure!(
            self.config.is_none() && self.store.is_none() && self.settings.is_empty(),
            "--service takes its settings from the PAM stack, so it cannot be used with --config, --store or --set"
        );
        Ok(())
    }

    /// Gives the options, as module arguments, to one of the loaders of [`Settings`].
    pub(crate) fn load(
        &self,
        loader: fn(&[&str]) -> Result<Settings, SettingsError>,
    ) -> Result<Settings> {
        let store = self.store.as_ref().map(|store| {
            if store.contains("://") {
                Ok(store.clone())
            } else {
                absolute(store).context("--store")
            }
        });
        let mut arguments = self.settings.clone();
        arguments.extend(self.config.iter().map(|config| format!("config={config}")));
        arguments.extend(store.transpose()?.map(|store| format!("store={store}")));
        Ok(loader(&arguments.iter().map(String::as_str).collect::<Vec<_>>())?)
    }
}

fn absolute(path: &str) -> Result<String> {
    path::absolute(path)?
        .into_os_string()
        .into_string()
        .ok()
        .context("the working directory's name is not UTF-8")
}
