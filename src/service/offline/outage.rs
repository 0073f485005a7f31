//! The mark that no server answers. It holds the cause, and lasts only while it is renewed.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use pwhash_login::budget::make_run_dir;
use pwhash_settings::Settings;
use pwhash_store::{Error, ErrorKind};

const PATH: &str = "/run/pwhash/outage";
/// More than the pause between two tries of the server.
const SLACK: Duration = Duration::from_secs(5);

/// Why no server answered, if that was just now.
pub(super) fn current(settings: &Settings) -> Option<String> {
    let age = fs::metadata(PATH).ok()?.modified().ok()?.elapsed().ok()?;
    (age < 2 * settings.options.timeout + SLACK).then(|| fs::read_to_string(PATH).ok())?
}

/// Makes or renews the mark, if `error` calls for one. Without it, each login waits for its deadline.
pub(super) fn note(error: &Error) {
    if error.kind() == ErrorKind::Unreachable {
        make_run_dir();
        let file =
            OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(PATH);
        let _ = file.and_then(|mut file| write!(file, "{error}"));
    }
}

pub(super) fn end() {
    let _ = fs::remove_file(PATH);
}
