//! Sees to it that each user gets a private home directory at their first login.

use std::fs;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_store::escape;

use crate::check::homes::{LINES, PROFILE};
use crate::prompt;

const PURPOSE: &str = "create each user's home directory at their first login";
const PAM_AUTH_UPDATE: &str = "/usr/sbin/pam-auth-update";
const SESSION_STACK: &str = "/etc/pam.d/common-session";

/// Returns what is left for the administrator to do. Logins work without home directories, so a failure here
/// undoes nothing.
pub(super) fn offer(yes: bool) -> Option<String> {
    let by_hand = format!(
        "To {PURPOSE}, add `{}` to the PAM stacks of sshd and login, before any other pam_mkhomedir line.",
        LINES.join("` and then `")
    );
    if is_in_stack("pam_pwhash.so") {
        return None;
    }
    let profile = format!("/usr/share/pam-configs/{PROFILE}");
    if ![PAM_AUTH_UPDATE, SESSION_STACK, &profile].iter().all(|path| Path::new(path).exists()) {
        return Some(by_hand);
    }
    // Where homes are made anyway, the profile only makes them private.
    let question = format!("Do you want to {PURPOSE}?");
    let is_wanted = yes
        || is_in_stack("mkhomedir.so")
        || prompt::can_ask() && prompt::confirm(&question).unwrap_or(false);
    if !is_wanted {
        return Some(format!("To {PURPOSE}, run `sudo pam-auth-update --enable {PROFILE}`."));
    }
    let error = enable().err()?;
    note!("pwhash: warning: {}", escape(&format!("{error:#}")));
    Some(by_hand)
}

fn is_in_stack(module: &str) -> bool {
    let is_module = |line: &str| line.split('#').next().is_some_and(|it| it.contains(module));
    fs::read_to_string(SESSION_STACK).is_ok_and(|stack| stack.lines().any(is_module))
}

fn enable() -> Result<()> {
    let mut command = Command::new(PAM_AUTH_UPDATE);
    command.args(["--enable", PROFILE]).env("DEBIAN_FRONTEND", "noninteractive");
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    // If the stacks were edited by hand, pam-auth-update exits with 0 and changes nothing.
    ensure!(
        status.context(PAM_AUTH_UPDATE)?.success() && is_in_stack("pam_pwhash.so"),
        "pam-auth-update did not add the profile {PROFILE} to {SESSION_STACK}"
    );
    Ok(())
}
