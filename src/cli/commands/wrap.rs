//! `pwhash wrap`: protects weak hashes now, without the passwords.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, anyhow, ensure};
use itertools::Itertools;
use pwhash_accounts::commit;
use pwhash_backend::owner::{NOT_SHARED, Owner, Ownership};
use pwhash_backend::survey::{self, Found, Held, Problem};
use pwhash_backend::{Backend, open_store};
use pwhash_check::advice::counted;
use pwhash_core::{Hash, Recipe, Zeroizing};
use pwhash_login::Method;
use pwhash_protocol::Requester;
use pwhash_settings::Settings;
use pwhash_store::{Change, ErrorKind, Record, Secret};
use serde::Serialize;

use crate::context::Context;
use crate::costs::{self, MinStrength};
use crate::output::Answer;
use crate::{output, ownership, prompt, table};

/// The minimum time between two writes, which is roughly how much work an interruption can lose.
const PAUSE: Duration = Duration::from_secs(1);
/// How many users a warning names.
const MOST_NAMED: usize = 100;

/// Strengthen the store's weak hashes now, without knowing the passwords
///
/// Replaces each hash below --min-strength with an Argon2id hash of that hash. Users keep their
/// passwords. Plain-text passwords are hashed normally.
///
/// Only pam_pwhash can read a wrapped hash, so in an application's store only plain-text passwords
/// are changed. Wrapping cannot be undone, so the command asks first. Without a terminal it needs
/// --yes, unless the store is known to be pwhash's own.
///
/// If it is interrupted, run it again. Exits with 1 if any user was skipped.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    least: MinStrength,
    /// Show what would be wrapped, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not ask for confirmation
    #[arg(long, short)]
    yes: bool,
}

#[derive(Default, Serialize)]
struct Report {
    dry_run: bool,
    /// For each scheme, how many hashes were chosen.
    chosen: BTreeMap<String, usize>,
    written: usize,
    skipped: Vec<Problem>,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let mut settings = context.settings()?;
    ensure!(
        can_change_passwords(&settings),
        "nothing was changed: {}the store is read-only; change the passwords in its application",
        settings.options.preset_of("query").map_or("with a `query` and no `update`, ", |_| "")
    );
    let ownership = ownership::before_writing(&mut settings)?;
    let mut store = open_store(&settings);
    let recipe = costs::argon2id(&settings);
    settings
        .conventions
        .parser
        .limits
        .admit(&recipe)
        .context("a login would refuse the wrapped hashes")?;
    costs::warn_if_low(&recipe);

    let mut report = Report { dry_run: args.dry_run, ..Report::default() };
    let mut jobs = Vec::new();
    survey::scan(&settings.conventions, &mut store, |found| match found {
        Found::Hash(held)
            if held.hash.strength() < args.least.min_strength && gains(&held.hash, &recipe) =>
        {
            jobs.push(*held);
        }
        Found::Hash(_) | Found::Locked => {}
        Found::Damaged(problem) => report.skipped.push(problem),
    })?;
    if let Some(owner) = ownership.owner(&settings) {
        keep_plain_text(owner, &mut jobs, &mut report)?;
    }
    for held in &jobs {
        *report.chosen.entry(held.hash.name().into()).or_default() += 1;
    }
    if !context.json && !jobs.is_empty() {
        let rows = report.chosen.iter().map(|(scheme, users)| [scheme.clone(), users.to_string()]);
        table::lines(["SCHEME", "USERS"], &[1], rows).iter().for_each(|line| say!("{line}"));
    }

    warn_of_repeats(&jobs);
    if !args.dry_run && !jobs.is_empty() {
        ensure!(
            args.yes || prompt::can_ask() || matches!(ownership, Ownership::Ours),
            "nothing was changed: another program may read {}, and wrapping cannot be undone; to go ahead, add --yes",
            settings.store
        );
        let question = format!(
            "Only pam_pwhash can read a wrapped hash: other programs that use this store will refuse\n\
             these users, and wrapping cannot be undone. Continue for {}?",
            counted(jobs.len(), "user")
        );
        if !args.yes && !prompt::confirm(&question)? {
            note!("Nothing was changed.");
            return Ok(Answer::No);
        }
        let mut writer = Writer { settings: &settings, store: &mut store, report: &mut report };
        let finished = writer.wrap_all(&jobs, &recipe);
        finished.with_context(|| {
            format!("stopped after {} of {}", report.written, counted(jobs.len(), "user"))
        })?;
    }

    if context.json {
        output::print_json(&report)?;
    } else {
        report.skipped.iter().for_each(|problem| note!("pwhash: skipped {problem}"));
        match jobs.len() {
            0 => say!("Nothing to wrap."),
            count if args.dry_run => {
                say!("Would protect {}. Nothing was changed.", counted(count, "user"))
            }
            _ => say!("Protected {}.", counted(report.written, "user")),
        }
    }
    Ok(report.skipped.is_empty().into())
}

