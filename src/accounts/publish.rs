//! When and how the index is written.

use std::cell::RefCell;
use std::fs;

use pwhash_listing::Listing;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Change;

use crate::local::{LocalAccounts, OtherSources};
use crate::plan::Plan;
use crate::published::Published;
use crate::report::{Error, Report};
use crate::roster::Roster;
use crate::rules::Rules;
use crate::table::AccountsTable;
use crate::write::index::IndexBuilder;
use crate::write::lock::Lock;
use crate::write::{file, nscd};
use crate::{INDEX, ids};

#[derive(Clone, Default)]
pub struct Options {
    /// Only report. Do not lock, allocate or write anything.
    pub dry_run: bool,
    /// Allow a store with no valid record to empty the index.
    pub allow_empty: bool,
    /// NSS sources that may be down without holding back new names and ids.
    pub without: Vec<String>,
    /// List the existing accounts that get another home or shell. This looks up each user again.
    pub compare: bool,
}

/// A sync is run by an administrator, so it can take longer and show all warnings. A refresh is
/// automatic.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    Sync,
    Refresh,
}

impl Occasion {
    /// Roughly how many published users are checked again against the other NSS sources. Each takes
    /// four queries, and each query can take a millisecond.
    fn users_rechecked(self) -> usize {
        match self {
            Self::Sync => 2500,
            Self::Refresh => 25,
        }
    }
}

/// Publishes the index. Only a dry run may try settings other than the machine's, as the next
/// refresh would undo them.
pub fn sync(
    settings: &Settings,
    store: &mut dyn Listing,
    options: &Options,
) -> Result<Report, Error> {
    if !options.dry_run {
        let cure = format!("in {DEFAULT_CONFIG}, or try it with --dry-run");
        if !settings.feeds_index {
            return Err(Error::new(format!(
                "{} is not this machine's store; set it as `store` {cure}",
                settings.store
            )));
        }
        if AccountsTable::of(settings)? != AccountsTable::of(&machine_settings()?)? {
            return Err(Error::new(format!(
                "these [accounts] settings are not this machine's; put them {cure}"
            )));
        }
    }
    let _lock = (!options.dry_run).then(Lock::take).transpose()?;
    publish(settings, store, options, Occasion::Sync)
}

/// Updates the index, if it exists and is built from this store. An account that is waiting for an
/// NSS source also counts as an error, so that the caller tries again.
pub fn refresh(
    settings: &Settings,
    store: &mut dyn Listing,
    allow_empty: bool,
) -> Result<(), Error> {
    let Some(machine) = settings_of_index(settings)? else {
        return Ok(());
    };
    let (_lock, options) = (Lock::take()?, Options { allow_empty, ..Options::default() });
    publish(&machine, store, &options, Occasion::Refresh)?.ensure_complete()
}

/// The machine's settings, if the index exists and is built from the store in `settings`. One
/// command's arguments, or another file's `[accounts]`, must not affect everyone's accounts.
pub(crate) fn settings_of_index(settings: &Settings) -> Result<Option<Settings>, Error> {
    if !settings.feeds_index || !fs::exists(INDEX).map_err(|error| Error::io(INDEX, error))? {
        return Ok(None);
    }
    Ok(Some(machine_settings()?).filter(|machine| machine.store.is_same(&settings.store)))
}

fn machine_settings() -> Result<Settings, Error> {
    Settings::load(&[]).map_err(|error| Error::new(error.to_string()))
}

/// Unless it is a dry run, the caller holds the lock, so that the last to publish has seen the
/// last change.
pub(crate) fn publish(
    settings: &Settings,
    store: &mut dyn Listing,
    options: &Options,
    occasion: Occasion,
) -> Result<Report, Error> {
    let (published, mut report) = (Published::open(), Report::default());
    let table = &AccountsTable::of(settings)?;
    let roster = Roster::read(settings, store, &[], table, &published, &mut report)?;
    if !roster.has_records && !options.allow_empty && published.has_users() {
        return Err(Error::new(format!(
            "{} has no valid record, so the account index was not changed; to empty it, run `pwhash sync --allow-empty`",
            settings.store
        )));
    }
    let stride = roster.people.len().div_ceil(occasion.users_rechecked());
    let others = RefCell::new(OtherSources::open(&options.without, stride)?);
    let (keep, compare) = (!options.dry_run, options.compare);
    let draft = Draft { table, published: &published, keep, compare, occasion, renaming: None };
    let bytes = draft.entries(roster, &others, store, &mut report)?.finish()?;
    let memory = others.into_inner().finish(&mut report);

    report.changed = !file::holds(INDEX, &bytes);
    if options.dry_run {
        return Ok(report);
    }
    if report.changed {
        memory.unchecked().write()?;
        file::replace(INDEX, &bytes).map_err(|error| Error::io(INDEX, error))?;
        if let Err(error) = nscd::invalidate() {
            report.warn_of_machine(
                format!("nscd may still have old users and groups in its cache: {error}"),
                "run `nscd --invalidate passwd` and `nscd --invalidate group`",
            );
        }
    }
    memory.write()?;
    Ok(report)
}

/// What publishing would report after `changes`. It writes nothing and asks no other NSS source.
pub(crate) fn rehearse(
    settings: &Settings,
    store: &mut dyn Listing,
    changes: &[Change],
) -> Result<Report, Error> {
    let (published, mut report) = (Published::open(), Report::default());
    let table = &AccountsTable::of(settings)?;
    let roster = Roster::read(settings, store, changes, table, &published, &mut report)?;
    let draft = Draft {
        table,
        published: &published,
        keep: false,
        compare: false,
        occasion: Occasion::Sync,
        renaming: renaming(changes),
    };
    draft.entries(roster, &RefCell::new(OtherSources::as_remembered()?), store, &mut report)?;
    Ok(report)
}

/// The old and the new name. A rename is always the only change in its batch.
pub(crate) fn renaming(changes: &[Change]) -> Option<(&str, &str)> {
    let [Change::Replace { old, new }] = changes else { return None };
    (old.username != new.username).then_some((&old.username, &new.username))
}

struct Draft<'a> {
    table: &'a AccountsTable,
    published: &'a Published,
    /// Whether to record new ids.
    keep: bool,
    compare: bool,
    occasion: Occasion,
    renaming: Option<(&'a str, &'a str)>,
}

impl Draft<'_> {
    fn entries(
        &self,
        roster: Roster,
        others: &RefCell<OtherSources>,
        store: &mut dyn Listing,
        report: &mut Report,
    ) -> Result<IndexBuilder, Error> {
        let local = LocalAccounts::read(others, self.published, &roster, self.table)?;
        let rules = Rules::new(self.table, &local);
        let plan = Plan::new(&rules, &roster, self.published, report);
        let request = ids::Request {
            wanted: plan.wanted(),
            range: rules.ids,
            renaming: self.renaming,
            is_claimed: &|id| plan.claims(id),
            local: &local,
            published: self.published,
            keep: self.keep,
            may_overrule: self.occasion == Occasion::Sync,
        };
        // The ledger is on disk before the index, so no crash leaves an id in use but unrecorded.
        let ledger = ids::allocate(request, store, report)?;
        plan.entries(&ledger, self.compare.then_some(self.published), report)
    }
}
