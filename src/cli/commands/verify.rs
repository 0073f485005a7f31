//! `pwhash verify`: checks a password against a hash.

use anyhow::{Result, ensure};
use pwhash_core::{Comparison, Error};
use serde_json::json;

use crate::context::Context;
use crate::output::Answer;
use crate::prompt;

/// Check a password against a hash
///
/// Exits with 0 if the password matches, and with 1 if it does not. For a hash with no prefix, add
/// --set unprefixed=KIND.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The hash, in single quotes so that the shell does not expand `$`
    #[arg(allow_hyphen_values = true)]
    hash: String,
}

impl Args {
    pub(crate) fn hash(&self) -> Result<&str> {
        ensure!(
            !self.hash.is_empty(),
            "the hash is empty; put it in single quotes, or the shell expands each `$` in it"
        );
        Ok(&self.hash)
    }
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let (matches, sentence) = match context.settings()?.conventions.parse(args.hash()?, None) {
        Err(Error::Locked) => (false, "The hash is locked: no password matches it."),
        hash => match hash?.verify(&prompt::password()?)? {
            Comparison::Match => (true, "The password matches."),
            Comparison::Mismatch => (false, "The password does not match."),
        },
    };
    context.print(&json!({ "matches": matches }), || say!("{sentence}"))?;
    Ok(matches.into())
}
