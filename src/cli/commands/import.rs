//! `pwhash import`: users from another store, or from another program's export, into ours.

use anyhow::{Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use pwhash_import::userdb::Passwords;
use pwhash_import::{Destination, Kind, Source, Waiver};
use pwhash_store::Format;

use crate::context::Context;
use crate::output::Answer;
use crate::transfer::{self, Flags};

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
    from: Option<FileFormat>,
    /// For LDIF: the password policy for users who have none of their own, or `none` [default: apply every policy in the file]
    #[arg(long, value_name = "DN")]
    default_policy: Option<String>,
    /// For LDIF and Keycloak: allow logins despite these restrictions, which cannot be enforced here; comma-separated
    #[arg(long, value_name = "RESTRICTION", value_delimiter = ',', value_parser = waiver())]
    waive: Vec<Waiver>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FileFormat {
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

impl FileFormat {
    fn kind(self) -> Kind {
        match self {
            Self::Json => Kind::Store(Format::Json),
            Self::Yaml => Kind::Store(Format::Yaml),
            Self::Flat => Kind::Store(Format::Flat),
            Self::Sqlite => Kind::Store(Format::Sqlite),
            Self::Keycloak => Kind::Keycloak,
            Self::Ldif => Kind::Ldif,
            Self::Userdb => Kind::Userdb(Passwords::Plain),
            Self::UserdbCrypt => Kind::Userdb(Passwords::Hashed),
        }
    }
}

fn waiver() -> impl TypedValueParser<Value = Waiver> {
    let help = |waiver| match waiver {
        Waiver::Inactivity => "An LDAP limit on inactive accounts, if it has not been reached yet",
        Waiver::LogonLimits => "Logon hours and allowed workstations in Samba and Active Directory",
        Waiver::Actions => "Keycloak's pending actions to update the profile or accept the terms",
        Waiver::Flow => "Steps of Keycloak's browser flow that only Keycloak can evaluate",
        Waiver::HiddenLocks => "Locks that an LDIF file without operational attributes may hide",
    };
    let values = Waiver::ALL.map(|waiver| PossibleValue::new(waiver.name()).help(help(waiver)));
    let named = |name: String| Waiver::ALL.into_iter().find(|it| it.name() == name);
    PossibleValuesParser::new(values).try_map(move |name| named(name).ok_or("no such restriction"))
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let mut settings = context.settings_for(&args.file)?;
    // What the settings waive for the target says nothing about the fields of the source.
    let given = context.settings.iter().filter_map(|it| it.strip_prefix("waive="));
    settings.keys.waive.extend(given.flat_map(|names| names.split(',')).map(str::to_owned));
    let kind = match args.from {
        Some(format) => Some(format.kind()),
        None => pwhash_import::foreign_kind(&settings)?,
    };
    let default_policy = args.default_policy.as_deref();
    ensure!(
        default_policy.is_none() || kind == Some(Kind::Ldif),
        "`--default-policy` is only for LDIF"
    );
    ensure!(
        args.waive.is_empty() || matches!(kind, Some(Kind::Ldif | Kind::Keycloak)),
        "`--waive` is only for LDIF and Keycloak"
    );
    let source = Source { place: &args.file, settings, kind, default_policy, waived: &args.waive };
    let target = context.settings()?;
    transfer::run(context, args.flags, target, Destination::Store, |it| source.read(it))
}
