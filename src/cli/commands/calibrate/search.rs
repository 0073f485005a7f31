//! Finding costs by timing them: first as much memory as fits, then more passes (RFC 9106, section 4).

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use pwhash_core::{Costs, Limits, Password, Recipe, Scheme, Style};

/// A time within this fraction of the target is close enough.
const TOLERANCE: f64 = 0.05;
const MOST_TRIALS: usize = 8;

pub(super) struct Search {
    pub(super) time: Duration,
    pub(super) memory: u64,
    pub(super) limits: Limits,
}

pub(super) struct Timed {
    pub(super) recipe: Recipe,
    pub(super) wall: Duration,
    /// Summed over the threads that compute the lanes.
    pub(super) cpu: Duration,
}

/// A cost that the search increases.
#[derive(Clone, Copy)]
enum Dial {
    Mebibytes,
    Passes,
    Lanes,
    ThousandRounds,
    /// Each step doubles the work.
    Exponent,
}

impl Dial {
    fn set(self, recipe: &Recipe, value: u32) -> Option<Recipe> {
        let mut costs = Costs::default();
        match self {
            Self::Mebibytes => costs.memory = Some(value.checked_mul(1024)?),
            Self::Passes | Self::Exponent => costs.iterations = Some(value),
            Self::Lanes => costs.parallelism = Some(value),
            Self::ThousandRounds => costs.iterations = Some(value.checked_mul(1000)?),
        }
        recipe.with(&costs).ok()
    }

    /// The value that should take `ratio` times as long as `value` did.
    fn scaled(self, value: u32, ratio: f64) -> u32 {
        match self {
            Self::Exponent => (f64::from(value) + ratio.log2()) as u32,
            _ => (f64::from(value) * ratio) as u32,
        }
    }
}

impl Search {
    pub(super) fn run(&self, base: &Recipe) -> Result<Timed> {
        // Each dial comes with its lowest value.
        let (first, second) = match base.scheme() {
            // With fewer passes, Argon2i can be computed in much less memory.
            Scheme::Argon2i => ((Dial::Mebibytes, 1), Some((Dial::Passes, 3))),
            Scheme::Argon2id | Scheme::Argon2d => ((Dial::Mebibytes, 1), Some((Dial::Passes, 1))),
            Scheme::Scrypt => ((Dial::Exponent, 10), Some((Dial::Lanes, 1))),
            Scheme::Yescrypt => ((Dial::Exponent, 8), None),
            Scheme::Bcrypt | Scheme::BcryptSha256 => ((Dial::Exponent, 4), None),
            Scheme::Pbkdf2Sha3_256 => ((Dial::ThousandRounds, 120), None),
            _ => ((Dial::ThousandRounds, 1), None),
        };
        let start = second.and_then(|(dial, least)| dial.set(base, least));
        let (timed, at_bound) = self.turn(start.as_ref().unwrap_or(base), first)?;
        match second {
            Some(second) if at_bound => Ok(self.turn(&timed.recipe, second)?.0),
            _ => Ok(timed),
        }
    }

    /// Whether `recipe` is within the memory limit, and a login would accept its hashes.
    pub(super) fn admits(&self, recipe: &Recipe) -> bool {
        // In whole MiB, since scrypt needs a few KiB more than its power of two.
        recipe.memory() >> 20 <= self.memory >> 20 && self.limits.admit(recipe).is_ok()
    }

    pub(super) fn is_in_time(&self, timed: &Timed) -> bool {
        timed.wall <= self.time.mul_f64(1.0 + TOLERANCE)
    }

    /// The highest setting of `dial` that is fast enough, and whether a limit kept it from going higher.
    fn turn(&self, base: &Recipe, (dial, least): (Dial, u32)) -> Result<(Timed, bool)> {
        let at = |value| dial.set(base, value).filter(|recipe| self.admits(recipe));
        // The highest value within the limits, found bit by bit.
        let most = (0..32).rev().fold(least, |most, bit| {
            most.checked_add(1 << bit).filter(|&higher| at(higher).is_some()).unwrap_or(most)
        });
        let lowest = at(least).with_context(|| {
            format!(
                "no costs of {} fit in --memory and the [limits] settings; raise one of them",
                base.scheme()
            )
        })?;

        let (mut value, mut best) = (least, (Timed::measure(lowest)?, least));
        let mut ratio = self.time.div_duration_f64(best.0.wall);
        for _ in 0..MOST_TRIALS {
            // Small hashes fit in the CPU cache, so a large step would overshoot.
            value = dial.scaled(value, ratio.min(32.0)).min(most);
            let Some(recipe) = at(value).filter(|_| value > best.1) else {
                break;
            };
            let timed = Timed::measure(recipe)?;
            ratio = self.time.div_duration_f64(timed.wall);
            if self.is_in_time(&timed) {
                best = (timed, value);
                if ratio < 1.0 + TOLERANCE {
                    break;
                }
            }
        }
        Ok((best.0, best.1 == most))
    }
}

impl Timed {
    /// The fastest of three hashes: other work on the machine can only add time.
    pub(super) fn measure(recipe: Recipe) -> Result<Self> {
        let password = Password::random(16)?;
        let (mut wall, mut cpu) = (Duration::MAX, Duration::MAX);
        for _ in 0..3 {
            let (start, used) = (Instant::now(), cpu_time()?);
            recipe.hash(&password, Style::Pwhash)?;
            wall = wall.min(start.elapsed());
            cpu = cpu.min(cpu_time()?.saturating_sub(used));
        }
        Ok(Self { recipe, wall, cpu })
    }
}

fn cpu_time() -> Result<Duration> {
    let usage = getrusage(UsageWho::RUSAGE_SELF)?;
    let microseconds = (usage.user_time() + usage.system_time()).num_microseconds();
    Ok(Duration::from_micros(microseconds.try_into()?))
}
