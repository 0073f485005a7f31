//! Offers to let sshd accept SSH keys from the store.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};
use pwhash_store::escape;

use crate::check::sshd::{CONFIG, value_in_force};
use crate::prompt;

const PURPOSE: &str = "let sshd accept users' SSH keys from the store";
const DROP_IN: &str = "/etc/ssh/sshd_config.d/pwhash.conf";
const KEYWORD: &str = "authorizedkeyscommand";

/// Returns whether the drop-in was written, and what is left for the administrator to do. Passwords
/// work without it, so a failure here undoes nothing.
pub(super) fn offer(yes: bool) -> (bool, Option<String>) {
    let (Ok(program), true) = (std::env::current_exe(), Path::new(CONFIG).exists()) else {
        return (false, None);
    };
    let lines = [
        format!("AuthorizedKeysCommand {} keys -- %u", program.display()),
        "AuthorizedKeysCommandUser root".to_owned(),
    ];
    let by_hand = format!("To {PURPOSE}, add `{}` to {CONFIG}.", lines.join("` and `"));
    match value_in_force(KEYWORD) {
        Some(command) if command.contains("pwhash") => return (false, None),
        // sshd runs only one AuthorizedKeysCommand.
        Some(command) if command != "none" => {
            let step = format!(
                "To {PURPOSE}, make your AuthorizedKeysCommand ({command}) also run `pwhash keys`."
            );
            return (false, Some(step));
        }
        _ => {}
    }
    let question = format!("Do you want to {PURPOSE}?");
    if !(yes || prompt::can_ask() && prompt::confirm(&question).unwrap_or(false)) {
        return (false, Some(by_hand));
    }
    match write(&lines.join("\n")) {
        Ok(()) if reload() => (true, None),
        Ok(()) => {
            (true, Some(format!("Run `sudo service ssh restart`, so that sshd reads {DROP_IN}.")))
        }
        Err(error) => {
            note!("pwhash: warning: {}", escape(&format!("{error:#}")));
            (false, Some(by_hand))
        }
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
