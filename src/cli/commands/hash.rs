//! `pwhash hash`: a new hash, and nothing else on standard output.

use anyhow::{Context as _, Result, ensure};
use pwhash_core::{Costs, Password, Profile, Recipe, Scheme, Style};
use pwhash_settings::Settings;
use serde_json::json;

use crate::context::Context;
use crate::costs::{self, CostArgs, one_of};
use crate::prompt;

/// Hash a password and print the hash
///
/// The defaults come from the [hash] table in the settings. Only the hash is printed on standard
/// output. Costs below OWASP's minimum cause a warning, and costs above [limits] are refused.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  pwhash hash --scheme bcrypt --cost 13 --style htpasswd
  pwhash hash --random")]
pub(crate) struct Args {
    /// The algorithm [default: the one in the [hash] settings, or else argon2id]
    #[arg(long, value_parser = one_of(Scheme::ALL, Scheme::word))]
    scheme: Option<Scheme>,
    /// A published set of costs, which the cost options override
    #[arg(long, value_parser = one_of(Profile::ALL, Profile::word))]
    profile: Option<Profile>,
    /// The program that must be able to read the hash [default: the style in the [hash] settings, or else authelia]
    #[arg(long, value_parser = one_of(Style::ALL, Style::word))]
    style: Option<Style>,
    #[command(flatten)]
    costs: CostArgs,
    /// The key length in bytes, for Argon2 and scrypt
    #[arg(short, long, visible_alias = "key-size", value_name = "BYTES")]
    key_length: Option<u32>,
    /// The salt length in bytes [default: 32 or the key length, whichever is greater]
    #[arg(short, long, visible_alias = "salt-size", value_name = "BYTES")]
    salt_length: Option<u32>,
    /// Generate a random password, and print it on standard error
    #[arg(long)]
    random: bool,
    /// The length of the random password, which consists of letters and digits
    #[arg(long, requires = "random", value_name = "N", default_value_t = 32,
        value_parser = clap::value_parser!(u16).range(8..=Password::MAX_BYTES as i64))]
    random_length: u16,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<()> {
    let settings = context.settings()?;
    let (recipe, style) = choose(&settings, &args)?;
    settings.conventions.parser.limits.admit(&recipe).context("a login would refuse this hash")?;
    costs::warn_if_low(&recipe);

    let password = if args.random {
        Password::random(args.random_length.into())?
    } else {
        prompt::new_password()?
    };
    let stored = settings.conventions.hash(&recipe, &password, style)?;
    let hash =
        settings.conventions.parse(&stored, None).context("a login would refuse this hash")?;
    for (what, asked, written) in [
        ("key", args.key_length, hash.key_length()),
        ("salt", args.salt_length, hash.salt_length()),
    ] {
        ensure!(
            asked.is_none_or(|asked| asked as usize == written),
            "the style {style} writes {} with a {what} of {written} bytes only; leave out --{what}-length",
            recipe.scheme()
        );
    }

    let generated = args.random.then(|| str::from_utf8(password.as_bytes())).transpose()?;
    context.print(&json!({ "hash": *stored, "password": generated }), || {
        if let Some(password) = generated {
            note!("Random password: {password}");
        }
        say!("{}", *stored);
    })
}

/// A scheme that was asked for is used or refused. Only a default scheme is changed to suit the style.
fn choose(settings: &Settings, args: &Args) -> Result<(Recipe, Style)> {
    let style = args.style.or(settings.style).unwrap_or(Style::Pwhash);
    let base = match (args.profile, args.scheme) {
        (Some(profile), Some(scheme)) => profile
            .recipe(Some(scheme))
            .with_context(|| format!("--profile {profile} --scheme {scheme}"))?,
        (Some(profile), None) => {
            let preferred = profile.recipe(None)?;
            let others =
                style.schemes().iter().filter_map(|&scheme| profile.recipe(Some(scheme)).ok());
            let mut recipes = [preferred.clone()].into_iter().chain(others);
            recipes.find(|recipe| style.spells(recipe.scheme())).unwrap_or(preferred)
        }
        (None, Some(scheme)) if scheme == settings.recipe.scheme() => settings.recipe.clone(),
        (None, Some(scheme)) => Recipe::new(scheme),
        (None, None) => settings.recipe.within(style),
    };
    let scheme = base.scheme();
    let known: Vec<_> = style.schemes().iter().map(|scheme| scheme.word()).collect();
    ensure!(
        style.spells(scheme),
        "the style {style} does not support {scheme}; give another --style, or one of its schemes: {}",
        known.join(", ")
    );
    let costs =
        Costs { key_length: args.key_length, salt_length: args.salt_length, ..args.costs.costs() };
    Ok((base.with(&costs).context(scheme)?, style))
}
