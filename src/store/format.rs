//! Which kind of store a file is.

use std::path::Path;
use std::{fmt, str::FromStr};

use zeroize::Zeroizing;

use crate::encoding::Text;
use crate::source::{self, Source};
use crate::text::{Syntax, TextStore};
use crate::{Change, Error, ErrorKind, Field, Options, Record, flat, json, sqlite, yaml};

/// How much of a file is read to tell its format.
const HEAD: u64 = 16 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Json,
    Yaml,
    Flat,
    Sqlite,
}

impl FromStr for Format {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Format, Self::Err> {
        match text {
            "json" => Ok(Format::Json),
            "yaml" => Ok(Format::Yaml),
            "flat" => Ok(Format::Flat),
            "sqlite" => Ok(Format::Sqlite),
            _ => Err("not a format; use json, yaml, flat or sqlite"),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Format::Json => "json",
            Format::Yaml => "yaml",
            Format::Flat => "flat",
            Format::Sqlite => "sqlite",
        })
    }
}

impl Format {
    /// By the setting, else a known ending, else the content. A file with none of these is flat.
    pub fn of(path: &Path, options: &Options) -> Result<Format, Error> {
        let has_sql = options.query.is_some() || options.update.is_some() || options.list.is_some();
        match options.format.or_else(|| Format::by_ending(path)) {
            None | Some(Format::Sqlite) if has_sql => Ok(Format::Sqlite),
            Some(format) if has_sql => {
                let cause = format_args!(
                    "a {format} store takes no SQL; remove `query`, `update` and `list`"
                );
                Err(Error::at(ErrorKind::BadQuery, path, cause))
            }
            Some(format) => Ok(format),
            None => match Format::by_content(path) {
                Err(error) if error.kind() == ErrorKind::Missing => Ok(Format::Flat),
                format => format,
            },
        }
    }

    /// `None` for a database.
    pub(crate) fn syntax(self) -> Option<&'static dyn Syntax> {
        match self {
            Format::Json => Some(&json::JSON),
            Format::Yaml => Some(&yaml::YAML),
            Format::Flat => Some(&flat::Flat),
            Format::Sqlite => None,
        }
    }

    /// The fields of `record` that no store of this format has a place for.
    pub fn unsupported_fields(self, record: &Record) -> Vec<Field> {
        self.syntax().map(|syntax| syntax.unsupported_fields(record)).unwrap_or_default()
    }

    /// The text of a new store after `changes`.
    pub fn render(self, changes: &[Change]) -> Result<Zeroizing<String>, Error> {
        let syntax = self
            .syntax()
            .ok_or_else(|| Error::new(ErrorKind::Unsupported, "a database is not text"))?;
        TextStore { path: "the new text".as_ref(), syntax, flock: false, tick: &|| () }
            .edit(&Text::default(), changes)
    }

    fn by_ending(path: &Path) -> Option<Format> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "json" => Some(Format::Json),
            "yml" | "yaml" => Some(Format::Yaml),
            "htpasswd" | "passwd" => Some(Format::Flat),
            "db" | "sqlite" | "sqlite3" => Some(Format::Sqlite),
            _ => None,
        }
    }

    fn by_content(path: &Path) -> Result<Format, Error> {
        if sqlite::is_database(path, source::inspect(path)?.len()) {
            return Ok(Format::Sqlite);
        }
        let head = Text::decode_head(Source::open(path, false)?.bytes(HEAD)?);
        Ok(Format::of_text(head.map_err(|cause| Error::unavailable(path, cause))?.as_str()))
    }

    /// A flat line has no blank after its first colon, and a YAML key must have one. Only `users:`
    /// could be either, and is YAML.
    pub(crate) fn of_text(head: &str) -> Format {
        let mut lines =
            head.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        let is_key = |line: &str| {
            line.split_once(':').is_some_and(|(key, rest)| {
                key.trim_matches(['"', '\'', ' ']) == "users"
                    && (rest.is_empty() || rest.starts_with([' ', '\t']))
            })
        };
        match lines.clone().next() {
            Some(first) if first.starts_with(['{', '[']) => Format::Json,
            Some(first) if first.starts_with("---") || first.starts_with("%YAML") => Format::Yaml,
            _ if lines.any(is_key) => Format::Yaml,
            _ => Format::Flat,
        }
    }
}
