//! Whether `pwhash serve` runs on this machine, and the units that start it.

use std::time::Duration;

use pwhash_protocol::SOCKET;
use pwhash_store::Channel;

/// The unit that keeps the service running.
pub const ALWAYS: &str = "pwhash.service";
/// The unit that starts it at the first request.
pub(crate) const ON_DEMAND: &str = "pwhash.socket";

pub fn is_listening(timeout: Duration) -> bool {
    Channel::connect(SOCKET, timeout).is_ok()
}
