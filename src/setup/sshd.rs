//! Offers to let sshd accept SSH keys from the store, and has it read its settings again.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pwhash_check::advice::quoted;
use pwhash_check::platform::{has_systemd, restart_sshd};
use pwhash_check::sshd::{CONFIG, value_in_force};
use pwhash_settings::Settings;
use pwhash_store::wait;

use crate::dialogue::{Dialogue, is_wanted};
use crate::preview::Preview;
use crate::report::Report;

const PURPOSE: &str = "let sshd accept users' SSH keys from the store";
const DROP_IN: &str = "/etc/ssh/sshd_config.d/pwhash.conf";
const KEYWORD: &str = "authorizedkeyscommand";
const PID_FILE: &str = "/run/sshd.pid";
const RESTART_TIME: Duration = Duration::from_secs(5);

pub(crate) fn offer(
    settings: &Settings,
    yes: bool,
    dialogue: &dyn Dialogue,
    report: &mut Report,
) -> Result<()> {
    // Most applications keep no keys.
    let query = settings.options.preset_of("query").and(settings.options.query.as_ref());
    if query.is_some_and(|sql| !sql.contains("ssh_keys")) {
        return Ok(());
    }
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

/// A running sshd has the settings and the name services that it started with.
pub(crate) fn reload(report: &mut Report) -> Result<()> {
    let is_new = report.installed.as_ref().is_some_and(|done| done.wrote_settings);
    if !(is_new || report.wrote_sshd_drop_in) || !Path::new(CONFIG).exists() {
        return Ok(());
    }
    let outcome = if has_systemd() { reload_the_unit() } else { signal_the_daemon() };
    let by_hand = match restart_sshd() {
        Some(command) => format!("Run `sudo {command}`, so that sshd sees the new settings."),
        None => "Restart sshd, so that it sees the new settings.".into(),
    };
    let outcome = outcome.inspect_err(|_| report.next_steps.push(by_hand));
    report.reloaded_sshd = outcome.context("cannot reload sshd")?;
    Ok(())
}

/// Here and below, the result says whether one runs. The unit has one name on Debian and another
/// elsewhere, and its reload tests the settings first.
fn reload_the_unit() -> Result<bool> {
    let is_active = |unit: &&str| run(Command::new("systemctl").args(["is-active", unit])).is_ok();
    let Some(unit) = ["ssh.service", "sshd.service"].into_iter().find(is_active) else {
        return Ok(false);
    };
    run(Command::new("systemctl").args(["reload", unit])).map(|()| true)
}

fn signal_the_daemon() -> Result<bool> {
    let file = value_in_force("pidfile").unwrap_or(PID_FILE.into());
    let pid = fs::read_to_string(&file).ok().and_then(|text| text.trim().parse::<i32>().ok());
    // The file may be left from an sshd whose pid another process has now.
    let is_sshd = |pid: &i32| fs::read(format!("/proc/{pid}/comm")).is_ok_and(|it| it == b"sshd\n");
    let Some(pid) = pid.filter(is_sshd) else { return Ok(false) };
    // With settings that it rejects, it would end.
    run(Command::new("sshd").env("PATH", "/usr/sbin:/usr/local/sbin:/usr/bin").arg("-t"))?;
    let written = || fs::metadata(&file).and_then(|it| it.modified()).ok();
    let before = written();
    kill(Pid::from_raw(pid), Signal::SIGHUP)?;
    // It writes the file again once it listens.
    let again = wait::poll(RESTART_TIME, || Ok(written().filter(|now| Some(*now) != before)))?;
    again.context("it has not started again").map(|_| true)
}

fn run(command: &mut Command) -> Result<()> {
    let ran = command.output().with_context(|| command.get_program().display().to_string())?;
    ensure!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr).trim());
    Ok(())
}

/// A login of one of the users, by password if any of them has one.
pub(crate) fn command_to_try(Preview { admitted, key_only, .. }: &Preview) -> Option<String> {
    let name = admitted.iter().find(|name| !key_only.contains(name)).or(admitted.first())?;
    if !Path::new(CONFIG).exists() {
        return Some(format!("sudo pwhash auth {}", quoted(name)));
    }
    let port = value_in_force("port").filter(|port| port != "22");
    let port = port.map(|port| format!(" -p {}", quoted(port))).unwrap_or_default();
    Some(format!("ssh{port} {}", quoted(format!("{name}@localhost"))))
}
