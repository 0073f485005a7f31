//! The command's and the service's lines in syslog, over the Unix socket only.

use std::time::Duration;

use pwhash_store::{escape_cause, escape_field};
pub use syslog::Severity;
use syslog::{Facility, Formatter3164, LogFormat, LoggerBackend};

use crate::refusal::Ground;
use crate::report::{Event, Warning};

/// Logs one line for each change to an account or a membership.
pub(crate) fn changes(events: &[Event]) {
    let line = |Event { user, group, change }: &Event| {
        let group =
            group.as_ref().map(|group| format!(" group={}", escape_field(group.as_bytes())));
        let (change, user) = (escape_cause(change), escape_field(user.as_bytes()));
        format!("account changed; change=\"{change}\"{} user={user}", group.unwrap_or_default())
    };
    send(Severity::LOG_NOTICE, events.iter().map(line));
}

/// Logs the warning that many people have vanished, which only one sync gives.
pub(crate) fn loss(warnings: &[Warning]) {
    let losses = warnings.iter().filter(|warning| warning.ground == Ground::Loss);
    let line = |it: &Warning| format!("accounts lost; cause=\"{}\"", escape_cause(&it.to_string()));
    send(Severity::LOG_ERR, losses.map(line));
}

/// Logs `lines`, in which users' text must already be escaped. Without syslog they are lost. A
/// stalled syslog blocks us for at most a second.
pub fn send(severity: Severity, lines: impl IntoIterator<Item = String>) {
    let formatter = Formatter3164 {
        facility: Facility::LOG_AUTHPRIV,
        hostname: None,
        process: "pwhash".into(),
        pid: std::process::id(),
    };
    let Ok(mut logger) = syslog::unix(formatter) else {
        return;
    };
    let patience = Some(Duration::from_secs(1));
    let bounded = match &logger.backend {
        LoggerBackend::Unix(socket) => socket.set_write_timeout(patience).is_ok(),
        LoggerBackend::UnixStream(stream) => stream.get_ref().set_write_timeout(patience).is_ok(),
        LoggerBackend::Udp(..) | LoggerBackend::Tcp(_) => false,
    };
    for line in lines {
        if !bounded || logger.formatter.format(&mut logger.backend, severity, line).is_err() {
            return;
        }
    }
}
