//! Finds out what kind of file is being imported, and gives it to its reader.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use pwhash_backend::file::read_text;
use pwhash_settings::Settings;
use pwhash_store::{Format, Location};

use crate::standing::Waiver;
use crate::transfer::Transfer;
use crate::userdb::{self, Passwords};
use crate::{keycloak, ldif};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Store(Format),
    Keycloak,
    Ldif,
    Userdb(Passwords),
}

pub struct Source<'a> {
    /// The path or the URL, as the administrator gave it.
    pub place: &'a str,
    /// The settings with which it is read if it is a store.
    pub settings: Settings,
    /// `None` for a store whose format its own reader detects.
    pub kind: Option<Kind>,
    /// For LDIF, the DN of the password policy for users who have none, or `none`.
    pub default_policy: Option<&'a str>,
    pub waived: &'a [Waiver],
}

impl Source<'_> {
    pub fn read(self, transfer: &mut Transfer) -> Result<()> {
        let Self { place, mut settings, kind, default_policy, waived } = self;
        if matches!(kind, Some(Kind::Keycloak | Kind::Ldif | Kind::Userdb(Passwords::Plain))) {
            transfer.hash_plain_text()?;
        }
        let text = || read_text(Path::new(place));
        match kind {
            None => transfer.take_all(&settings),
            Some(Kind::Store(format)) => {
                settings.options.format = Some(format);
                transfer.take_all(&settings)
            }
            Some(Kind::Keycloak) => read_keycloak(place, waived, transfer),
            Some(Kind::Ldif) => {
                ldif::read(place, text()?.as_str(), default_policy, waived, transfer)
            }
            Some(Kind::Userdb(passwords)) => {
                userdb::read(place, text()?.as_str(), passwords, transfer)
            }
        }
    }
}

fn read_keycloak(place: &str, waived: &[Waiver], transfer: &mut Transfer) -> Result<()> {
    let text = read_text(Path::new(place))?;
    let apart = match realm_file_beside(Path::new(place)) {
        Some(path) => Some((path.display().to_string(), read_text(&path)?)),
        None => None,
    };
    let settings =
        apart.as_ref().map(|(place, text)| keycloak::File { place, text: text.as_str() });
    keycloak::read(keycloak::File { place, text: text.as_str() }, settings, waived, transfer)
}

/// `kc.sh export --dir` puts the users in NAME-users-0.json, and the settings in NAME-realm.json.
fn realm_file_beside(path: &Path) -> Option<PathBuf> {
    let (realm, number) = path.file_stem()?.to_str()?.rsplit_once("-users-")?;
    number.parse::<u32>().ok()?;
    Some(path.with_file_name(format!("{realm}-realm.json"))).filter(|path| path.exists())
}

/// Detects LDIF and Keycloak exports, which would otherwise be misread as a flat file and a JSON store.
pub fn foreign_kind(settings: &Settings) -> Result<Option<Kind>> {
    let Location::File(path) = &settings.store else { return Ok(None) };
    Ok(match settings.format()? {
        Format::Json => keycloak::is_realm(read_text(path)?.as_str()).then_some(Kind::Keycloak),
        // A stray first line must not turn its attributes into users.
        Format::Flat if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("ldif")) => {
            Some(Kind::Ldif)
        }
        Format::Flat => {
            let text = read_text(path)?;
            ensure!(
                !userdb::is_likely(text.as_str()),
                "{}: the first line is not name:hash; for pam_userdb's text file add `--from userdb`, or `--from userdb-crypt` if it contains hashes",
                path.display()
            );
            ldif::is_ldif(text.as_str()).then_some(Kind::Ldif)
        }
        Format::Yaml | Format::Sqlite => None,
    })
}
