//! Recognises the application that owns a store, by the `[recognise]` table of its file in apps/.

use pwhash_store::{Error, ErrorKind, Format};

use crate::Backend;
use crate::app::{App, PREFIX};

fn those(fits: impl Fn(&App) -> bool) -> Result<Vec<App>, Error> {
    Ok(App::all()?.into_iter().filter(fits).collect())
}

/// The applications that may own a text file, by its path or by its hashes.
pub fn of_file(path: &str, format: Format, store: &mut dyn Backend) -> Result<Vec<App>, Error> {
    let apps = those(|app| app.recognise.format == Some(format))?;
    with_hashes(apps.into_iter().map(|app| (app.is_in(path), app)).collect(), store)
}

pub(super) fn of_tables(tables: &[String]) -> Result<Vec<App>, Error> {
    those(|app| !prefixes(&app.recognise.tables, tables).is_empty())
}

/// The applications that may keep their users in a plain table `users`, by its hashes.
pub(super) fn of_plain_table(store: &mut dyn Backend) -> Result<Vec<App>, Error> {
    let may_be = |app: &App| !app.has_tables() && !app.has_only_a_text_file();
    with_hashes(those(may_be)?.into_iter().map(|app| (false, app)).collect(), store)
}

/// The applications that fit already, and those whose hashes the store has.
fn with_hashes(mut apps: Vec<(bool, App)>, store: &mut dyn Backend) -> Result<Vec<App>, Error> {
    let scanned = store.scan(&mut |entry| {
        let Ok(record) = entry else { return };
        let hash = record.password.expose().trim_start_matches('!');
        for (fits, app) in &mut apps {
            *fits |= app.recognise.hashes.iter().any(|start| hash.starts_with(start));
        }
    });
    // A file that is yet to be made, or is empty, has only its path to go by.
    scanned.or_else(|error| error.unless(ErrorKind::Missing, ()))?;
    Ok(apps.into_iter().filter_map(|(fits, app)| fits.then_some(app)).collect())
}

/// Each prefix with which all the `wanted` tables exist. Without [`PREFIX`] in them, it is empty.
pub fn prefixes(wanted: &[String], tables: &[String]) -> Vec<String> {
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
