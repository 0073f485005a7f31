//! Are the users' home directories private, and will new ones be?

use std::os::unix::fs::MetadataExt;

use pwhash_index::{Index, User};

use crate::advice::{counted, quoted};
use crate::edit;
use crate::findings::Findings;
use crate::machine::Machine;
use crate::pam::blocks::{COMMON_SESSION, HOMES_LINES, HOMES_PROFILE};
use crate::pam::stack::{Line, Stage, flattened};

/// How many homes one command closes.
const MOST_NAMED: usize = 200;

pub(crate) fn check(machine: &Machine, index: &Index, findings: &mut Findings) {
    check_stacks(machine, findings);
    let is_selected = |user: &User| machine.name.is_none_or(|name| name == user.name);
    let open = index.users().filter(|user| is_selected(user) && is_open(user));
    let open = Vec::from_iter(open.map(|user| quoted(user.home)));
    if open.is_empty() {
        return;
    }
    let again = if open.len() > MOST_NAMED { ", and check again for the rest" } else { "" };
    findings.warning(
        "home",
        format!("every account on this machine can read files in {}", counted(open.len(), "home")),
        format!("run `chmod go= {}`{again}", open[..open.len().min(MOST_NAMED)].join(" ")),
    );
}

/// A link, or a directory that is someone else's, is not the user's to have closed.
fn is_open(user: &User) -> bool {
    std::fs::symlink_metadata(&user.home)
        .is_ok_and(|it| it.is_dir() && it.uid() == user.uid && it.mode() & 0o005 != 0)
}

/// The first pam_mkhomedir in a stack is the one that makes the home.
fn check_stacks(machine: &Machine, findings: &mut Findings) {
    let mut reported = Vec::new();
    for service in machine.ours() {
        let stack = flattened(machine.services.stack(service, Stage::Session));
        let first = stack.into_iter().find(|line| line.name() == "mkhomedir");
        let Some(line) = first.filter(|it| !is_private(it) && !reported.contains(&&it.place))
        else {
            continue;
        };
        reported.push(&line.place);
        let has_profile = !machine.services.calls(service, Stage::Session, "pwhash").is_empty();
        let fix = match line.place.file == COMMON_SESSION && !has_profile {
            true => format!("run `pam-auth-update --enable {HOMES_PROFILE}`"),
            false => edit::insert(&line.place, &HOMES_LINES),
        };
        let message = format!("{}: pam_mkhomedir may let every account read new homes", line.place);
        findings.warning("home", message, fix);
    }
}

fn is_private(line: &Line) -> bool {
    let umask = line.arguments.iter().rev().find_map(|it| it.strip_prefix("umask="));
    umask.is_some_and(|umask| umask.ends_with('7'))
}
