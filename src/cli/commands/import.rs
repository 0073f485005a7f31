//! `pwhash import`: users from another store, or from another program's export, into ours.

use std::path::Path;

use anyhow::Result;
use pwhash_store::Location;
use pwhash_store::{Format, read_text};

use crate::Answer;
use crate::context::Context;
use crate::import::{Flags, Transfer, keycloak, ldif, userdb};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A store (a path or a postgresql:// URL), a Keycloak realm export, LDIF, or pam_userdb's lines
    #[arg(value_hint = clap::ValueHint::FilePath)]
    file: String,
    /// What FILE is [default: from its ending or its content; pam_userdb's lines must be named]
    #[arg(long, value_name = "FORMAT")]
    from: Option<Kind>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Json,
    Yaml,
    Flat,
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

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let mut source = context.settings_for(&args.file)?;
    let kind = match (args.from, &source.store) {
        (None, Location::File(path)) => {
            foreign_kind(path, pwhash_store::format_of(path, &source.options)?)?
        }
        (kind, _) => kind,
    };
    let mut transfer = Transfer::into_store(context, context.settings()?, args.flags)?;
    let (place, path) = (args.file.as_str(), Path::new(&args.file));
    let mut from_store = |transfer: &mut Transfer, format: Option<Format>| {
        source.options.format = format.or(source.options.format);
        transfer.take_all(&mut *context.open(&source)?)
    };
    match kind {
        None => from_store(&mut transfer, None)?,
        Some(Kind::Json) => from_store(&mut transfer, Some(Format::Json))?,
        Some(Kind::Yaml) => from_store(&mut transfer, Some(Format::Yaml))?,
        Some(Kind::Flat) => from_store(&mut transfer, Some(Format::Flat))?,
        Some(Kind::Sqlite) => from_store(&mut transfer, Some(Format::Sqlite))?,
        Some(Kind::Keycloak) => keycloak::read(place, read_text(path)?.as_str(), &mut transfer)?,
        Some(Kind::Ldif) => ldif::read(place, read_text(path)?.as_str(), &mut transfer)?,
        Some(Kind::Userdb) => userdb::read(place, read_text(path)?.as_str(), false, &mut transfer)?,
        Some(Kind::UserdbCrypt) => {
            userdb::read(place, read_text(path)?.as_str(), true, &mut transfer)?
        }
    }
    transfer.finish()
}

/// LDIF would pass for a flat file, and a realm for a JSON store whose users have no passwords.
fn foreign_kind(path: &Path, format: Format) -> Result<Option<Kind>> {
    Ok(match format {
        Format::Json => keycloak::is_realm(read_text(path)?.as_str()).then_some(Kind::Keycloak),
        Format::Flat => {
            let text = read_text(path)?;
            anyhow::ensure!(
                !userdb::is_likely(text.as_str()),
                "{}: it starts with no name:hash line; for pam_userdb's lines add `--from userdb`, or `--from userdb-crypt` if they hold hashes",
                path.display()
            );
            ldif::is_ldif(text.as_str()).then_some(Kind::Ldif)
        }
        Format::Yaml | Format::Sqlite => None,
    })
}
