//! Asking the service.

use std::io;
use std::time::Duration;

use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Channel;

use crate::message::{send_request, take_verdict};
use crate::question::Question;
use crate::verdict::Verdict;

pub const SOCKET: &str = "/run/pwhash/socket";
/// The service may wait 30 s for room in its memory budget, and the hash itself may take 20 s.
const HASH_TIME: Duration = Duration::from_secs(50);

/// The error says why there is no verdict.
pub fn ask(settings: &Settings, name: &str, question: &Question) -> Result<Verdict, String> {
    if settings.has_own_groups {
        return Err(format!(
            "`pwhash serve` would ignore this stack's allowed_groups; set them in {DEFAULT_CONFIG}"
        ));
    }
    exchange(settings, name, question, settings.remote_host.as_deref())
        .or_else(|error| match error.kind() {
            // A service that has not been restarted since the upgrade knows no context.
            io::ErrorKind::ConnectionAborted if settings.options.service.is_empty() => {
                exchange(settings, name, question, None)
            }
            _ => Err(error),
        })
        .map_err(|error| format!("no verdict from `pwhash serve` at {SOCKET}: {error}"))
}

fn exchange(
    settings: &Settings,
    name: &str,
    question: &Question,
    remote_host: Option<&str>,
) -> io::Result<Verdict> {
    let mut channel = Channel::connect(SOCKET, settings.options.timeout)?;
    // Whoever listens there gets the password and says yes or no.
    if channel.peer_uid()? != 0 {
        return Err(io::Error::other("whoever listens there is not root"));
    }
    send_request(&mut channel, settings, name, question, remote_host)?;
    channel.allow(settings.options.timeout + HASH_TIME);
    take_verdict(&mut channel)
}
