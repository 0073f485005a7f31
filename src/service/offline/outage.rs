//! The mark that no server answers. It holds the cause, and lasts only while it is renewed.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::time::{Duration, SystemTime};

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
        // The time that the kernel gives a file may lag by a few milliseconds.
        let _ = file.and_then(|mut file| {
            write!(file, "{error}").and_then(|()| file.set_modified(SystemTime::now()))
        });
    }
}

/// Removes the mark, since a server has answered a question that was sent at `asked`. A mark that a
/// login made after that time stays: the server may have gone away right after its answer.
pub(super) fn end(asked: SystemTime) {
    let made = fs::metadata(PATH).and_then(|mark| mark.modified());
    if made.is_ok_and(|made| !(asked..=SystemTime::now()).contains(&made)) {
        let _ = fs::remove_file(PATH);
    }
}
