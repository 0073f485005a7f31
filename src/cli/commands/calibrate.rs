//! `pwhash calibrate`: the costs that take a given time here, and what a rate of logins needs.

mod search;

use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use pwhash_core::{Costs, Profile, Recipe, Scheme, Strength};
use serde::Serialize;
use serde_json::{Value, json};

use self::search::{Search, Timed};
use crate::context::Context;
use crate::costs::{self, one_of};
use crate::output::Answer;
use crate::{output, table};

/// Several logins at once must fit in the memory of a small server.
const DEFAULT_MEMORY: u64 = 256 << 20;

/// Find the hash costs that take a given time on this machine
///
/// Prints a [hash] table to paste into the settings file. Memory is raised first, up to --memory,
/// and then the number of passes. Exits with 1 if no costs that meet OWASP's minimum fit in the time
/// and the memory.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The time for one hash, such as 250ms or 1s
    #[arg(long, default_value = "500ms", value_parser = duration)]
    time: Duration,
    /// The memory limit for one hash [default: 256MiB, or memory_budget if that is less]
    #[arg(short, long, value_name = "SIZE", value_parser = costs::kib)]
    memory: Option<u32>,
    /// The algorithm [default: the one in the [hash] settings, or else argon2id]
    #[arg(long, value_parser = one_of(Scheme::ALL, Scheme::word))]
    scheme: Option<Scheme>,
    /// The number of lanes (p) for Argon2 or yescrypt
    #[arg(short, long, value_name = "N")]
    parallelism: Option<u32>,
    /// Also show the CPU cores and memory needed for this many logins per second
    #[arg(long, value_name = "LOGINS", value_parser = rate)]
    rate: Option<f64>,
}

/// What a rate of logins needs with one set of costs.
#[derive(Serialize)]
struct Capacity {
    name: &'static str,
    strength: &'static str,
    seconds: f64,
    cpu_seconds: f64,
    cores: f64,
    memory_bytes: u64,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let settings = context.settings()?;
    let current = costs::current(&settings);
    let base = match args.scheme {
        Some(scheme) if scheme != current.scheme() => Recipe::new(scheme),
        _ => current.clone(),
    };
    let base = base
        .with(&Costs { parallelism: args.parallelism, ..Costs::default() })
        .context(base.scheme())?;
    ensure!(
        args.parallelism.is_none() || base.scheme() != Scheme::Scrypt,
        "calibrate chooses scrypt's parallelism itself; leave out --parallelism"
    );
    let memory =
        args.memory.map_or(DEFAULT_MEMORY.min(pwhash_login::budget::bytes(&settings)), |kib| {
            u64::from(kib) << 10
        });
    let search = Search { time: args.time, memory, limits: settings.conventions.parser.limits };
    let found = search.run(&base)?;

    let mut capacities = Vec::new();
    if let Some(rate) = args.rate {
        capacities.push(Capacity::new("calibrated", &found, rate));
        // These two are only Authelia's names for the RFC 9106 profiles.
        let profiles = Profile::ALL
            .iter()
            .filter(|profile| !matches!(profile, Profile::Recommended | Profile::LowMemory));
        let published = profiles.filter_map(|profile| {
            Some((profile.word(), profile.recipe(Some(base.scheme())).ok()?))
        });
        for (name, recipe) in [("current", current)].into_iter().chain(published) {
            if search.admits(&recipe) {
                capacities.push(Capacity::new(name, &Timed::measure(recipe)?, rate));
            }
        }
    }

    let mut keys = setting_keys(&found.recipe);
    let style = settings.style.filter(|style| style.spells(base.scheme()));
    keys.extend(style.map(|style| ("style", style.word().into())));
    if context.json {
        output::print_json(&json!({
            "hash": keys.into_iter().collect::<Value>(),
            "seconds": found.wall.as_secs_f64(),
            "memory_bytes": found.recipe.memory(),
            "strength": found.recipe.strength().word(),
            "margin": found.recipe.margin(),
            "rate": args.rate,
            "capacity": capacities,
        }))?;
    } else {
        // Everything else is printed as comments, so that the output is a valid settings file.
        let margin = costs::times(found.recipe.margin());
        say!(
            "# {} for one hash on this machine; {margin} OWASP's minimum",
            milliseconds(found.wall.as_secs_f64())
        );
        say!("[hash]");
        keys.iter().for_each(|(key, value)| say!("{key} = {value}"));
        if let Some(rate) = args.rate {
            say!("\n# For {rate} logins a second, evenly spaced:");
            let head = ["COSTS", "STRENGTH", "TIME", "CPU TIME", "CORES", "MEMORY"];
            let lines = table::lines(head, &[2, 3, 4, 5], capacities.iter().map(Capacity::row));
            lines.iter().for_each(|line| say!("# {line}"));
        }
    }
    if found.cpu < found.wall.mul_f64(0.8) {
        output::warn(
            "the machine was busy, so these costs may be too low; run this again when it is idle",
        );
    }
    costs::warn_if_low(&found.recipe);
    let in_time = search.is_in_time(&found);
    if !in_time {
        output::warn("even the lowest costs take longer than --time");
    }
    Ok((in_time && found.recipe.strength() == Strength::Good).into())
}

/// The keys of `[hash]` that give `recipe`.
fn setting_keys(recipe: &Recipe) -> Vec<(&'static str, Value)> {
    let costs = recipe.costs();
    let keys = [
        ("scheme", json!(recipe.scheme().word())),
        ("memory", json!(costs.memory.map(|kib| format!("{}MiB", kib >> 10)))),
        ("iterations", json!(costs.iterations)),
        ("block_size", json!(costs.block_size)),
        ("parallelism", json!(costs.parallelism)),
        ("key_length", json!(costs.key_length)),
        ("salt_length", json!(costs.salt_length)),
    ];
    keys.into_iter().filter(|(_, value)| !value.is_null()).collect()
}

impl Capacity {
    fn new(name: &'static str, timed: &Timed, rate: f64) -> Self {
        let (seconds, cpu_seconds) = (timed.wall.as_secs_f64(), timed.cpu.as_secs_f64());
        let at_once = (rate * seconds).ceil() as u64;
        Self {
            name,
            strength: timed.recipe.strength().word(),
            seconds,
            cpu_seconds,
            cores: (rate * cpu_seconds * 10.0).ceil() / 10.0,
            memory_bytes: timed.recipe.memory().saturating_mul(at_once),
        }
    }

    fn row(&self) -> [String; 6] {
        [
            self.name.into(),
            self.strength.into(),
            milliseconds(self.seconds),
            milliseconds(self.cpu_seconds),
            format!("{:.1}", self.cores),
            if self.memory_bytes > 0 { costs::size(self.memory_bytes) } else { "-".into() },
        ]
    }
}

fn milliseconds(seconds: f64) -> String {
    format!("{:.1} ms", seconds * 1000.0)
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = match text.strip_suffix("ms") {
        Some(number) => number.parse().ok().map(|number: f64| number / 1000.0),
        None => text.strip_suffix('s').and_then(|number| number.parse().ok()),
    };
    let seconds = seconds.filter(|seconds| (0.001..=60.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a time from 1ms to 60s, with its unit")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate: &f64| rate.is_finite() && *rate > 0.0);
    rate.ok_or("expected a number of logins per second, above 0")
}
