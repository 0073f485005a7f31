//! `pwhash identify`: a hash's scheme, costs and strength.

use anyhow::Result;
use pwhash_core::{FORMATS, Limits, Strength, Style};
use serde_json::json;

use super::verify;
use crate::context::Context;
use crate::output::Answer;
use crate::{costs, output};

/// Show a hash's scheme, costs and strength
///
/// Exits with 1 if a login would refuse the hash, for example because its costs exceed [limits]. For
/// a hash with no prefix, add --set unprefixed=KIND.
#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    #[command(flatten)]
    input: verify::Args,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let settings = context.settings()?;
    // Nothing is computed here, so a hash whose costs exceed the limits can still be described.
    let limits = Limits { memory: u64::MAX, seconds: u32::MAX };
    let mut unlimited = settings.conventions.clone();
    unlimited.parser.limits = limits;
    let hash = unlimited.parse(args.input.hash()?, None)?;
    let refusal =
        settings.conventions.parse(args.input.hash()?, None).err().map(|error| error.to_string());
    let needs_rehash = hash.needs_rehash(&costs::current(&settings));

    if context.json {
        output::print_json(&json!({
            "scheme": hash.name(),
            "format": hash.format(),
            "style": hash.style().map(Style::word),
            "costs": costs::to_json(&hash.costs()),
            "memory_bytes": hash.memory(),
            "salt_bytes": hash.salt_length(),
            "key_bytes": hash.key_length(),
            "strength": hash.strength().word(),
            "margin": hash.margin(),
            "needs_rehash": needs_rehash,
            "refused": refusal,
        }))?;
        return Ok(refusal.is_none().into());
    }

    say!("scheme    {}", hash.name());
    match FORMATS.iter().find(|format| format.name == hash.format()) {
        Some(format) => say!("format    {} ({})", format.name, format.writers),
        None => say!("format    {}", hash.format()),
    }
    if !hash.costs().is_empty() {
        say!("costs     {}", costs::to_text(&hash.costs()));
    }
    if hash.memory() > 0 {
        say!("memory    {}", costs::size(hash.memory()));
    }
    let meaning = match hash.strength() {
        Strength::Plain => "the password is not hashed".into(),
        Strength::Weak => "not safe for passwords, whatever its costs".into(),
        Strength::Low | Strength::Good => {
            format!("{} OWASP's minimum", costs::times(hash.margin()))
        }
    };
    if hash.strength() > Strength::Plain {
        say!("lengths   salt {} bytes, key {} bytes", hash.salt_length(), hash.key_length());
    }
    say!("strength  {} ({meaning})", hash.strength());
    say!("rehash    {}", if needs_rehash { "yes: [hash] is stronger" } else { "no" });
    if let Some(cause) = &refusal {
        say!("refused   {cause}");
    }
    Ok(refusal.is_none().into())
}
