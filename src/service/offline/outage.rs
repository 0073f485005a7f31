//! The mark that no server answers. It holds the cause, and lasts only while it is renewed.
//!
//! Only a login's own lookup makes it, and any answer to a lookup removes it.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::thread;
use std::time::{Duration, SystemTime};

use pwhash_accounts::log::{self, Severity};
use pwhash_login::make_run_dir;
use pwhash_settings::Settings;
use pwhash_store::{Error, ErrorKind, Store, escape_cause, wait};

use super::copy::is_wanted;
use crate::pool::Pool;
use crate::refresh::Load;

const PATH: &str = "/run/pwhash/outage";
const PAUSE: Duration = Duration::from_secs(1);
/// The name that is looked up to see whether a server answers. It need not be a user's.
const PROBE: &str = "pwhash-probe";
/// More than the pause between two tries of the server.
const SLACK: Duration = Duration::from_secs(5);

/// Why no server answered, if that was just now.
pub(super) fn current(settings: &Settings) -> Option<String> {
    let age = fs::metadata(PATH).ok()?.modified().ok()?.elapsed().ok()?;
    (age < 2 * settings.options.timeout + SLACK).then(|| fs::read_to_string(PATH).ok())?
}

/// As [`current`], once the lookups that have just run out of time have ended.
pub(super) fn awaited(settings: &Settings) -> Option<String> {
    wait::poll(PAUSE, || Ok(current(settings))).ok()?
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

/// Whether a login would now find that no server answers. This starts no outage.
pub fn is_on(settings: &Settings, pool: &Pool) -> bool {
    current(settings).is_some()
        || probe(settings, pool).is_err_and(|it| it.kind() == ErrorKind::Unreachable)
}

/// Tries the server for as long as an outage lasts, and logs its start and its end.
pub(super) fn watch(load: Load, pool: &Pool) -> ! {
    let mut is_logged = false;
    loop {
        let settings = Path::new(PATH).exists().then(load).and_then(Result::ok).filter(is_wanted);
        if let Some(settings) = &settings
            && let Some(cause) = current(settings)
        {
            if !std::mem::replace(&mut is_logged, true) {
                let line = format!("logins now depend on the offline copy: {cause}");
                log::send(Severity::LOG_ERR, [escape_cause(&line)]);
            }
            let asked = SystemTime::now();
            match probe(settings, pool) {
                Err(error) => note(&error),
                Ok(()) => {
                    end(asked);
                    is_logged = false;
                    log::send(Severity::LOG_INFO, ["the database server answers again".to_owned()]);
                }
            }
        }
        thread::sleep(PAUSE);
    }
}

/// A refusal is an answer too, but a wait for a connection is none.
fn probe(settings: &Settings, pool: &Pool) -> Result<(), Error> {
    let is_no_answer = |it: &Error| matches!(it.kind(), ErrorKind::Unreachable | ErrorKind::NoTurn);
    pool.lend(settings, |server| server.find(PROBE)).err().filter(is_no_answer).map_or(Ok(()), Err)
}

/// Removes the mark, since a server has answered a question that was sent at `asked`. A mark that a
/// login made after that time stays: the server may have gone away right after its answer.
fn end(asked: SystemTime) {
    let made = fs::metadata(PATH).and_then(|mark| mark.modified());
    if made.is_ok_and(|made| !(asked..=SystemTime::now()).contains(&made)) {
        let _ = fs::remove_file(PATH);
    }
}
