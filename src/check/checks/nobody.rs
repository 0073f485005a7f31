//! The last check of a store that has users: can any of them log in?

use anyhow::Result;
use itertools::Itertools;
use nix::unistd::User;
use pwhash_accounts::snapshot::{self, Snapshot};
use pwhash_settings::{AccountsTable, Settings};

use crate::access::{self, Row, When};
use crate::advice::{USE_SUDO, command};
use crate::findings::Findings;
use crate::machine::Machine;
use crate::usage::Usage;

/// One stack that admits someone is enough for a store that several read. `given` are the
/// settings of the command itself.
pub(crate) fn check(
    machine: &Machine,
    given: Option<&Settings>,
    usages: &[Usage],
    findings: &mut Findings,
) {
    // Another problem is often the cause, and has the better advice.
    if findings.has_any_problem() {
        return;
    }
    let has_users = |it: &&Usage| it.census.as_ref().is_some_and(|census| census.users > 0);
    let mut left = Vec::from_iter(usages.iter().filter(has_users));
    while let Some(&first) = left.first() {
        let (alike, others): (Vec<_>, _) =
            left.into_iter().partition(|it| it.settings.store.is_same(&first.settings.store));
        left = others;
        let refused = alike.iter().map(|usage| all_refused(machine, given, usage).transpose());
        match refused.collect::<Option<Result<Vec<_>>>>() {
            None => {}
            Some(Ok(rows)) => report(machine, first, &rows[0], findings),
            Some(Err(error)) => findings.unknown(
                "store",
                error.context("cannot tell whether anyone can log in"),
                if nix::unistd::geteuid().is_root() { "fix that error" } else { USE_SUDO },
            ),
        }
    }
}

/// A row for each user, unless one of them can log in.
fn all_refused(
    machine: &Machine,
    given: Option<&Settings>,
    usage: &Usage,
) -> Result<Option<Vec<Row>>> {
    let needs_account =
        !usage.services.is_empty() && usage.services.iter().all(|it| machine.is_login(it));
    let is_known = |name: &str| matches!(User::from_name(name), Ok(Some(_)));
    let gets_in = |row: &Row| {
        row.may_log_in()
            && !lacks_shell(machine, row)
            && (!needs_account || row.login_name().is_some_and(is_known))
    };
    // A stack's settings are loaded as the module loads them, with only the `allowed_groups` of `[accounts]`.
    let mut settings = usage.settings.clone();
    if let Some(given) = given {
        let allowed_groups = settings.keys.accounts.allowed_groups;
        settings.keys.accounts = AccountsTable { allowed_groups, ..given.keys.accounts.clone() };
    }
    let members = usage.census.as_ref().and_then(|census| census.members.as_deref());
    let wanted = snapshot::wanted(&settings, settings.is_machines_store(), members)?;
    let mut users = Snapshot::of(&settings, wanted.as_deref())?;
    let (rows, _) = access::rows_until(&settings, &mut users, When::Now, &gets_in)?;
    Ok(Some(rows).filter(|rows| rows.last().is_some_and(|row| !gets_in(row))))
}

fn lacks_shell(machine: &Machine, row: &Row) -> bool {
    let account = row.name.as_deref().and_then(|name| User::from_name(name).ok()?);
    account.is_some_and(|user| super::session::lacks_shell(machine, &user))
}

fn report(machine: &Machine, usage: &Usage, rows: &[Row], findings: &mut Findings) {
    let counts = rows.iter().counts_by(|row| match &row.refusal {
        Some(refusal) => refusal.reason.words(),
        None if lacks_shell(machine, row) => "the shell is not a program",
        None => "no account",
    });
    let mut reasons = counts.iter().sorted().map(|(words, count)| format!("{words} ({count})"));
    let pwhash = command(&usage.settings);
    findings.problem(
        "store",
        format!("no user of {} can log in: {}", usage.settings.store, reasons.join(", ")),
        format!("`{pwhash} check NAME` says what stops a user, and how to change that"),
    );
}
