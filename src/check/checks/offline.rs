//! The offline copy: would logins work while the database server is down, and is it down now?

use pwhash_service::Pool;
use pwhash_service::offline::{age_of_copy, in_words, is_outage, is_wanted};
use pwhash_settings::Settings;
use pwhash_store::{Error, ErrorKind};

use crate::daemon;
use crate::findings::Findings;
use crate::platform;

/// `failure` is the error from reading the store, if there was one.
pub(crate) fn check(settings: &Settings, failure: Option<&Error>, findings: &mut Findings) {
    if !is_wanted(settings) || !nix::unistd::geteuid().is_root() {
        return;
    }
    // A listing that is too slow is no outage.
    let is_outage = failure.is_some_and(|error| error.kind() == ErrorKind::Unreachable)
        && is_outage(settings, &Pool::default());
    match (age_of_copy(settings).map(in_words), is_outage) {
        (Ok(age), false) => findings.ok("offline", format!("the offline copy is {age}")),
        (Ok(age), true) => findings.warning(
            "offline",
            format!("logins now come from the offline copy, which is {age}"),
            format!(
                "bring a database server back before the copy is {} hours old",
                settings.keys.serve.offline_hours
            ),
        ),
        (Err(cause), _) => findings.warning(
            "offline",
            format!("nobody can log in without a database server: {cause}"),
            format!(
                "run `{}` while a database server is up, and check the service's log",
                platform::start_command(daemon::ALWAYS)
            ),
        ),
    }
}
