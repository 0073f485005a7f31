//! Sees to it that each user gets a private home directory at their first login.

use std::fs;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_check::pam::blocks::{HOMES_LINES, HOMES_PROFILE};
use pwhash_check::platform::{PAM_AUTH_UPDATE, Tool, shared_sessions};

use crate::dialogue::{Dialogue, is_wanted};
use crate::report::Report;

const PURPOSE: &str = "create each user's home directory at their first login";

pub(crate) fn offer(yes: bool, dialogue: &dyn Dialogue, report: &mut Report) -> Result<()> {
    let by_hand = format!(
        "To {PURPOSE}, add `{}` to the PAM stacks of sshd and login, before any other pam_mkhomedir line.",
        HOMES_LINES.join("` and then `")
    );
    let profile = format!("/usr/share/pam-configs/{HOMES_PROFILE}");
    // Where homes are made anyway, the profile only makes them private.
    let is_made_anyway = is_in_stack("mkhomedir.so");
    let has_profile = Path::new(&profile).exists() && !shared_sessions().is_empty();
    match Tool::find().filter(|tool| has_profile || *tool == Tool::Authselect) {
        _ if is_in_stack("pam_pwhash.so") => report.makes_homes = true,
        None => report.next_steps.push(by_hand),
        // The script for authselect also opens every service, so it is left to the administrator.
        Some(Tool::PamAuthUpdate) if yes || is_made_anyway || is_wanted(PURPOSE, dialogue) => {
            enable().inspect_err(|_| report.next_steps.push(by_hand))?;
            report.makes_homes = true;
        }
        Some(tool) => {
            report
                .next_steps
                .push(format!("To {PURPOSE}, run `sudo {}`.", tool.enable(HOMES_PROFILE)));
        }
    }
    Ok(())
}

fn is_in_stack(module: &str) -> bool {
    let is_module = |line: &str| {
        let line = line.split('#').next().unwrap_or_default();
        line.trim_start_matches([' ', '\t', '-']).starts_with("session") && line.contains(module)
    };
    let has_it = |file| fs::read_to_string(file).is_ok_and(|stack| stack.lines().any(is_module));
    shared_sessions().into_iter().any(has_it)
}

fn enable() -> Result<()> {
    let mut command = Command::new(PAM_AUTH_UPDATE);
    command.args(["--enable", HOMES_PROFILE]).env("DEBIAN_FRONTEND", "noninteractive");
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    // If the stacks were edited by hand, pam-auth-update exits with 0 and changes nothing.
    ensure!(
        status.context(PAM_AUTH_UPDATE)?.success() && is_in_stack("pam_pwhash.so"),
        "pam-auth-update did not add the profile {HOMES_PROFILE} to /etc/pam.d/common-session"
    );
    Ok(())
}