/// Keeps only the plain-text passwords, because no other application can read a wrapped hash.
fn keep_plain_text(owner: Owner, jobs: &mut Vec<Held>, report: &mut Report) -> Result<()> {
    let cause = format!(
        "{} cannot read a wrapped hash; `pwhash audit` says what to do instead, or {NOT_SHARED}",
        owner.name()
    );
    let wrapped = Vec::from_iter(jobs.extract_if(.., |held| held.hash.plain_text().is_none()));
    ensure!(wrapped.is_empty() || !jobs.is_empty(), "nothing was changed: {cause}");
    let skipped = |held: Held| Problem { user: Some(held.record.username), cause: cause.clone() };
    report.skipped.extend(wrapped.into_iter().map(skipped));
    Ok(())
}

/// Each new hash has its own salt, so `audit` cannot show these users afterwards.
fn warn_of_repeats(jobs: &[Held]) {
    let named = jobs.iter().map(|held| (held.hash.fingerprint(), held.record.username.as_str()));
    for names in named.into_group_map().into_values().filter(|names| names.len() > 1).sorted() {
        let more = if names.len() > MOST_NAMED { ", ..." } else { "" };
        let (count, names) = (names.len(), names[..names.len().min(MOST_NAMED)].join(", "));
        output::warn(format!("{count} users have the same password: {names}{more}"));
    }
}

pub(super) fn can_change_passwords(settings: &Settings) -> bool {
    settings.options.query.is_none() || settings.options.update.is_some()
}

/// Whether `hash` can be wrapped, and would be stronger as a result.
pub(super) fn gains(hash: &Hash, recipe: &Recipe) -> bool {
    let stronger = hash.strength() < recipe.strength() || hash.needs_rehash(recipe);
    stronger && !hash.is_wrapped() && hash.challenge().is_none()
}

fn protect(
    settings: &Settings,
    recipe: &Recipe,
    Held { record, hash, lock }: &Held,
) -> Result<Change> {
    // Plain text needs no wrapper, and with a direct hash the store's owner can still read it.
    let style = settings.style.or(hash.style()).unwrap_or_default();
    let direct = hash.plain_text().and_then(|password| {
        pwhash_login::new_hash(settings, &Requester::default(), &password, &Method::Styled(style))
            .ok()
    });
    let stored = match direct {
        Some(stored) => stored,
        None => {
            let _share =
                pwhash_login::budget::take(settings, &Requester::default(), recipe.memory())
                    .map_err(|verdict| anyhow!(verdict.cause))?;
            Secret::new(&hash.wrap(recipe)?)
        }
    };
    // The inner and outer costs together may exceed the limits, which would lock the user out.
    settings.conventions.parse(stored.expose(), None)?;
    let password = Secret::new(&Zeroizing::new([lock, stored.expose()].concat()));
    Ok(Change::Replace { old: record.clone(), new: Record { password, ..record.clone() } })
}

struct Writer<'a> {
    settings: &'a Settings,
    store: &'a mut dyn Backend,
    report: &'a mut Report,
}

impl Writer<'_> {
    /// Hashes on every core, and writes what is done from time to time.
    fn wrap_all(&mut self, jobs: &[Held], recipe: &Recipe) -> Result<()> {
        let (settings, next) = (self.settings, &AtomicUsize::new(0));
        thread::scope(|scope| {
            // If a write fails, the receiver is dropped, which stops the threads.
            let (sender, results) = mpsc::channel();
            for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
                let sender = sender.clone();
                scope.spawn(move || {
                    while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
                        let sent =
                            sender.send((&job.record.username, protect(settings, recipe, job)));
                        if sent.is_err() {
                            break;
                        }
                    }
                });
            }
            drop(sender);

            let progress = output::progress(jobs.len() as u64, "wrapping");
            let mut batch = Vec::new();
            let mut due = Instant::now() + PAUSE;
            for (user, result) in results {
                progress.inc(1);
                match result {
                    Ok(change) => batch.push(change),
                    Err(error) => self.skip(user, &error.to_string()),
                }
                let now = Instant::now();
                if now >= due {
                    self.write(&std::mem::take(&mut batch))?;
                    // Each write rewrites a whole file, so spend at most a tenth of the time on writing.
                    due = Instant::now() + PAUSE.max(10 * now.elapsed());
                }
            }
            self.write(&batch)
        })
    }

    /// Writes `changes`, and skips records that another process has changed meanwhile.
    fn write(&mut self, changes: &[Change]) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        match commit(self.settings, self.store, changes, pwhash_accounts::Former::Unknown) {
            Ok(warnings) => {
                warnings.iter().for_each(output::warn);
                self.report.written += changes.len();
            }
            Err(error) if !matches!(error.kind(), ErrorKind::Conflict | ErrorKind::NoSuchUser) => {
                return Err(error.into());
            }
            Err(_) => match changes {
                [Change::Replace { old, .. }] => self
                    .skip(&old.username, "the record changed meanwhile; run `pwhash wrap` again"),
                _ => changes
                    .chunks(changes.len().div_ceil(2))
                    .try_for_each(|half| self.write(half))?,
            },
        }
        Ok(())
    }

    fn skip(&mut self, user: &str, cause: &str) {
        self.report.skipped.push(Problem { user: Some(user.into()), cause: cause.into() });
    }
}
