//! Are the users' home directories private, and will new ones be?

use std::os::unix::fs::MetadataExt;

use itertools::Itertools;
use pwhash_index::{Index, User};

use crate::advice::{counted, quoted};
use crate::edit;
use crate::findings::Findings;
use crate::machine::Machine;
use crate::pam::blocks::{HOMES_LINES, HOMES_PROFILE};
use crate::pam::stack::{Line, Stage};
use crate::platform::{self, Tool};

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
    let calls = |service, module| machine.services.calls(service, Stage::Session, module);
    let first = |service| Some((service, *calls(service, "mkhomedir").first()?));
    let open = machine.ours().into_iter().filter_map(first).filter(|(_, line)| !is_private(line));
    for (service, line) in open.unique_by(|(_, line)| &line.place) {
        let has_profile = !calls(service, "pwhash").is_empty();
        let is_shared = platform::shared_sessions().contains(&line.place.file);
        let fix = match Tool::find().filter(|_| is_shared && !has_profile) {
            Some(tool) => format!("run `{}`", tool.enable(HOMES_PROFILE)),
            None => edit::insert(&line.place, &HOMES_LINES),
        };
        let message = format!("{}: pam_mkhomedir may let every account read new homes", line.place);
        findings.warning("home", message, fix);
    }
}

fn is_private(line: &Line) -> bool {
    line.value("umask").is_some_and(|umask| umask.ends_with('7'))
}
