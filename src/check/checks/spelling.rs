//! `login_names`: whether the store can be searched, and which one name a spelling stands for.

use itertools::Itertools;
use pwhash_backend::open_store;
use pwhash_login::spelling::{Meaning, meaning};
use pwhash_settings::{DEFAULT_CONFIG, LoginName, Settings, is_among};
use pwhash_store::Store;
use pwhash_store::identity::Search;

use crate::findings::Findings;
use crate::machine::Machine;
use crate::pam::stack::{Stage, flattened};
use crate::usage::Usage;

/// The modules that can refuse a user by name.
const BY_NAME: [&str; 6] = ["access", "faillock", "listfile", "succeed_if", "tally2", "time"];
/// These go on with the name that the module hands back, or are given only accounts' names.
const HARMLESS: &str = "atd chfn chsh cron dovecot login passwd";

/// For a store that could be read.
pub(crate) fn check(machine: &Machine, usage: &Usage, findings: &mut Findings) {
    let Settings { keys, options, .. } = &usage.settings;
    if keys.login_names.is_empty() {
        return;
    }
    let (mut store, by_email) =
        (open_store(&usage.settings), keys.login_names.contains(&LoginName::Email));
    for search in [Search::UserByCase].into_iter().chain(by_email.then_some(Search::UserByEmail)) {
        if let Err(error) = store.search(search, "pwhash-probe") {
            findings.problem("names", error, "fix that error; until then only exact names log in");
        }
    }
    if by_email
        && options.query.is_some()
        && options.preset.is_none()
        && options.email_query.is_none()
    {
        let fix = "set `email_query`, as pwhash.toml(5) describes";
        findings.warning(
            "names",
            "`login_names` has `email`, but `query` finds no user by address",
            fix,
        );
    }
    for service in usage.services.iter().filter(|it| machine.takes_spellings(it)) {
        let stack = flattened(machine.services.stack(service, Stage::Auth));
        let mut earlier = stack.into_iter().take_while(|line| !line.is_ours());
        if let Some(line) = earlier.find(|line| BY_NAME.contains(&line.name())) {
            findings.problem(
                "names",
                format!("{}: pam_{}.so goes by the name as it is typed, so in {service} another spelling gets round it", line.place, line.name()),
                "move that rule to the account stage, or set `login_names` only in the stacks that need it",
            );
        }
    }
}

/// Reports the stacks that take addresses only because the settings file says so.
pub(crate) fn check_inherited(machine: &Machine, findings: &mut Findings) {
    let inherits = |service: &&str| {
        let lines = machine.services.calls(service, Stage::Auth, "pwhash");
        lines.iter().filter_map(|line| line.settings().ok().cloned()).any(|mut settings| {
            settings.inherit_for(service);
            !settings.source.is_own("login_names")
                && settings.keys.login_names.contains(&LoginName::Email)
        })
    };
    let may_keep_it = |it: &&str| machine.takes_spellings(it) && !is_among(it, HARMLESS);
    let services = machine.ours().into_iter().filter(may_keep_it).filter(inherits).join(", ");
    if !services.is_empty() {
        findings.warning(
            "names",
            format!("{DEFAULT_CONFIG} lets {services} take addresses; where a program keeps the name as typed, users can choose who they are"),
            "set `login_names` only on the auth lines of the stacks that need it",
        );
    }
}

/// The name whose user is to be checked. `None` if `typed` means nobody for certain.
pub(crate) fn resolve(
    machine: &Machine,
    typed: &str,
    usages: &[Usage],
    findings: &mut Findings,
) -> Option<String> {
    let meaning_in = |settings: &Settings| meaning(settings, &mut open_store(settings), typed).ok();
    let with_any = |usage: &Usage| {
        let mut settings = usage.settings.clone();
        settings.set_login_names(&[LoginName::AnyCase, LoginName::Email]);
        meaning_in(&settings)
    };
    let meanings = Vec::from_iter(usages.iter().filter_map(with_any));
    let exact = meanings.iter().find(|it| matches!(it, Meaning::Exact(_)));
    let name = match exact.or(meanings.iter().find(|it| **it != Meaning::Nobody)) {
        Some(Meaning::Exact(name) | Meaning::Spelling(name)) if name != typed => name,
        Some(Meaning::Several) => {
            let message = format!("{typed} fits several people, and so logs nobody in");
            findings.problem(
                "user",
                message,
                "log in with the exact name, which `pwhash access` shows",
            );
            return None;
        }
        _ => return Some(typed.into()),
    };
    let takes_it = |usage: &&Usage| {
        !usage.settings.keys.login_names.is_empty()
            && matches!(meaning_in(&usage.settings), Some(Meaning::Exact(it) | Meaning::Spelling(it)) if it == *name)
    };
    let services = usages.iter().filter(takes_it).flat_map(|usage| &usage.services);
    match services.filter(|it| machine.takes_spellings(it)).join(", ") {
        // The checks of the user say what becomes of the store's own name for them.
        services if services.is_empty() && exact.is_some() => return Some(typed.into()),
        services if services.is_empty() => {
            let is_by_case = typed.to_lowercase() == name.to_lowercase();
            let cause = if is_by_case { "; upper and lower case must match" } else { "" };
            findings.problem(
                "user",
                format!("{typed} is not in the store, but {name} is{cause}"),
                format!("log in as {name}; to let programs other than sshd take this spelling, set `login_names`"),
            );
        }
        services => findings.ok(
            "names",
            format!("{typed} stands for {name} in {services}; sshd, su and sudo take only {name}"),
        ),
    }
    Some(name.clone())
}
