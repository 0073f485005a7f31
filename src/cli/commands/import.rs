//! `pwhash import`: users from another store, or from another program's export, into ours.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::builder::PossibleValue;
use pwhash_backend::read_text;
use pwhash_store::Format;
use pwhash_store::Location;

use crate::Answer;
use crate::context::{Context, open_store};
use crate::import::{Flags, Transfer, Waiver, keycloak, ldif, userdb};

/// Copy users into the store from another store, or from Keycloak, LDIF or pam_userdb
///
/// Hashes are copied unchanged, and no user is removed. Plain-text passwords from Keycloak, LDIF and
/// pam_userdb are hashed. If any user cannot be imported, nothing is written and the exit status is
/// 1, unless you add --partial.
///
/// Users whom the LDAP directory or the Keycloak realm would refuse are imported as disabled. The
/// report names each of them, with the reason.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  pwhash import /etc/apache2/.htpasswd --dry-run")]
pub(crate) struct Args {
    /// A store (a path or a database URL), a Keycloak realm export, an LDIF file, or pam_userdb's text file
    #[arg(value_hint = clap::ValueHint::FilePath)]
    file: String,
    /// The format of FILE [default: detected from its extension or content; pam_userdb's is never detected]
    #[arg(long, value_name = "FORMAT")]
    from: Option<Kind>,
    /// For LDIF: the password policy for users who have none of their own, or `none` [default: apply every policy in the file]
    #[arg(long, value_name = "DN")]
    default_policy: Option<String>,
    /// For LDIF and Keycloak: allow logins despite these restrictions, which cannot be enforced here; comma-separated
    #[arg(long, value_name = "RESTRICTION", value_delimiter = ',')]
    waive: Vec<Waiver>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// A JSON store
    Json,
    /// A YAML store, such as Authelia's
    Yaml,
    /// Lines of name:hash, as in an htpasswd, shadow or Dovecot file
    Flat,
    /// An SQLite store
    Sqlite,
    /// A realm's file from `kc.sh export`
    Keycloak,
    /// Entries with `uid` and `userPassword`
    Ldif,
    /// A name and a plain password on alternate lines, as `db_load -T` takes them
    Userdb,
    /// The same with hashes, as for pam_userdb's `crypt=crypt`
    UserdbCrypt,
}

impl clap::ValueEnum for Waiver {
    fn value_variants<'a>() -> &'a [Self] {
        &[
            Waiver::Inactivity,
            Waiver::LogonLimits,
            Waiver::Actions,
            Waiver::Flow,
            Waiver::HiddenLocks,
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Waiver::Inactivity => {
                "An LDAP limit on inactive accounts, if it has not been reached yet"
            }
            Waiver::LogonLimits => {
                "Logon hours and allowed workstations in Samba and Active Directory"
            }
            Waiver::Actions => {
                "Keycloak's pending actions to update the profile or accept the terms"
            }
            Waiver::Flow => "Steps of Keycloak's browser flow that only Keycloak can evaluate",
            Waiver::HiddenLocks => {
                "Locks that an LDIF file without operational attributes may hide"
            }
        }))
    }
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let mut source = context.settings_for(&args.file)?;
    // What the settings waive for the target says nothing about the fields of the source.
    let given = context.settings.iter().filter_map(|it| it.strip_prefix("waive="));
    source.waive.extend(given.flat_map(|names| names.split(',')).map(str::to_owned));
    let kind = match (args.from, &source.store) {
        (None, Location::File(path)) => {
            foreign_kind(path, pwhash_store::format_of(path, &source.options)?)?
        }
        (kind, _) => kind,
    };
    ensure!(
        args.default_policy.is_none() || matches!(kind, Some(Kind::Ldif)),
        "`--default-policy` is only for LDIF"
    );
    ensure!(
        args.waive.is_empty() || matches!(kind, Some(Kind::Ldif | Kind::Keycloak)),
        "`--waive` is only for LDIF and Keycloak"
    );
    let mut transfer = Transfer::into_store(context, context.settings()?, args.flags)?;
    if matches!(kind, Some(Kind::Keycloak | Kind::Ldif | Kind::Userdb)) {
        transfer.hash_plain_text()?;
    }
    let (place, path) = (args.file.as_str(), Path::new(&args.file));
    let mut from_store = |transfer: &mut Transfer, format: Option<Format>| {
        source.options.format = format.or(source.options.format);
        transfer.take_all(&mut *open_store(&source), &source)
    };
    match kind {
        None => from_store(&mut transfer, None)?,
        Some(Kind::Json) => from_store(&mut transfer, Some(Format::Json))?,
        Some(Kind::Yaml) => from_store(&mut transfer, Some(Format::Yaml))?,
        Some(Kind::Flat) => from_store(&mut transfer, Some(Format::Flat))?,
        Some(Kind::Sqlite) => from_store(&mut transfer, Some(Format::Sqlite))?,
        Some(Kind::Keycloak) => read_keycloak(place, &args.waive, &mut transfer)?,
        Some(Kind::Ldif) => {
            let policy = args.default_policy.as_deref();
            ldif::read(place, read_text(path)?.as_str(), policy, &args.waive, &mut transfer)?
        }
        Some(Kind::Userdb) => userdb::read(place, read_text(path)?.as_str(), false, &mut transfer)?,
        Some(Kind::UserdbCrypt) => {
            userdb::read(place, read_text(path)?.as_str(), true, &mut transfer)?
        }
    }
    transfer.finish()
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
fn foreign_kind(path: &Path, format: Format) -> Result<Option<Kind>> {
    Ok(match format {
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
