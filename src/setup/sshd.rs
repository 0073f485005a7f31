//! Offers to let sshd accept SSH keys from the store.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context as _, Result, ensure};
use pwhash_check::sshd::{CONFIG, value_in_force};

use crate::dialogue::{Dialogue, is_wanted};
use crate::report::Report;

const PURPOSE: &str = "let sshd accept users' SSH keys from the store";
const DROP_IN: &str = "/etc/ssh/sshd_config.d/pwhash.conf";
const KEYWORD: &str = "authorizedkeyscommand";

pub(crate) fn offer(yes: bool, dialogue: &dyn Dialogue, report: &mut Report) -> Result<()> {
    let (Ok(program), true) = (std::env::current_exe(), Path::new(CONFIG).exists()) else {
        return Ok(());
    };
    let lines = [
        format!("AuthorizedKeysCommand {} keys -- %u", program.display()),
        "AuthorizedKeysCommandUser root".to_owned(),
    ];
    let by_hand = format!("To {PURPOSE}, add `{}` to {CONFIG}.", lines.join("` and `"));
    match value_in_force(KEYWORD) {
        Some(command) if command.contains("pwhash") => {}
        // sshd runs only one AuthorizedKeysCommand.
        Some(command) if command != "none" => report.next_steps.push(format!(
            "To {PURPOSE}, make your AuthorizedKeysCommand ({command}) also run `pwhash keys`."
        )),
        _ if yes || is_wanted(PURPOSE, dialogue) => {
            write(&lines.join("\n")).inspect_err(|_| report.next_steps.push(by_hand))?;
            report.wrote_sshd_drop_in = true;
            if !reload() {
                let step = format!("Run `sudo service ssh restart`, so that sshd reads {DROP_IN}.");
                report.next_steps.push(step);
            }
        }
        _ => report.next_steps.push(by_hand),
    }
    Ok(())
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
        let ran = Command::new("systemctl").args(["reload", unit]).output();
        ran.is_ok_and(|ran| ran.status.success())
    })
}
