//! Application passwords: which stacks take them, and which of a user's do not work.

use pwhash_login::app_passwords::{Reviewed, review};
use pwhash_login::restriction::Bar;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Record;

use crate::caller::gives_a_shell;
use crate::edit::remove_argument;
use crate::findings::Findings;
use crate::machine::Machine;
use crate::pam::stack::Stage;

const SUBJECT: &str = "app-passwords";

/// Reports the stacks in which they open a shell, or may.
pub(crate) fn check(machine: &Machine, findings: &mut Findings) {
    for service in machine.ours() {
        for line in machine.services.calls(service, Stage::Auth, "pwhash") {
            let (Ok(settings), place) = (line.settings(), &line.place) else { continue };
            if !settings.keys.app_passwords {
                continue;
            } else if !settings.source.is_own("app_passwords") {
                let message = format!(
                    "{DEFAULT_CONFIG} sets app_passwords, which counts only in the usual stacks for mail and WebDAV"
                );
                let fix =
                    "remove it there, and add it to the auth lines of the stacks that need it";
                findings.warning(SUBJECT, message, fix);
            } else if gives_a_shell(service) || machine.is_login(service) {
                let message = format!(
                    "{place}: an application password opens {service} with no one-time code"
                );
                let fix = match line.sets("app_passwords") {
                    true => remove_argument(place, "app_passwords"),
                    false => {
                        format!("remove app_passwords from {}", settings.source.file.display())
                    }
                };
                findings.warning(SUBJECT, message, format!("unless you intend that, {fix}"));
            }
        }
    }
}

/// Whether one of this user's can log them in under these `settings`.
pub(crate) fn has_usable(settings: &Settings, record: &Record) -> bool {
    settings.keys.app_passwords
        && Bar::of_app_passwords(settings).is_none()
        && review(settings, record).any(|it| it.hashes.is_ok())
}

pub(crate) fn check_record(settings: &Settings, record: &Record, findings: &mut Findings) {
    let name = &record.username;
    if !settings.keys.app_passwords || record.app_passwords.is_empty() {
        return;
    }
    if let Some(bar) = Bar::of_app_passwords(settings) {
        let fix = "change the application's settings, or add \"app_passwords_off\" to the setting `waive`";
        return findings.warning(SUBJECT, format!("none of {name}'s works, because {bar}"), fix);
    }
    for Reviewed { entry, hashes } in review(settings, record) {
        if let Err(cause) = hashes {
            let label = entry.label.map(|label| format!(" ({label})")).unwrap_or_default();
            let message = format!("one of {name}'s{label} does not work: {cause}");
            findings.warning(SUBJECT, message, "remove those that are no longer in use");
        } else if entry.is_keyed && settings.options.totp_key.is_none() {
            let message = format!("{name}'s need the application's secret key, which is not known");
            findings.warning(SUBJECT, message, "set `app_config` or `totp_key_file`");
        }
    }
}
