//! `pwhash audit`: how strong a store's hashes are, and which of them need attention.

mod advice;

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use anyhow::Result;
use pwhash_backend::open_store;
use pwhash_backend::survey::{self, Found, Held, Problem};
use pwhash_check::advice::counted;
use pwhash_core::Strength;
use pwhash_store::escape;
use serde_json::json;

use self::advice::Adviser;
use crate::context::Context;
use crate::costs::{self, MinStrength};
use crate::output::Answer;
use crate::{output, table};

/// Lines in each list, without `--all`.
const MOST_LISTED: usize = 20;

/// Show how strong the store's hashes are, and list those that need attention
///
/// Compares each scheme and its costs with OWASP's minimums. Then lists the users whose password is
/// in plain text, or whose hash is below --min-strength, damaged or the same as another user's.
/// Exits with 1 if there are any.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  pwhash --store /etc/authelia/users_database.yml audit")]
pub(crate) struct Args {
    #[command(flatten)]
    least: MinStrength,
    /// List every affected user, not only the first 20 of each kind
    #[arg(long)]
    all: bool,
}

/// Scheme and costs.
type Kind = (String, Vec<(&'static str, u32)>);

struct Tally {
    users: usize,
    strength: Strength,
    margin: f64,
}

struct Weakling {
    name: String,
    scheme: String,
    strength: Strength,
    advice: Rc<str>,
}

#[derive(Default)]
struct Report {
    users: usize,
    locked: usize,
    kinds: Vec<(Kind, Tally)>,
    too_weak: Vec<Weakling>,
    damaged: Vec<Problem>,
    /// Each set of users who have the same hash, and so the same password.
    repeated: Vec<Vec<String>>,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let report = Report::gather(context, args.least.min_strength)?;
    if context.json {
        report.print_json()?;
    } else {
        report.print_table();
        report.print_lists(if args.all { usize::MAX } else { MOST_LISTED });
    }
    Ok(report.passed().into())
}

impl Report {
    fn gather(context: &Context, least: Strength) -> Result<Self> {
        let settings = context.settings()?;
        let mut report = Self::default();
        let mut kinds = BTreeMap::new();
        let mut adviser = Adviser::new(context, &settings)?;
        let mut owners: HashMap<_, Vec<String>> = HashMap::new();
        survey::scan(&settings.conventions, &mut open_store(&settings), |found| {
            report.users += 1;
            let Held { record, hash, lock } = match found {
                Found::Hash(held) => *held,
                Found::Locked => {
                    report.locked += 1;
                    return;
                }
                Found::Damaged(problem) => return report.damaged.push(problem),
            };
            let (strength, margin) = (hash.strength(), hash.margin());
            let first = Tally { users: 0, strength, margin };
            kinds.entry((hash.name().to_owned(), hash.costs())).or_insert(first).users += 1;
            if strength < least {
                let advice = adviser.advise(&record, &hash, !lock.is_empty() || record.disabled);
                let (name, scheme) = (record.username.clone(), hash.name().into());
                report.too_weak.push(Weakling { name, scheme, strength, advice });
            }
            owners.entry(hash.fingerprint()).or_default().push(record.username);
        })?;
        report.kinds = kinds.into_iter().collect();
        report.kinds.sort_by(|(_, a), (_, b)| {
            b.strength.cmp(&a.strength).then(b.margin.total_cmp(&a.margin))
        });
        report.repeated = owners.into_values().filter(|names| names.len() > 1).collect();
        report.repeated.sort();
        Ok(report)
    }

    fn passed(&self) -> bool {
        self.too_weak.is_empty() && self.damaged.is_empty() && self.repeated.is_empty()
    }

    fn too_weak(&self, strength: Strength) -> impl Iterator<Item = &Weakling> {
        self.too_weak.iter().filter(move |it| it.strength == strength)
    }

    fn print_json(&self) -> Result<()> {
        let schemes = self.kinds.iter().map(|((scheme, costs), tally)| {
            json!({
                "scheme": scheme,
                "costs": costs::to_json(costs),
                "users": tally.users,
                "strength": tally.strength.word(),
                "margin": tally.margin,
            })
        });
        let names = |strength| self.too_weak(strength).map(|it| &it.name).collect::<Vec<_>>();
        output::print_json(&json!({
            "passed": self.passed(),
            "users": self.users,
            "locked": self.locked,
            "schemes": schemes.collect::<Vec<_>>(),
            "plain": names(Strength::Plain),
            "weak": names(Strength::Weak),
            "low": names(Strength::Low),
            "damaged": self.damaged,
            "repeated": self.repeated,
        }))
    }

    fn print_table(&self) {
        let rows = self.kinds.iter().map(|((scheme, costs), tally)| {
            let Tally { users, strength, margin } = *tally;
            [
                scheme.clone(),
                costs::to_text(costs),
                users.to_string(),
                strength.to_string(),
                costs::times(margin),
                bar(margin),
            ]
        });
        if !self.kinds.is_empty() {
            let head = ["SCHEME", "COSTS", "USERS", "STRENGTH", "MARGIN", "OWASP'S MINIMUM |"];
            table::lines(head, &[2, 4], rows).iter().for_each(|line| say!("{line}"));
            say!("");
        }
        let locked = if self.locked > 0 {
            format!(", {} with no password", self.locked)
        } else {
            String::new()
        };
        say!(
            "{}{locked}: {}",
            counted(self.users, "user"),
            if self.passed() { "passed" } else { "failed" }
        );
    }

    fn print_lists(&self, most: usize) {
        let list = |title: &str, advice: &str, lines: Vec<String>| {
            if !lines.is_empty() {
                say!("\n{title} ({}): {advice}", lines.len());
            }
            lines.iter().take(most).for_each(|line| say!("  {line}"));
            if lines.len() > most {
                say!("  and {} more; add --all to list them", lines.len() - most);
            }
        };
        for (strength, title) in [
            (Strength::Plain, "Plain text"),
            (Strength::Weak, "Weak"),
            (Strength::Low, "Below the minimum"),
        ] {
            let mut by_advice: BTreeMap<_, Vec<_>> = BTreeMap::new();
            for Weakling { name, scheme, advice, .. } in self.too_weak(strength) {
                by_advice.entry(advice).or_default().push(format!("{}: {scheme}", escape(name)));
            }
            by_advice.into_iter().for_each(|(advice, lines)| list(title, &escape(advice), lines));
        }
        list(
            "Damaged",
            "these users cannot log in with a password",
            self.damaged.iter().map(Problem::to_string).collect(),
        );
        let sets = self.repeated.iter().map(|names| match names.split_at_checked(most) {
            Some((first, rest @ [_, ..])) => {
                format!("{} and {} more", first.join(", "), rest.len())
            }
            _ => names.join(", "),
        });
        list(
            "Repeated",
            "the users on each line have the same password",
            sets.map(|set| escape(&set)).collect(),
        );
    }
}

/// One cell for each doubling of the cost of a guess, with `|` at the minimum.
fn bar(margin: f64) -> String {
    const BELOW: usize = 16;
    const ABOVE: usize = 8;
    // The cast turns negative values into zero.
    let cells = (margin.log2().floor() + BELOW as f64) as usize;
    let (below, above) = (cells.min(BELOW), cells.saturating_sub(BELOW).min(ABOVE));
    format!("{:BELOW$}|{}", "█".repeat(below), "█".repeat(above))
}
