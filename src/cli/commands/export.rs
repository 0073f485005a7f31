//! `pwhash export`: our store's users into another store, or to standard output.

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use pwhash_check::advice::quoted;
use pwhash_core::Style;
use pwhash_import::Destination;
use pwhash_login::restriction::is_waived;
use pwhash_store::Format;

use crate::context::Context;
use crate::output::Answer;
use crate::transfer::{self, Flags};

/// Copy the store's users into another store, or print them
///
/// Hashes are copied unchanged, and no user is removed from the target. If any user cannot be
/// copied, nothing is written and the exit status is 1, unless you add --partial.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The store to add the users to, which is created if it does not exist [default: standard output]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    file: Option<String>,
    /// The format to write [default: detected from FILE's extension or content; JSON on standard output]
    #[arg(long, value_name = "FORMAT", value_parser = PossibleValuesParser::new(["json", "yaml", "flat", "sqlite"]).try_map(|name| name.parse::<Format>()))]
    to: Option<Format>,
    #[command(flatten)]
    flags: Flags,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let settings = context.settings()?;
    let mut lost = Vec::from_iter(pwhash_backend::query::lost_restrictions(&settings)?);
    lost.retain(|name| !is_waived(&settings, name));
    let waive = [&settings.keys.waive[..], &lost].concat().join(",");
    ensure!(
        lost.is_empty(),
        "nothing was exported, because `query` leaves out what may decide who can log in: {}; select or test it in `query`, or add `--set waive={}` to copy the users without it",
        lost.join(", "),
        quoted(waive)
    );
    let (target, destination) = match args.file.as_deref().filter(|file| *file != "-") {
        Some(file) => {
            let mut target = context.settings_for(file)?;
            // `hash.style` applies to the target too, unless it only comes from the source's `app`.
            if settings.keys.app.is_none() && settings.style.is_some()
                || settings.style == Some(Style::Pwhash)
            {
                target.style = settings.style;
            }
            target.options.format = args.to.or(target.options.format);
            (target, Destination::Store)
        }
        None => {
            let format = args.to.unwrap_or(Format::Json);
            ensure!(
                format != Format::Sqlite,
                "an SQLite database cannot be written to standard output; name a file, as in `pwhash export users.db`"
            );
            (settings.clone(), Destination::Text(format))
        }
    };
    transfer::run(context, args.flags, target, destination, |it| it.take_all(&settings))
}
