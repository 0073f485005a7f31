//! Starts what keeps the accounts of a database's users up to date.

use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use pwhash_check::{daemon, platform};
use pwhash_settings::Settings;
use pwhash_store::{Format, wait};

use crate::report::Report;
use crate::settings_draft::SettingsDraft;

const START_TIME: Duration = Duration::from_secs(5);

pub(crate) fn start(draft: &SettingsDraft, settings: &Settings, report: &mut Report) -> Result<()> {
    let command = platform::start_command(daemon::ALWAYS);
    let is_needed = match settings.follows_app_config() || settings.server().is_some() {
        true => true,
        // Only pwhash changes its own store, and systemd watches any other file.
        false if draft.has_default_store() || platform::has_systemd() => return Ok(()),
        false => settings.format() == Ok(Format::Sqlite),
    };
    // With systemd a listener may be only the socket unit, which starts the service on demand.
    if !platform::has_systemd() && daemon::is_listening(settings.options.timeout) {
        return Ok(());
    }
    let by_hand = format!(
        "After each change to the store, run `sudo pwhash sync`. To sync automatically, run `sudo {command}`."
    );
    if settings.keys.serve.sync_seconds == 0 {
        let step =
            "After each change to the store, run `sudo pwhash sync`, because sync_seconds is 0.";
        report.next_steps.push(step.into());
    } else if !is_needed {
        report.next_steps.push(by_hand);
    } else {
        let started = run(&command).context("cannot start the service");
        started.inspect_err(|_| report.next_steps.push(by_hand))?;
        report.started_service = true;
        if !platform::has_systemd() {
            report
                .next_steps
                .push(format!("Without systemd, run `{command}` as root at each boot."));
        }
    }
    Ok(())
}

/// `command` is the one that we would advise, so that the two cannot differ.
fn run(command: &str) -> Result<()> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", &format!("PATH=$PATH:/usr/sbin:/sbin; {command}")]).stdin(Stdio::null());
    let ran = shell.output().context("/bin/sh")?;
    ensure!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr).trim());
    let listening = wait::poll(START_TIME, || Ok(daemon::is_listening(START_TIME).then_some(())))?;
    listening.context("it does not listen; `pwhash serve` shows why")
}
