//! Whether `pwhash serve` runs on this machine, and how to start it.

use std::path::Path;
use std::time::Duration;

use pwhash_protocol::SOCKET;
use pwhash_store::Channel;

use crate::advice::quoted;

/// The unit that keeps the service running.
pub const ALWAYS: &str = "pwhash.service";
/// The unit that starts it at the first request.
pub(crate) const ON_DEMAND: &str = "pwhash.socket";

pub fn is_listening(timeout: Duration) -> bool {
    Channel::connect(SOCKET, timeout).is_ok()
}

pub fn has_systemd() -> bool {
    Path::new("/run/systemd/system").exists()
}

/// The command for root that starts `unit`, or that starts the service where systemd does not run.
pub fn start_command(unit: &str) -> String {
    if has_systemd() {
        return format!("systemctl enable --now {unit}");
    }
    let program = std::env::current_exe().unwrap_or_else(|_| "/usr/bin/pwhash".into());
    format!(
        "start-stop-daemon -Sobmp /run/pwhash.pid -n pwhash -a {} -- serve",
        quoted(program.display())
    )
}
