//! Whose store it is, where the settings may not say.

use pwhash_core::Style;
use pwhash_settings::Settings;
use pwhash_store::{Error, ErrorKind, Format};

use super::guard::NOT_SHARED;
use super::program::Owner;
use super::signs;
use crate::app::App;
use crate::{Backend, catalogue};

/// The advice for a store of ours that looks like an application's.
pub const OURS: &str =
    "if no other program reads this store, set `style = \"pwhash\"` under [hash]";

/// A file in one of these was made for us, unless it shows otherwise.
const OUR_DIRECTORIES: [&str; 2] = ["/etc/pwhash/", "/var/lib/pwhash/"];

pub enum Ownership {
    /// No other program reads the store.
    Ours,
    /// It has the signs of one application.
    Recognised(Box<App>),
    /// It has the signs of several.
    Disputed(Vec<App>),
    /// The settings say all that is known about it.
    AsSet,
}

impl Ownership {
    pub fn of(settings: &Settings, store: &mut dyn Backend) -> Result<Self, Error> {
        if settings.style == Some(Style::Pwhash) {
            return Ok(Self::Ours);
        }
        if settings.keys.app.is_some() || settings.style.is_some() {
            return Ok(Self::AsSet);
        }
        Self::by_signs(settings, store)
            .or_else(|error| error.unless(ErrorKind::Missing, Self::AsSet))
    }

    fn by_signs(settings: &Settings, store: &mut dyn Backend) -> Result<Self, Error> {
        let format = settings.format()?;
        let path = settings.store.to_string();
        let is_placed_for_us = format != Format::Sqlite
            && OUR_DIRECTORIES.iter().any(|directory| path.starts_with(directory));
        let mut found = match format {
            Format::Sqlite if store.is_own_schema()? => return Ok(Self::Ours),
            Format::Sqlite => of_database(settings, store)?,
            _ => signs::of_file(&path, format, store)?,
        };
        // A path says more than hashes do, and in YAML our own hashes are Authelia's.
        if found.iter().any(|app| app.is_in(&path)) || is_placed_for_us && format == Format::Yaml {
            found.retain(|app| app.is_in(&path));
        }
        Ok(match found.len() {
            0 if is_placed_for_us => Self::Ours,
            0 => Self::AsSet,
            1 => Self::Recognised(found.remove(0).into()),
            _ => Self::Disputed(found),
        })
    }

    /// Gives `settings` the recognised application's style. `app` itself stays unset, because it also
    /// decides who the store's users are, and that must be the same here as at a login.
    pub fn follow(&self, settings: &mut Settings) {
        if let Self::Recognised(app) = self
            && let Some(style) = app.style()
        {
            settings.style = Some(style);
        }
    }

    /// Fails if the store has the signs of several owners, because a change may not suit them all.
    pub fn ensure_undisputed(&self, settings: &Settings) -> Result<(), Error> {
        let Self::Disputed(apps) = self else { return Ok(()) };
        let titles = Vec::from_iter(apps.iter().map(|app| &*app.title)).join(" or ");
        let styles = apps.iter().filter_map(App::style);
        let options =
            String::from_iter(styles.map(|it| format!("add `--set hash.style={it}`, or ")));
        let message = format!(
            "nothing was changed: {} could belong to {titles}; {options}{NOT_SHARED}",
            settings.store
        );
        Err(Error::new(ErrorKind::Unsupported, message))
    }

    /// Whether Apache is one of several that could own the store.
    pub fn may_be_apaches(&self) -> bool {
        let is_apache = |app: &App| app.style() == Some(Style::Htpasswd);
        matches!(self, Self::Disputed(apps) if apps.iter().any(is_apache))
    }

    /// The program that reads the store too, by `settings` that [follow](Self::follow) this.
    pub fn owner(&self, settings: &Settings) -> Option<Owner> {
        let has_signs = matches!(self, Self::Recognised(_) | Self::Disputed(_));
        Owner::named(settings).or(has_signs.then_some(Owner::Other))
    }
}

fn of_database(settings: &Settings, store: &mut dyn Backend) -> Result<Vec<App>, Error> {
    let tables = catalogue::tables(settings)?;
    let found = signs::of_tables(&tables)?;
    let is_plain = settings.options.query.is_none()
        && tables.iter().any(|table| table.eq_ignore_ascii_case("users"));
    if found.is_empty() && is_plain { signs::of_plain_table(store) } else { Ok(found) }
}
