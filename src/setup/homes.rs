//! Sees to it that each user gets a private home directory at their first login.

use std::fs;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_check::pam::blocks::{COMMON_SESSION, HOMES_LINES, HOMES_PROFILE};

use crate::dialogue::Dialogue;
use crate::extra::Extra;

const PURPOSE: &str = "create each user's home directory at their first login";
const PAM_AUTH_UPDATE: &str = "/usr/sbin/pam-auth-update";

pub(crate) fn offer(yes: bool, dialogue: &dyn Dialogue) -> Extra {
    let by_hand = format!(
        "To {PURPOSE}, add `{}` to the PAM stacks of sshd and login, before any other pam_mkhomedir line.",
        HOMES_LINES.join("` and then `")
    );
    if is_in_stack("pam_pwhash.so") {
        return Extra::DONE;
    }
    let profile = format!("/usr/share/pam-configs/{HOMES_PROFILE}");
    if ![PAM_AUTH_UPDATE, COMMON_SESSION, &profile].iter().all(|path| Path::new(path).exists()) {
        return Extra::left(by_hand);
    }
    // Where homes are made anyway, the profile only makes them private.
    let question = format!("Do you want to {PURPOSE}?");
    let is_wanted = yes
        || is_in_stack("mkhomedir.so")
        || dialogue.can_ask() && dialogue.confirm(&question).unwrap_or(false);
    if !is_wanted {
        return Extra::left(format!(
            "To {PURPOSE}, run `sudo pam-auth-update --enable {HOMES_PROFILE}`."
        ));
    }
    match enable() {
        Ok(()) => Extra::DONE,
        Err(error) => Extra::failed(error, by_hand),
    }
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
