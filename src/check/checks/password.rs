//! What refuses one user's right password: a wait after wrong ones, or its being a stock password.

use pwhash_login::guesses;
use pwhash_settings::Settings;
use pwhash_store::Record;

use crate::advice::{USE_SUDO, change_user, command, quoted};
use crate::findings::Findings;
use crate::stock;

pub(crate) fn check(settings: &Settings, name: &str, record: &Record, findings: &mut Findings) {
    let word = quoted(name);
    if stock::is_password_of(settings, record) {
        let fix = change_user(settings, "set another password", &format!("passwd {word}"));
        findings.problem("user", format!("{name}: {}", stock::CAUSE), fix);
    }
    match guesses::longest_wait(settings, record) {
        Ok(None) => {}
        Ok(Some(wait)) => {
            let place = match wait.is_for_strangers {
                true => "every address that they have not logged in from",
                false => "at least one address or terminal",
            };
            findings.warning(
                "lockout",
                format!("after too many wrong passwords, {name} is refused at {place} for {} more seconds", wait.seconds),
                format!("if the log shows that they were the user's own, run `{} user unlock {word}`", command(settings)),
            );
        }
        Err(error) if !nix::unistd::geteuid().is_root() => {
            findings.unknown("lockout", error, USE_SUDO)
        }
        Err(error) => findings.warning(
            "lockout",
            format!("guesses are not limited: {error}"),
            format!(
                "make {} a file of root's with mode 0600, on a file system that can be written",
                guesses::PATH
            ),
        ),
    }
}
