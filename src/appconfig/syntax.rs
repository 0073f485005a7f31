//! The readers of settings files, one for each syntax.
//!
//! A reader runs nothing and guesses nothing: a value is what the application would see, or it is
//! unknown. No cause and no error quotes the file, because any part of it may be a secret.

mod env;
mod ini;
mod json;
mod php;
mod properties;
mod source;
#[cfg(test)]
mod tests;
mod yaml;

use std::path::Path;

use serde::Deserialize;

use self::source::Source;
use crate::values::{Files, Values};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Syntax {
    Php,
    /// As Gitea and Forgejo read it.
    Ini,
    /// With continued lines, `${NAME}` and `$__file{PATH}`.
    GrafanaIni,
    Yaml,
    /// As Go reads it, so the case of a key does not matter.
    Json,
    /// `KEY=value`, as far as Compose, systemd and the shell agree on it.
    Env,
    /// `KEY=value`, where any `#` starts a comment and `null` is no value.
    LaravelEnv,
    /// `key=value`, as Java reads it.
    Properties,
}

impl Syntax {
    /// Adds the file at `path` to `values`, over what earlier files said. A missing file adds nothing.
    pub fn read(
        self,
        path: &Path,
        files: &mut dyn Files,
        values: &mut Values,
    ) -> Result<(), String> {
        let Some(text) = files.read(path)? else { return Ok(()) };
        let source = Source::new(path, &text);
        if self != Self::Yaml {
            source.refuse_utf16()?;
        }
        let table = match self {
            Self::Php => return php::read(&source, files, &mut values.table),
            Self::Ini => ini::read(&source, ini::Dialect::Gitea),
            Self::GrafanaIni => ini::read(&source, ini::Dialect::Grafana),
            Self::Yaml => yaml::read(&source),
            Self::Json => json::read(&source),
            Self::Env => env::read(&source, env::Dialect::Common),
            Self::LaravelEnv => env::read(&source, env::Dialect::Laravel),
            Self::Properties => properties::read(&source),
        };
        let table = table?;
        // Synapse replaces whole sections.
        if self == Self::Yaml {
            values.table.entries.retain(|key, _| !table.entries.contains_key(key));
        }
        values.table.merge(table);
        values.ignores_case = self == Self::Json;
        Ok(())
    }
}
