//! When and how the index is written.

use std::cell::RefCell;
use std::fs;
use std::mem::take;

use anyhow::{Result, bail, ensure};
use pwhash_backend::{Backend, IdKind};
use pwhash_index::holder::State;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Change;

use crate::error::{in_file, locals_unknown};
use crate::ids::{Numbering, range_to_use};
use crate::local::{LocalAccounts, OtherSources};
use crate::naming::Naming;
use crate::new_index::NewIndex;
use crate::people::{Adoption, Claimant, Matcher};
use crate::pinning::Pinning;
use crate::plan::{Entered, Plan};
use crate::relevant::Contents;
use crate::report::Report;
use crate::rules::Rules;
use crate::state::MachineState;
use crate::store_users::{Reading, StoreUsers};
use crate::trusted::{self, Trusted};
use crate::write::lock::Lock;
use crate::write::{file, nscd};
use crate::{INDEX, allocate, log, relevant, sessions};

/// Roughly how many published users are checked again against the other NSS sources. Each takes four
/// queries, and each query can take a millisecond.
const RECHECKED_BY_SYNC: usize = 2500;
const RECHECKED_BY_REFRESH: usize = 25;

#[derive(Clone, Default)]
pub struct Options {
    /// Only report. Do not lock, allocate or write anything.
    pub dry_run: bool,
    /// Allow a store with no valid record to empty the index.
    pub allow_empty: bool,
    /// NSS sources that may be down without holding back new names and ids.
    pub without: Vec<String>,
    /// Fill the report's forecast, which has every account.
    pub forecast: bool,
    pub adoption: Adoption,
    /// The store replaces another, so a user keeps an account only by their identity or their hash.
    pub is_new_store: bool,
    /// The settings of that other store, whose hashes may be newer than the last sync.
    pub previous: Option<Box<Settings>>,
    /// The members of the allowed groups, if this command has [just found them](relevant::is_member).
    pub members: Option<Vec<String>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Occasion<'a> {
    /// An administrator runs it, so it can take longer and show all warnings.
    Sync,
    /// It is automatic.
    Refresh,
    /// It only reports what publishing would report after these unsaved changes.
    Rehearsal(&'a [Change]),
}

/// Publishes the index. Only a dry run may try settings other than the machine's, as the next
/// refresh would undo them.
pub fn sync(settings: &Settings, store: &mut dyn Backend, options: &Options) -> Result<Report> {
    if !options.dry_run {
        ensure_machines(settings, ", or try it with --dry-run")?;
    }
    let _lock = (!options.dry_run).then(Lock::take).transpose()?;
    let mut state = MachineState::open(settings, store)?;
    if let Some(previous) = &options.previous {
        state.catch_up(previous, store)?;
    }
    publish(settings, state, store, options, Occasion::Sync)
}

/// Fails unless the store and `[accounts]` are the machine's. `or` adds to the advice.
pub(crate) fn ensure_machines(settings: &Settings, or: &str) -> Result<()> {
    let cure = format!("in {DEFAULT_CONFIG}{or}");
    ensure!(
        settings.is_machines_store(),
        "{} is not this machine's store; set it as `store` {cure}",
        settings.store
    );
    ensure!(
        settings.keys.accounts == Settings::load(&[])?.keys.accounts,
        "these [accounts] settings are not this machine's; put them {cure}"
    );
    Ok(())
}

/// Updates the index, if it exists and is built from this store.
pub fn refresh(settings: &Settings, store: &mut dyn Backend) -> Result<Report> {
    let Some(machine) = settings_of_index(settings)? else {
        return Ok(Report::default());
    };
    let _lock = Lock::take()?;
    let state = MachineState::open(&machine, store)?;
    publish(&machine, state, store, &Options::default(), Occasion::Refresh)
}

/// The machine's settings, if the index exists and is built from the store in `settings`. One
/// command's arguments, or another file's `[accounts]`, must not affect everyone's accounts.
pub(crate) fn settings_of_index(settings: &Settings) -> Result<Option<Settings>> {
    if !settings.is_machines_store() || !fs::exists(INDEX).map_err(|error| in_file(INDEX, error))? {
        return Ok(None);
    }
    Ok(Some(Settings::load(&[])?).filter(|machine| machine.is_same_store(settings)))
}

/// Unless it is a dry run, the caller holds the lock, so that the last to publish has seen the
/// last change.
pub(crate) fn publish(
    settings: &Settings,
    mut state: MachineState,
    store: &mut dyn Backend,
    options: &Options,
    occasion: Occasion,
) -> Result<Report> {
    let (table, mut report) = (&settings.keys.accounts, Report::default());
    let (index, others) = make_index(settings, &mut state, store, options, occasion, &mut report)?;
    if matches!(occasion, Occasion::Rehearsal(_)) {
        return Ok(report);
    }
    let cache = others.finish(&mut report);

    report.changed = !file::holds(INDEX, &index);
    if options.forecast {
        report.forecast.pins = state.pins.clone();
    }
    if options.dry_run {
        return Ok(report);
    }
    state.write()?;
    if report.changed {
        cache.unchecked().write()?;
        file::replace(INDEX, &index)?;
        log::changes(&report.changes);
        log::loss(&report.warnings);
        if let Err(error) = nscd::invalidate() {
            report.warn_of_machine(
                format!("nscd may still have old users and groups in its cache: {error}"),
                "run `nscd --invalidate passwd` and `nscd --invalidate group`",
            );
        }
    }
    cache.write()?;
    if table.end_sessions {
        sessions::end_refused(table, &mut report);
    }
    Ok(report)
}

/// What publishing would report after `changes`. It writes nothing and asks no other NSS source.
pub(crate) fn rehearse(
    settings: &Settings,
    state: MachineState,
    store: &mut dyn Backend,
    changes: &[Change],
) -> Result<Report> {
    let options = Options { dry_run: true, allow_empty: true, ..Options::default() };
    publish(settings, state, store, &options, Occasion::Rehearsal(changes))
}

/// Brings `state` up to date in memory, and makes the index. Also returns the sources it asked.
fn make_index(
    settings: &Settings,
    state: &mut MachineState,
    store: &mut dyn Backend,
    options: &Options,
    occasion: Occasion,
    report: &mut Report,
) -> Result<(Vec<u8>, OtherSources)> {
    let table = &settings.keys.accounts;
    let MachineState { published, ids, pins, blocks, fingerprints, shared_ids } = state;
    let mut pinning = Pinning::start(settings, store, pins, published)?;
    let matcher = Matcher::new(&ids.bindings, &settings.scope());
    let (adoption, found) = (&options.adoption, options.members.as_deref());
    let wanted = relevant::is_enough(settings, &ids.bindings)
        .then(|| relevant::for_a_sync(settings, &ids.bindings, pinning.pins, adoption, found));
    let reading = Reading { settings, matcher: &matcher, fingerprints, pinning: &mut pinning };
    let proposed = if let Occasion::Rehearsal(changes) = occasion { changes } else { &[] };
    let mut store_users = StoreUsers::read(store, wanted.as_deref(), proposed, reading, report)?;
    let is_in_use = |user: pwhash_index::User| {
        ids.bindings.get(&*user.name).is_some_and(|it| it.state == State::Present)
    };
    if store_users.contents == Contents::Empty
        && !options.allow_empty
        && published.users().any(is_in_use)
    {
        bail!(
            "{} has no valid record, so the account index was not changed; if all its users are gone, run `pwhash sync --allow-empty`",
            settings.store
        );
    }

    let claimants = store_users.people.iter().map(|it| Claimant {
        wanted: &it.name,
        seen: &it.binding,
        is_allowed: it.is_allowed,
    });
    let has_foreign_names = trusted::has_foreign_names(settings, store)?;
    // Only a machine that has lost its index has had accounts that are not in it. It has its key.
    let is_rebuilt = !published.exists() && !fingerprints.is_new();
    let unpublished = is_rebuilt.then(|| take(&mut ids.unpublished));
    let trusted = has_foreign_names
        .then(|| Trusted::new(settings, adoption, unpublished.clone(), &ids.ledger));
    let is_trusted = |name: &str| trusted.as_ref().is_some_and(|it| it.screen(name).is_err());
    let outcomes =
        matcher.settle(&Vec::from_iter(claimants), adoption, options.is_new_store, &is_trusted)?;
    drop(matcher);
    let naming = Naming {
        settings,
        published,
        ledger: &ids.ledger,
        blocks,
        has_foreign_names,
        unpublished: unpublished.as_ref(),
    };
    naming.apply(&mut store_users, outcomes, take(&mut ids.bindings), report);
    store_users.warn_if_many_are_gone(settings, published, report);

    // Machines that already have ids must go on deriving them as they did.
    if ids.ledger.is_empty()
        && shared_ids.iter().all(Vec::is_empty)
        && published.users().next().is_none()
    {
        ids.is_by_identity = store_users.has_identities;
    }
    let numbering =
        Numbering { range: range_to_use(table.ids, ids.range), is_by_identity: ids.is_by_identity };
    ids.range = Some(numbering.range);

    let open = |rechecked| {
        OtherSources::open(&options.without, store_users.people.len().div_ceil(rechecked))
    };
    let others = RefCell::new(match occasion {
        Occasion::Sync => open(RECHECKED_BY_SYNC)?,
        Occasion::Refresh => open(RECHECKED_BY_REFRESH)?,
        Occasion::Rehearsal(_) => OtherSources::from_cache()?,
    });
    let local =
        LocalAccounts::read(&others, published, &store_users, table).map_err(locals_unknown)?;
    let rules = Rules::new(table, &local, published, numbering);
    let earlier_warnings = report.warnings.len();
    let plan = Plan::new(&rules, &store_users, trusted.as_ref(), report);
    let demand = allocate::Demand {
        plan: &plan,
        saves_new_ids: !options.dry_run,
        may_overrule: !matches!(occasion, Occasion::Refresh),
    };
    ids.ledger =
        allocate::allocate(&demand, take(&mut ids.ledger), shared_ids.take(), store, report)?;
    let mut new_index = NewIndex::new(published, options.forecast);
    let Entered { shared_groups, customers } = plan.entries(&ids.ledger, &mut new_index, report)?;
    for (name, uid) in customers {
        // After the first sync, the ledger has the name already.
        let _ = ids.ledger.insert(IdKind::User, &name, uid);
    }
    store_users.add_stored_names(earlier_warnings, report);
    pinning.finish(|name| shared_groups.contains(name), report);
    drop(local);

    let got =
        |name: &str| new_index.has_placed(name) || ids.ledger.id_of(IdKind::User, name).is_some();
    ids.bindings = store_users.into_bindings(got);
    let present = ids.bindings.iter().filter(|(_, it)| it.state == State::Present);
    ids.unpublished =
        present.map(|(name, _)| name).filter(|name| !new_index.has_placed(name)).cloned().collect();
    let index = new_index.finish(&ids.bindings, report)?;
    Ok((index, others.into_inner()))
}
