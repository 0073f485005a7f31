//! The cost options that several subcommands share, and the formatting of costs.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use itertools::Itertools;
use pwhash_core::{Costs, Error, Recipe, Scheme, Strength, Style};
use pwhash_settings::{Settings, parse_size};

use crate::output;

// The short flags and the aliases are those of `authelia crypto hash generate`.
#[derive(clap::Args)]
pub(crate) struct CostArgs {
    /// The work factor: passes for Argon2, log2 of N for scrypt and yescrypt, the cost for bcrypt, or rounds for the others
    #[arg(short, long, visible_alias = "cost", value_name = "N")]
    iterations: Option<u32>,
    /// Memory for Argon2: a number of KiB, or a size such as 64MiB
    #[arg(short, long, value_name = "SIZE", value_parser = kib)]
    memory: Option<u32>,
    /// The number of lanes (p) for Argon2, scrypt or yescrypt
    #[arg(short, long, value_name = "N")]
    parallelism: Option<u32>,
    /// The block size (r) for scrypt or yescrypt
    #[arg(short = 'r', long, value_name = "N")]
    block_size: Option<u32>,
}

impl CostArgs {
    pub(crate) fn costs(&self) -> Costs {
        let Self { iterations, memory, parallelism, block_size } = *self;
        Costs { iterations, memory, parallelism, block_size, ..Costs::default() }
    }
}

#[derive(clap::Args)]
pub(crate) struct MinStrength {
    /// The minimum acceptable strength; good means OWASP's minimum or better
    #[arg(long, value_name = "STRENGTH", default_value = "good",
        value_parser = one_of(&[Strength::Weak, Strength::Low, Strength::Good], Strength::word))]
    pub(crate) min_strength: Strength,
}

/// Takes one of `values`, and lists them in the help and the completions.
pub(crate) fn one_of<T>(
    values: &[T],
    word: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> + use<T>
where
    T: Copy + FromStr<Err = Error> + Send + Sync + 'static,
{
    PossibleValuesParser::new(values.iter().copied().map(word)).try_map(|text| text.parse())
}

/// A size in KiB, which is the unit of a bare number, as in an Argon2 hash.
pub(crate) fn kib(text: &str) -> Result<u32, &'static str> {
    let with_unit = || u32::try_from(parse_size(text)? >> 10).ok();
    text.parse().ok().or_else(with_unit).ok_or("expected a number of KiB, or a size such as 64MiB")
}

/// The recipe in `[hash]`, or the strongest one that the configured style supports.
pub(crate) fn current(settings: &Settings) -> Recipe {
    settings.recipe.within(settings.style.unwrap_or(Style::Pwhash))
}

/// For the formats that are Argon2id by definition: `[hash]` if it is that too, else the default.
pub(crate) fn argon2id(settings: &Settings) -> Recipe {
    match settings.recipe.scheme() {
        Scheme::Argon2id => settings.recipe.clone(),
        _ => Recipe::default(),
    }
}

/// `m=65536,t=3,p=4`
pub(crate) fn to_text(costs: &[(&str, u32)]) -> String {
    costs.iter().map(|(name, value)| format!("{name}={value}")).join(",")
}

/// `{"m": 65536, "t": 3, "p": 4}`
pub(crate) fn to_json(costs: &[(&'static str, u32)]) -> serde_json::Value {
    costs.iter().copied().collect()
}

/// A size in GiB, MiB or KiB, to one decimal place.
pub(crate) fn size(bytes: u64) -> String {
    let units = [(30, "GiB"), (20, "MiB")];
    let (shift, unit) =
        units.into_iter().find(|(shift, _)| bytes >> shift > 0).unwrap_or((10, "KiB"));
    format!("{} {unit}", (bytes as f64 / f64::from(1 << shift) * 10.0).round() / 10.0)
}

/// A margin, rounded down so that one just short of the minimum does not read as reaching it.
pub(crate) fn times(margin: f64) -> String {
    match margin {
        ..0.01 => "<0.01x".into(),
        ..1.0 => format!("{:.2}x", (margin * 100.0).floor() / 100.0),
        _ => format!("{:.1}x", (margin * 10.0).floor() / 10.0),
    }
}

pub(crate) fn warn_if_low(recipe: &Recipe) {
    if recipe.strength() < Strength::Good {
        output::warn(format!("these costs are below OWASP's minimum ({})", times(recipe.margin())));
    }
}
