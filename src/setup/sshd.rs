//! Offers to let sshd accept SSH keys from the store.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_check::sshd::{CONFIG, value_in_force};

use crate::dialogue::Dialogue;
use crate::extra::Extra;

const PURPOSE: &str = "let sshd accept users' SSH keys from the store";
const DROP_IN: &str = "/etc/ssh/sshd_config.d/pwhash.conf";
const KEYWORD: &str = "authorizedkeyscommand";

pub(crate) fn offer(yes: bool, dialogue: &dyn Dialogue) -> Extra {
    let (Ok(program), true) = (std::env::current_exe(), Path::new(CONFIG).exists()) else {
        return Extra::NOT_NEEDED;
    };
    let lines = [
        format!("AuthorizedKeysCommand {} keys -- %u", program.display()),
        "AuthorizedKeysCommandUser root".to_owned(),
    ];
    let by_hand = format!("To {PURPOSE}, add `{}` to {CONFIG}.", lines.join("` and `"));
    match value_in_force(KEYWORD) {
        Some(command) if command.contains("pwhash") => return Extra::NOT_NEEDED,
        // sshd runs only one AuthorizedKeysCommand.
        Some(command) if command != "none" => {
            let step = format!(
                "To {PURPOSE}, make your AuthorizedKeysCommand ({command}) also run `pwhash keys`."
            );
            return Extra::left(step);
        }
        _ => {}
    }
    let question = format!("Do you want to {PURPOSE}?");
    if !(yes || dialogue.can_ask() && dialogue.confirm(&question).unwrap_or(false)) {
        return Extra::left(by_hand);
    }
    if let Err(error) = write(&lines.join("\n")) {
        return Extra::failed(error, by_hand);
    }
    match reload() {
        true => Extra::DONE,
        false => Extra::done_but(format!(
            "Run `sudo service ssh restart`, so that sshd reads {DROP_IN}."
        )),
    }
}

fn write(lines: &str) -> Result<()> {
    ensure!(!Path::new(DROP_IN).exists(), "{DROP_IN} already exists, and was left unchanged");
    let text =
        format!("# Written by pwhash init. Keys in ~/.ssh/authorized_keys still work.\n{lines}\n");
    fs::write(DROP_IN, text).context(DROP_IN)?;
    fs::set_permissions(DROP_IN, fs::Permissions::from_mode(0o644)).context(DROP_IN)?;
    let is_read = value_in_force(KEYWORD).is_some_and(|command| command.contains("pwhash"));
    if !is_read {
        fs::remove_file(DROP_IN).context(DROP_IN)?;
    }
    ensure!(is_read, "{CONFIG} does not include {DROP_IN} before its own settings");
    Ok(())
}

/// The unit has one name on Debian and another elsewhere. A reload tests the settings first.
fn reload() -> bool {
    ["ssh.service", "sshd.service"].iter().any(|unit| {
        let mut command = Command::new("systemctl");
        command
            .args(["reload", unit])
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        command.status().is_ok_and(|status| status.success())
    })
}
