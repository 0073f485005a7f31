//! The blocks of PAM lines that we ship, which are the only ones that `check` and `init` advise.
//!
//! Advice names a file of pam.d/ or a profile where the machine has one, and otherwise the lines.

use itertools::Itertools;

use super::goal::Goal;
use super::stack::{Line, Services, Stage, flattened};
use crate::edit;
use crate::platform::{self, Tool};

pub(crate) const COMMON_AUTH: &str = "/etc/pam.d/common-auth";
pub(crate) const UNLESS_INTENDED: &str = "unless that is intended, ";

/// The pam-auth-update profile that makes private homes for our accounts and no others.
pub const HOMES_PROFILE: &str = "pwhash-homes";
/// What that profile adds to a stack.
pub const HOMES_LINES: [&str; 2] = [
    "session [success=ignore default=1] pam_pwhash.so",
    "session [default=ignore] pam_mkhomedir.so umask=0077",
];

/// The profiles for logins and for password changes.
pub(crate) const PROFILES: &str = "pwhash pwhash-password";

/// What the profiles add to a stage, for a machine that has no tool for them, and where it goes.
fn addition(stage: Stage) -> String {
    let (lines, place): (&[&str], _) = match stage {
        Stage::Auth => (
            &[
                "auth [success=1 default=ignore] pam_localuser.so",
                "auth sufficient pam_pwhash.so local_users=none",
            ],
            "before pam_unix.so and any line that jumps over it",
        ),
        Stage::Account => (
            &[
                "account [success=ok new_authtok_reqd=ok ignore=ignore user_unknown=ignore module_unknown=ignore default=bad] pam_pwhash.so local_users=none",
            ],
            "before the other account lines",
        ),
        Stage::Password => (
            &["password sufficient pam_pwhash.so local_users=none"],
            "before the password line of pam_unix.so",
        ),
        Stage::Session => (&HOMES_LINES, "before the other session lines"),
    };
    format!("{} {place}", edit::add(lines))
}

/// Advice to put our module into these `stages` of the shared stacks, as the `profiles` do.
pub(crate) fn enable(profiles: &str, stages: &[Stage]) -> String {
    if let Some(tool) = Tool::find() {
        return format!("run `{}`", tool.enable(profiles));
    }
    let additions = stages.iter().map(|stage| addition(*stage)).join(", and ");
    let files = Vec::from_iter(stages.iter().flat_map(|it| platform::shared_stacks(*it)).unique());
    match files.first() {
        Some(first) => {
            format!("in {}, {additions}{}", files.join(" and "), platform::edit_caveat(first))
        }
        None => format!("in each service's file in /etc/pam.d, {additions}"),
    }
}

/// The modules that a block may replace, with the arguments that it may drop. `local_users=none` keeps
/// local users out, and the blocks for local users have it too.
const PLAIN: [(&str, &[&str]); 6] = [
    ("pwhash", &["local_users=none"]),
    ("unix", &["nullok", "try_first_pass", "obscure", "yescrypt"]),
    ("localuser", &[]),
    ("deny", &[]),
    ("permit", &[]),
    ("cap", &[]),
];

