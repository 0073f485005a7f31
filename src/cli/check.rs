//! `pwhash check`: why a login would fail, and the line that cures it. It changes nothing.

mod dispatch;
mod factors;
mod files;
mod findings;
mod ids;
mod index;
mod offline;
mod owner;
mod pam;
mod restrictions;
pub(crate) mod sshd;
mod stack;
mod store;
mod user;

use std::path::Path;

use anyhow::Result;
use pwhash_accounts::INDEX;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Location;

use self::findings::Findings;
pub(crate) use self::findings::quoted;
use self::stack::Services;
use crate::Answer;
use crate::context::Context;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Also check this user's record, account, shell and home
    name: Option<String>,
}

/// What the checks share.
struct Machine<'a> {
    context: &'a Context,
    name: Option<&'a str>,
    services: Services,
    /// Whether the store in question is the machine's own, rather than one that an option names.
    is_own_store: bool,
    /// Whether its users are meant to have accounts.
    has_index: bool,
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let mut findings = Findings::default();
    let settings = read_settings(context, &mut findings);
    files::check_folders(Path::new(DEFAULT_CONFIG), &mut findings);
    let is_own_store = settings.as_ref().is_none_or(|settings| settings.feeds_index);
    let machine = Machine {
        context,
        name: args.name.as_deref(),
        services: Services::read(&mut findings),
        is_own_store,
        has_index: is_own_store && Path::new(INDEX).try_exists().unwrap_or(true),
    };

    if let Some(settings) = &settings {
        let in_use = settings_in_use(&machine, settings);
        let readable: Vec<_> =
            in_use.iter().filter(|it| store::check(&machine, it, &mut findings)).collect();
        let is_readable = readable.iter().any(|it| it.feeds_index);
        let left_out = index::check(&machine, is_readable.then_some(settings), &mut findings);
        if let Some(name) = machine.name {
            user::check(&machine, name, &readable, &left_out, &mut findings);
        }
    }
    pam::check(&machine, settings.is_some(), &mut findings);
    sshd::check(&machine, &mut findings);
    findings.conclude(context.json)
}

fn read_settings(context: &Context, findings: &mut Findings) -> Option<Settings> {
    match context.settings() {
        Ok(settings) => {
            findings.ok("settings", format!("the store is {}", settings.store));
            return Some(settings);
        }
        // The module would get by, so only our own rights are at fault.
        Err(error) if context.load(Settings::load_for_module).is_ok() => {
            findings.unknown("settings", error, "run this as root");
        }
        Err(error) => findings.problem("settings", error, "mend it; pwhash.toml(5) lists the keys"),
    }
    None
}

/// The settings under which logins are decided. A line in a stack can name another store, or read
/// the same one in another way, and then those are what count.
fn settings_in_use(machine: &Machine, given: &Settings) -> Vec<Settings> {
    let key = |it: &Settings| {
        (
            it.store.clone(),
            it.options.clone(),
            it.conventions.parser.unprefixed,
            it.conventions.parser.legacy_crypt,
            it.local_users,
            it.has_own_groups,
        )
    };
    let mut in_use: Vec<Settings> = Vec::new();
    for line in
        machine.services.our_lines().into_iter().filter(|line| line.stage == stack::Stage::Auth)
    {
        if let Ok(settings) = line.settings()
            && machine.is_own_store
            && !in_use.iter().any(|it| key(it) == key(&settings))
        {
            in_use.push(settings);
        }
    }
    let is_set_up = match &given.store {
        Location::File(path) => path.exists() || Path::new(DEFAULT_CONFIG).exists(),
        Location::Server(_) => true,
    };
    if in_use.is_empty()
        || (is_set_up || machine.has_index) && !in_use.iter().any(|it| it.feeds_index)
    {
        in_use.insert(0, given.clone());
    }
    in_use
}
