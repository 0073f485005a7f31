//! Runs the checks in their order. Later ones rely on what earlier ones found.

use std::path::Path;

use anyhow::Result;
use pwhash_accounts::INDEX;
use pwhash_settings::{DEFAULT_CONFIG, Reason, Settings, SettingsError};

use crate::advice::{USE_SUDO, fix_for_setting};
use crate::checks::{
    app_passwords, app_rules, files, grant, index, lockout, nobody, pam, policy, service, spelling,
    sshd, store, user,
};
use crate::findings::{Finding, Findings};
use crate::machine::Machine;
use crate::pam::stack::{Services, Stage};
use crate::usage;

/// `given` are the settings of the command itself. With a `name`, that user's record, lockout,
/// account, shell and home are checked too. With a `service`, no other PAM service is.
///
/// Fails only if there is no such service. Any other fault is a finding.
pub fn run(
    given: Result<Settings>,
    name: Option<&str>,
    service: Option<&str>,
) -> Result<Vec<Finding>> {
    let services = Services::read();
    let only = service.map(|service| services.select(service)).transpose()?;
    let mut findings = Findings::default();
    let lines = only.iter().flat_map(|service| services.calls(service, Stage::Auth, "pwhash"));
    let are_machines = lines.map(|line| line.settings().map_or(true, |it| it.is_machines_store()));
    let has_other_store = are_machines.reduce(|a, b| a || b) == Some(false);

    let settings = if has_other_store { None } else { check_settings(given, &mut findings) };
    files::check_directories(Path::new(DEFAULT_CONFIG), &mut findings);
    let is_own_store = settings.as_ref().is_none_or(|settings| settings.is_machines_store());
    let machine = Machine {
        name,
        only: only.as_deref(),
        services: &services,
        sshd: crate::sshd::Config::read(),
        is_own_store,
        has_index: is_own_store
            && !has_other_store
            && Path::new(INDEX).try_exists().unwrap_or(true),
    };

    let has_settings = settings.is_some() || has_other_store;
    let mut usages =
        if has_settings { usage::all(&machine, settings.as_ref()) } else { Vec::new() };
    let name = name.and_then(|typed| spelling::resolve(&machine, typed, &usages, &mut findings));
    let machine = Machine { name: name.as_deref(), ..machine };

    let mut stored_name = None;
    if has_settings {
        for usage in &mut usages {
            usage.census = store::check(&machine, usage, &mut findings);
            if usage.census.is_some() {
                grant::check(&usage.settings, &mut findings);
                spelling::check(&machine, usage, &mut findings);
            }
            app_rules::check(&usage.settings, machine.has_index, &mut findings);
            service::check(usage, &mut findings);
        }
        service::check_others(&machine, &mut findings);
        if let Some(settings) = settings.as_ref().filter(|it| it.is_machines_store()) {
            service::describe(settings, machine.has_index, &mut findings);
        }
        let is_readable =
            usages.iter().any(|it| it.census.is_some() && it.settings.is_machines_store());
        let left_out = index::check(
            &machine,
            settings.as_ref().filter(|_| is_readable),
            &usages,
            &mut findings,
        );
        if let Some(name) = machine.name {
            let is_stored = user::check(&machine, name, &usages, &left_out, &mut findings);
            stored_name = is_stored.then_some(name);
        }
    }
    pam::check(&machine, &usages, &mut findings);
    spelling::check_inherited(&machine, &mut findings);
    app_passwords::check(&machine, &mut findings);
    lockout::check(&machine, &mut findings);
    sshd::check(&machine, &mut findings);
    policy::check(&usages, &mut findings);
    if let Some(name) = stored_name {
        user::check_stacks(&machine, name, &mut findings);
    }
    nobody::check(&machine, settings.as_ref(), &usages, &mut findings);
    Ok(findings.into_list())
}

fn check_settings(given: Result<Settings>, findings: &mut Findings) -> Option<Settings> {
    match &given {
        Ok(settings) => findings.ok("settings", format!("the store is {}", settings.store)),
        Err(error) => match error.downcast_ref() {
            Some(SettingsError { reason: Reason::Denied, .. }) => {
                findings.unknown("settings", error, USE_SUDO)
            }
            cause => findings.problem("settings", error, fix_for_setting(cause, "pwhash.toml(5)")),
        },
    }
    given.ok()
}