/// The block for a stack that misses its `goal`. It takes the place of the stack's lines only if
/// they are all plain, since any other may be a second factor, a lockout or a limit to some users.
pub(crate) fn advice(services: &Services, goal: &Goal, condition: &str) -> String {
    let Goal { service, stage, .. } = *goal;
    let file = services.file(service).unwrap_or(service);
    let shared_file = services.shared_file(service, stage).unwrap_or_default();
    let lines = flattened(services.stack(service, stage));
    let (shared, own): (Vec<_>, Vec<_>) =
        lines.into_iter().partition(|line| line.place.file == shared_file);
    let is_shared_plain = shared.iter().all(|line| is_plain(line));
    // Even plain lines may be meant to refuse someone, and only root can know that.
    let is_refusal =
        !goal.logs_no_false_failure && !goal.is_too_lax(&services.stack(service, stage));
    let if_replaced = if is_refusal && condition.is_empty() { UNLESS_INTENDED } else { condition };
    // pam-auth-update writes common-auth again, whichever shared file is at fault.
    let mut shared_auth = flattened(services.stack("common-auth", Stage::Auth));
    shared_auth.retain(|line| line.place.file == COMMON_AUTH);
    let is_shared_sound = !shared.is_empty() && goal.is_met_by(&shared);

    if !is_shared_sound && relies_on_the_profile(goal, &shared, &own) {
        if Tool::find() != Some(Tool::PamAuthUpdate) {
            return format!("{condition}{}", repair(shared_file, stage));
        }
        let cause = format!("{shared_file} is not as pam-auth-update writes it");
        // pam-auth-update keeps whatever stands outside its blocks, and so this line too.
        let has_deny = shared.iter().any(|it| it.name() == "deny" && it.control == "requisite");
        let step = if !has_deny {
            format!("put back its line `{stage} requisite pam_deny.so`, after the Primary block")
        } else if is_shared_plain && !refuses_empty_passwords(&shared_auth) {
            "if no common-* file has a rule of your own, run `pam-auth-update --force`; undo by hand any edit outside the blocks that it writes".into()
        } else {
            "undo the edit that broke it".into()
        };
        return format!("{condition}{cause}, so keep a root shell open; {step}");
    }

    let is_own_plain = own.iter().all(|line| line.place.file == file && is_plain(line));
    let would_allow_empty = refuses_empty_passwords(&own) && !refuses_empty_passwords(&shared);
    if is_own_plain && is_shared_sound && !would_allow_empty {
        let line = platform::include_line(shared_file, stage);
        return format!("{if_replaced}in {file}, replace the {stage} lines with `{line}`");
    }

    // An example has no `store` or `config`, and none admits both local users and virtual ones.
    let (example, fits) = match stage {
        Stage::Password => ("passwd", true),
        _ if goal.admits_local_users && goal.has_accounts => {
            ("sshd", goal.line.is_none_or(is_plain))
        }
        _ => {
            let mut ours = services.our_lines(service).into_iter();
            ("vsftpd", !goal.admits_local_users && ours.all(|line| line.arguments.is_empty()))
        }
    };
    let Some(example) = platform::example(example) else {
        return format!("{condition}{}", by_hand(file, stage));
    };
    if fits && is_own_plain && is_shared_plain {
        format!("{if_replaced}in {file}, replace the {stage} lines with those of {example}")
    } else {
        format!(
            "{condition}in {file}, rewrite the {stage} lines on the model of {example}, with a root shell open; your own modules and arguments must keep their effect"
        )
    }
}

/// Advice for a shared file that pam-auth-update does not write.
fn repair(file: &str, stage: Stage) -> String {
    match platform::is_authselects(file) {
        true => format!(
            "keep a root shell open, and undo the edit that broke {file}; `authselect check` tells whether it was made there or in the profile"
        ),
        false => by_hand(file, stage),
    }
}

fn by_hand(file: &str, stage: Stage) -> String {
    format!(
        "in {file}, with a root shell open, remove any {stage} line of pam_pwhash.so with the pam_localuser.so line that jumps over it, and {}; your own modules and arguments must keep their effect",
        addition(stage)
    )
}

/// Whether the stack leaves our module to the shared file, and that is right for its users.
fn relies_on_the_profile(goal: &Goal, shared: &[&Line], own: &[&Line]) -> bool {
    let is_shared = |line: &Line| platform::shared_stacks(Stage::Auth).contains(&line.place.file);
    let is_profile_on = shared.iter().any(|line| line.is_ours())
        || !shared.is_empty() && goal.line.is_some_and(is_shared);
    is_profile_on
        && !own.iter().any(|line| line.is_ours())
        && goal.has_accounts
        && goal.store.is_none_or(|store| store.is_machines_store())
}

fn is_plain(line: &Line) -> bool {
    // Only as a jump does pam_localuser keep nobody out.
    let is_a_rule = line.name() == "localuser" && !line.control.contains("default=ignore");
    !is_a_rule
        && PLAIN.iter().any(|(module, arguments)| {
            line.name() == *module
                && line.arguments.iter().all(|it| arguments.contains(&it.as_str()))
        })
}

/// What pam-auth-update writes does not.
fn refuses_empty_passwords(lines: &[&Line]) -> bool {
    lines.iter().any(|it| it.stage == Stage::Auth && it.name() == "unix" && !it.has("nullok"))
}
