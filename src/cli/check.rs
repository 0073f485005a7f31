//! `pwhash check`: why a login would fail, and how to fix it. It changes nothing.
//!
//! Advice gets pasted into a root shell. So nothing is deduced from settings or a store that could
//! not be read, and advice that would admit more users starts with "if" or "to".

mod dispatch;
mod edit;
mod factors;
mod faillock;
mod files;
mod findings;
pub(crate) mod forecast;
mod groups;
pub(crate) mod homes;
mod ids;
mod index;
mod ldap;
mod nobody;
mod nss;
mod offline;
mod owner;
mod pam;
mod password;
mod repair;
mod restrictions;
mod service;
mod session;
pub(crate) mod sshd;
mod stack;
mod store;
mod usage;
mod user;

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use pwhash_accounts::INDEX;
use pwhash_settings::{DEFAULT_CONFIG, Settings};

pub(crate) use self::findings::quoted;
use self::findings::{Findings, USE_SUDO, fix_for_setting};
pub(crate) use self::restrictions::{depends_on_the_host, looks_like_a_restriction};
use self::stack::{Services, Stage};
pub(crate) use self::usage::command;
use crate::Answer;
use crate::context::Context;

/// The services whose programs refuse a name that NSS does not know, besides those of sshd.
const LOGINS: [&str; 5] = ["login", "su", "su-l", "sudo", "sudo-i"];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Also check this user's record, lockout, account, shell and home directory
    name: Option<String>,
    /// Check only this PAM service, such as sshd, with the arguments in its stack
    #[arg(long, value_name = "SERVICE")]
    service: Option<String>,
}

/// What the checks share.
struct Machine<'a> {
    name: Option<&'a str>,
    /// The service that `--service` names.
    only: Option<&'a str>,
    services: &'a Services,
    sshd: sshd::Config,
    /// Whether the store in question is the machine's own, rather than one that an option names.
    is_own_store: bool,
    /// Whether its users are meant to have accounts.
    has_index: bool,
}

impl<'a> Machine<'a> {
    fn is_selected(&self, service: &str) -> bool {
        self.only.is_none_or(|only| only == service)
    }

    /// The selected services that have an auth line for our module.
    fn ours(&self) -> Vec<&'a str> {
        let is_ours = |service: &&str| match self.only {
            Some(only) => only == *service && self.asks_us(only),
            None => self.services.uses_us(service),
        };
        self.services.names().filter(is_ours).collect()
    }

    fn asks_us(&self, service: &str) -> bool {
        !self.services.calls(service, Stage::Auth, "pwhash").is_empty()
    }

    fn is_login(&self, service: &str) -> bool {
        is_login(service, &self.sshd)
    }

    fn has_us_in_a_login(&self) -> bool {
        self.ours().iter().any(|service| self.is_login(service))
    }
}

fn is_login(service: &str, sshd: &sshd::Config) -> bool {
    LOGINS.contains(&service) || sshd.is_service(service)
}

/// The settings of the module's lines in all PAM stacks, once for each set of arguments.
pub(crate) fn settings_in_stacks() -> Vec<Settings> {
    let (services, mut seen) = (Services::read(), HashSet::new());
    let lines = services.names().flat_map(|service| services.our_lines(service));
    let lines = lines.filter(|line| seen.insert(&line.arguments));
    lines.filter_map(|line| line.settings().ok().cloned()).collect()
}

pub(crate) fn run(context: &Context, args: Args) -> Result<Answer> {
    let services = Services::read();
    let only = args.service.map(|service| services.select(&service, context)).transpose()?;
    let mut findings = Findings::default();
    let lines = only.iter().flat_map(|service| services.calls(service, Stage::Auth, "pwhash"));
    let feeds_index = lines.map(|line| line.settings().map_or(true, |it| it.feeds_index));
    let has_other_store = feeds_index.reduce(|a, b| a || b) == Some(false);

    let settings = if has_other_store { None } else { read_settings(context, &mut findings) };
    files::check_directories(Path::new(DEFAULT_CONFIG), &mut findings);
    let is_own_store = settings.as_ref().is_none_or(|settings| settings.feeds_index);
    let machine = Machine {
        name: args.name.as_deref(),
        only: only.as_deref(),
        services: &services,
        sshd: sshd::Config::read(),
        is_own_store,
        has_index: is_own_store
            && !has_other_store
            && Path::new(INDEX).try_exists().unwrap_or(true),
    };

    let are_settings_valid = settings.is_some() || has_other_store;
    let (mut usages, mut stored_name) = (Vec::new(), None);
    if are_settings_valid {
        usages = usage::all(&machine, settings.as_ref());
        for usage in &mut usages {
            usage.census = store::check(&machine, usage, &mut findings);
            service::check(usage, &mut findings);
        }
        if let Some(settings) = settings.as_ref().filter(|it| it.feeds_index) {
            service::describe(settings, machine.has_index, &mut findings);
        }
        let is_readable = usages.iter().any(|it| it.census.is_some() && it.settings.feeds_index);
        let left_out = index::check(
            &machine,
            settings.as_ref().filter(|_| is_readable),
            &usages,
            &mut findings,
        );
        stored_name = machine
            .name
            .filter(|name| user::check(&machine, name, &usages, &left_out, &mut findings));
    }
    pam::check(&machine, &usages, are_settings_valid, &mut findings);
    faillock::check(&machine, &mut findings);
    sshd::check(&machine, &mut findings);
    if let Some(name) = stored_name {
        user::check_stacks(&machine, name, &mut findings);
    }
    nobody::check(&machine, settings.as_ref(), &usages, &mut findings);
    findings.conclude(context.json)
}

fn read_settings(context: &Context, findings: &mut Findings) -> Option<Settings> {
    match context.settings() {
        Ok(settings) => {
            findings.ok("settings", format!("the store is {}", settings.store));
            return Some(settings);
        }
        // The module would get by, so we only lack the permission to read them.
        Err(error) if context.load(Settings::load_for_module).is_ok() => {
            findings.unknown("settings", error, USE_SUDO);
        }
        Err(error) => {
            let fix = fix_for_setting(&format!("{error:#}"), "pwhash.toml(5)");
            findings.problem("settings", error, fix);
        }
    }
    None
}
