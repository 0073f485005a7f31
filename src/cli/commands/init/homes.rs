//! Offers to create each user's home directory at their first login.

use std::fs;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_store::escape;

use crate::prompt;

const PURPOSE: &str = "create each user's home directory at their first login";
const PAM_AUTH_UPDATE: &str = "/usr/sbin/pam-auth-update";
const SESSION_STACK: &str = "/etc/pam.d/common-session";
const PROFILE: &str = "/usr/share/pam-configs/mkhomedir";

/// Returns what is left for the administrator to do. Logins work without home directories, so a failure here
/// undoes nothing.
pub(super) fn offer(yes: bool) -> Option<String> {
    let by_hand = format!(
        "To {PURPOSE}, add `session optional pam_mkhomedir.so` to the PAM stacks of sshd and login."
    );
    if are_made() {
        return None;
    }
    if ![PAM_AUTH_UPDATE, SESSION_STACK, PROFILE].iter().all(|path| Path::new(path).exists()) {
        return Some(by_hand);
    }
    let question = format!("Do you want to {PURPOSE}?");
    if !(yes || prompt::can_ask() && prompt::confirm(&question).unwrap_or(false)) {
        return Some(format!("To {PURPOSE}, run `sudo pam-auth-update --enable mkhomedir`."));
    }
    let error = enable().err()?;
    note!("pwhash: warning: {}", escape(&format!("{error:#}")));
    Some(by_hand)
}

fn are_made() -> bool {
    let is_module =
        |line: &str| line.split('#').next().is_some_and(|it| it.contains("mkhomedir.so"));
    fs::read_to_string(SESSION_STACK).is_ok_and(|stack| stack.lines().any(is_module))
}

fn enable() -> Result<()> {
    let mut command = Command::new(PAM_AUTH_UPDATE);
    command.args(["--enable", "mkhomedir"]).env("DEBIAN_FRONTEND", "noninteractive");
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    // If the stacks were edited by hand, pam-auth-update exits with 0 and changes nothing.
    ensure!(
        status.context(PAM_AUTH_UPDATE)?.success() && are_made(),
        "pam-auth-update did not add pam_mkhomedir to {SESSION_STACK}"
    );
    Ok(())
}
