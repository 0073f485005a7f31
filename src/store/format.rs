//! Which kind of store a file is.

use std::path::Path;
use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Json,
    Yaml,
    Flat,
    Sqlite,
}

impl FromStr for Format {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Format, Self::Err> {
        let mut all = [Format::Json, Format::Yaml, Format::Flat, Format::Sqlite].into_iter();
        all.find(|it| it.to_string() == text).ok_or("not a format; use json, yaml, flat or sqlite")
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Format {
    pub(crate) fn by_ending(path: &Path) -> Option<Format> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "json" => Some(Format::Json),
            "yml" | "yaml" => Some(Format::Yaml),
            "htpasswd" | "passwd" => Some(Format::Flat),
            "db" | "sqlite" | "sqlite3" => Some(Format::Sqlite),
            _ => None,
        }
    }

    /// A flat line has no space after its first colon, and a YAML key must have one. Only `users:`
    /// could be either, and is YAML.
    pub fn of_text(head: &str) -> Format {
        let mut lines =
            head.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        let is_key = |line: &str| {
            line.split_once(':').is_some_and(|(key, rest)| {
                key.trim_matches(['"', '\'', ' ']) == "users"
                    && (rest.is_empty() || rest.starts_with([' ', '\t']))
            })
        };
        match lines.clone().next() {
            Some(first)
                if first.starts_with(['{', '['])
                    || ["//", "/*"].iter().any(|it| first.starts_with(it)) =>
            {
                Format::Json
            }
            Some(first) if first.starts_with("---") || first.starts_with("%YAML") => Format::Yaml,
            _ if lines.any(is_key) => Format::Yaml,
            _ => Format::Flat,
        }
    }
}
