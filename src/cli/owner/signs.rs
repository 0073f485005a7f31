//! Recognises the application that owns a store, by the `[recognise]` table of its file in apps/.

use anyhow::{Context as _, Result};
use pwhash_core::Style;
use pwhash_listing::Listing;
use pwhash_settings::apps::APPS;
use pwhash_store::{ErrorKind, Format};
use serde::Deserialize;

pub(crate) const PREFIX: &str = "{table_prefix}";

#[derive(Deserialize)]
pub(crate) struct Known {
    #[serde(skip)]
    pub(crate) name: &'static str,
    pub(super) title: String,
    #[serde(default)]
    recognise: Signs,
    #[serde(default)]
    settings: toml::Table,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Signs {
    tables: Vec<String>,
    format: Option<Format>,
    paths: Vec<String>,
    hashes: Vec<String>,
}

impl Known {
    fn those(fits: impl Fn(&Self) -> bool) -> Result<Vec<Self>> {
        let read = |&(name, text): &(&'static str, &str)| {
            Ok(Self { name, ..toml::from_str(text).with_context(|| format!("apps/{name}.toml"))? })
        };
        let all: Vec<_> = APPS.iter().map(read).collect::<Result<_>>()?;
        Ok(all.into_iter().filter(fits).collect())
    }

    pub(super) fn is_in(&self, path: &str) -> bool {
        let path = path.to_lowercase();
        self.recognise.paths.iter().any(|word| path.contains(word))
    }

    pub(super) fn style(&self) -> Option<Style> {
        self.settings.get("hash")?.get("style")?.as_str()?.parse().ok()
    }
}

/// The applications that may own a text file, by its path or by its hashes.
pub(crate) fn of_file(path: &str, format: Format, store: &mut dyn Listing) -> Result<Vec<Known>> {
    let apps = Known::those(|app| app.recognise.format == Some(format))?;
    with_hashes(apps.into_iter().map(|app| (app.is_in(path), app)).collect(), store)
}

pub(super) fn of_tables(tables: &[String]) -> Result<Vec<Known>> {
    Known::those(|app| !prefixes(&app.recognise.tables, tables).is_empty())
}

/// The applications that may keep their users in a plain table `users`, by its hashes.
pub(super) fn of_plain_table(store: &mut dyn Listing) -> Result<Vec<Known>> {
    let may_be =
        |app: &Known| app.recognise.tables.is_empty() && !app.settings.contains_key("format");
    with_hashes(Known::those(may_be)?.into_iter().map(|app| (false, app)).collect(), store)
}

/// The applications that fit already, and those whose hashes the store has.
fn with_hashes(mut apps: Vec<(bool, Known)>, store: &mut dyn Listing) -> Result<Vec<Known>> {
    let scanned = store.scan(&mut |entry| {
        let Ok(record) = entry else { return };
        let hash = record.password.expose().trim_start_matches('!');
        for (fits, app) in &mut apps {
            *fits |= app.recognise.hashes.iter().any(|start| hash.starts_with(start));
        }
    });
    // A file that is yet to be made, or is empty, has only its path to go by.
    if let Err(error) = scanned
        && error.kind() != ErrorKind::Missing
    {
        return Err(error.into());
    }
    Ok(apps.into_iter().filter_map(|(fits, app)| fits.then_some(app)).collect())
}

/// Each prefix with which all the `wanted` tables exist. Without [`PREFIX`] in them, it is empty.
pub(crate) fn prefixes(wanted: &[String], tables: &[String]) -> Vec<String> {
    let mut prefixes: Vec<&str> = match wanted.iter().find_map(|it| it.strip_prefix(PREFIX)) {
        None if wanted.is_empty() => Vec::new(),
        None => vec![""],
        Some(ending) => (tables.iter())
            .filter_map(|table| table.split_at_checked(table.len().checked_sub(ending.len())?))
            .filter_map(|(prefix, rest)| rest.eq_ignore_ascii_case(ending).then_some(prefix))
            .collect(),
    };
    prefixes.retain(|prefix| {
        let exists = |name: String| tables.iter().any(|table| table.eq_ignore_ascii_case(&name));
        wanted.iter().all(|table| exists(table.replace(PREFIX, prefix)))
    });
    prefixes.into_iter().map(str::to_owned).collect()
}
