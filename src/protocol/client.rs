//! Sends a question to the service.

use std::io;
use std::time::Duration;

use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Channel;
use pwhash_store::policy::{Attempt, explained};

use crate::message::{send_request, take_verdict};
use crate::request::Request;
use crate::terms::Terms;
use crate::verdict::Verdict;

pub const SOCKET: &str = "/run/pwhash/socket";
/// The service may wait 30 s for room in its memory budget, and the hash itself may take 20 s.
const HASH_TIME: Duration = Duration::from_secs(50);

/// The error says why there is no verdict.
pub fn ask(settings: &Settings, request: &Request) -> Result<Verdict, String> {
    if settings.has_own_groups() {
        return Err(format!(
            "`pwhash serve` would ignore this stack's allowed_groups; move that setting to {DEFAULT_CONFIG}"
        ));
    }
    exchange(settings, request).map_err(|error| {
        let cause = explained(&error, Attempt::Connect(SOCKET.as_ref()));
        format!("no verdict from `pwhash serve` at {SOCKET}: {cause}")
    })
}

fn exchange(settings: &Settings, request: &Request) -> io::Result<Verdict> {
    let mut channel = Channel::connect(SOCKET, settings.options.timeout)?;
    // The listener receives the password and decides the login, so it must be root.
    if channel.peer_uid()? != 0 {
        return Err(io::Error::other("the process that listens on this socket is not root"));
    }
    send_request(&mut channel, request, &Terms::of(settings))?;
    channel.allow(settings.options.timeout + HASH_TIME);
    take_verdict(&mut channel)
}
