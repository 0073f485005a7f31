//! Sees to it that each user gets a private home directory at their first login.

use std::fs;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_check::pam::blocks::{COMMON_SESSION, HOMES_LINES, HOMES_PROFILE};

use crate::dialogue::{Dialogue, is_wanted};
use crate::report::Report;

const PURPOSE: &str = "create each user's home directory at their first login";
const PAM_AUTH_UPDATE: &str = "/usr/sbin/pam-auth-update";

pub(crate) fn offer(yes: bool, dialogue: &dyn Dialogue, report: &mut Report) -> Result<()> {
    let by_hand = format!(
        "To {PURPOSE}, add `{}` to the PAM stacks of sshd and login, before any other pam_mkhomedir line.",
        HOMES_LINES.join("` and then `")
    );
    let profile = format!("/usr/share/pam-configs/{HOMES_PROFILE}");
    // Where homes are made anyway, the profile only makes them private.
    let is_made_anyway = is_in_stack("mkhomedir.so");
    if is_in_stack("pam_pwhash.so") {
        report.makes_homes = true;
    } else if ![PAM_AUTH_UPDATE, COMMON_SESSION, &profile].iter().all(|it| Path::new(it).exists()) {
        report.next_steps.push(by_hand);
    } else if yes || is_made_anyway || is_wanted(PURPOSE, dialogue) {
        enable().inspect_err(|_| report.next_steps.push(by_hand))?;
        report.makes_homes = true;
    } else {
        let step = format!("To {PURPOSE}, run `sudo pam-auth-update --enable {HOMES_PROFILE}`.");
        report.next_steps.push(step);
    }
    Ok(())
}

fn is_in_stack(module: &str) -> bool {
    let is_module = |line: &str| line.split('#').next().is_some_and(|it| it.contains(module));
    fs::read_to_string(COMMON_SESSION).is_ok_and(|stack| stack.lines().any(is_module))
}

fn enable() -> Result<()> {
    let mut command = Command::new(PAM_AUTH_UPDATE);
    command.args(["--enable", HOMES_PROFILE]).env("DEBIAN_FRONTEND", "noninteractive");
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    // If the stacks were edited by hand, pam-auth-update exits with 0 and changes nothing.
    ensure!(
        status.context(PAM_AUTH_UPDATE)?.success() && is_in_stack("pam_pwhash.so"),
        "pam-auth-update did not add the profile {HOMES_PROFILE} to {COMMON_SESSION}"
    );
    Ok(())
}
