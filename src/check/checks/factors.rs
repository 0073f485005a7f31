//! A record's SSH keys, and its seed for one-time codes.

use pwhash_accounts::AuthorizedKey;
use pwhash_login::restriction::Bar;
use pwhash_settings::{SecondFactor, Settings};
use pwhash_store::{Field, Record};
use pwhash_totp::Seed;

use crate::access::has_usable_key;
use crate::advice::{change_user, command, quoted};
use crate::findings::{Findings, Level};
use crate::sshd::{CONFIG, asks_us_for_keys};

/// Reports a user whose only way in is a key in the store that sshd never asks for.
pub(crate) fn check_key_command(
    settings: &Settings,
    record: &Record,
    level: Level,
    findings: &mut Findings,
) {
    if settings.is_machines_store()
        && (Bar::of(settings, record).is_some() || settings.parse(record).is_err())
        && has_usable_key(record)
        && asks_us_for_keys() == Some(false)
    {
        findings.add(
            level,
            "sshd",
            format!("{} can log in only with an SSH key, but sshd does not ask pwhash for keys", record.username),
            format!("add `AuthorizedKeysCommand /usr/bin/pwhash keys -- %u` and `AuthorizedKeysCommandUser root` to {CONFIG}, then reload sshd"),
        );
    }
}

/// `level` is that of a finding which stops logins by password.
pub(crate) fn check(settings: &Settings, record: &Record, level: Level, findings: &mut Findings) {
    let (name, word, pwhash) = (&record.username, quoted(&record.username), command(settings));
    for (entry, number) in record.ssh_keys.iter().zip(1..) {
        if let Err(error) = AuthorizedKey::parse(entry) {
            let message = format!("SSH key {number} of {name} is not used: {error}");
            findings.warning(
                "user",
                message,
                format!("correct or remove the key; `{pwhash} user key list {word}` shows it"),
            );
        }
    }
    if !Field::Totp.is_set(record) || settings.keys.second_factor == SecondFactor::Ignore {
        return;
    }
    match Seed::parse(&record.totp).map(|seed| pwhash_totp::wait_left(&seed)) {
        Ok(0) => {}
        Ok(seconds) => findings.add(
            level,
            "user",
            format!("{name} gave the right password with wrong one-time codes, and is refused for {seconds} more seconds"),
            format!("if that was someone else, change the password first; to end the wait, run `{pwhash} user unlock {word}`"),
        ),
        Err(cause) => findings.add(
            level,
            "user",
            format!("{name} cannot log in by password, because `totp` cannot be used: {cause}"),
            change_user(settings, "enrol the user again", &format!("totp {word}")),
        ),
    }
}
