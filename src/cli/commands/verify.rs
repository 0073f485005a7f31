//! `pwhash verify`: whether a password is that of a hash.

use anyhow::{Result, ensure};
use pwhash_core::{Error, Verdict};
use serde_json::json;

use crate::context::Context;
use crate::{Answer, output, prompt};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The hash, in single quotes
    #[arg(allow_hyphen_values = true)]
    hash: String,
}

impl Args {
    pub(crate) fn hash(&self) -> Result<&str> {
        ensure!(
            !self.hash.is_empty(),
            "the hash is empty; if it has `$` parts, put it in single quotes"
        );
        Ok(&self.hash)
    }
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let (matches, sentence) = match context.settings()?.conventions.parse(args.hash()?, None) {
        Err(Error::Locked) => (false, "The hash is locked: no password matches it."),
        hash => match hash?.verify(&prompt::password()?)? {
            Verdict::Match => (true, "The password matches."),
            Verdict::Mismatch => (false, "The password does not match."),
        },
    };
    if context.json {
        output::print_json(&json!({ "matches": matches }))?;
    } else {
        say!("{sentence}");
    }
    Ok(matches.into())
}
