//! The readers of settings files, one for each syntax.

use std::path::Path;

use serde::Deserialize;

use crate::values::{Files, Values};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Syntax {
    Php,
    Ini,
    Yaml,
    Json,
    /// `KEY=value`, as in Compose's .env.
    Env,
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
        // A stopgap until the readers land.
        let Some(text) = files.read(path)? else { return Ok(()) };
        let mut section = String::new();
        for line in text.as_str().lines() {
            if let Some(name) = line.strip_prefix('[') {
                section = format!("{}.", name.trim_end_matches(']'));
            } else if let Some((key, value)) = line.split_once('=') {
                let value = crate::Value::Text(pwhash_store::Secret::new(value.trim()));
                values.set(&format!("{section}{}", key.trim()), value);
            }
        }
        Ok(())
    }
}
