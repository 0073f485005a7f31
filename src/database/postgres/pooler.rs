//! PgBouncer's errors. It gives all of them one SQLSTATE, so only their text tells them apart.

use crate::failure::{Failure, Objection};

pub(super) const CODE: &str = "08P01";

/// Since release 1.24, it repeats why its last login to the server failed.
const CACHED: &str = "server login has been failing, cached error: ";

/// It has no connection to the server, and could not make one. Releases before 1.24 say no more.
const FAILING: [&str; 3] = [
    "server login has been failing, try again later",
    "pgbouncer cannot connect to server",
    "client_login_timeout (server down)",
];

/// The reasons for a failed login that are not a refusal by a running server.
const NO_SERVER: [&str; 5] = [
    "connect failed",
    "connect timeout",
    "server DNS lookup failed",
    CRASHED,
    STARTING_OR_STOPPING,
];
const CRASHED: &str = "server conn crashed?";
/// The server's own words, which PgBouncer passes on.
const STARTING_OR_STOPPING: &str = "the database system is ";

const CLOSING: [&str; 4] =
    [CRASHED, "server connection closed", "server shutting down", "pooler is shutting down"];

const WRONG_PASSWORD: &str = "authentication failed";
const TURNED_AWAY: [&str; 3] = ["login rejected", "no such user", "no authentication method"];

/// What `message` means. The failure carries `text`.
pub(super) fn failure(message: &str, text: String) -> Failure {
    let starts = |message: &str, all: &[&str]| all.iter().any(|it| message.starts_with(it));
    match message.strip_prefix(CACHED) {
        Some(reason) if starts(reason, &NO_SERVER) => Failure::Down(text),
        Some(_) => Failure::Server(Objection::Other, text),
        None if starts(message, &FAILING) || message.starts_with(STARTING_OR_STOPPING) => {
            Failure::Down(text)
        }
        None if starts(message, &CLOSING) => Failure::Silent(text),
        None if message.contains(WRONG_PASSWORD) => Failure::Server(Objection::Password, text),
        None if TURNED_AWAY.iter().any(|it| message.contains(it)) => {
            Failure::Server(Objection::Account, text)
        }
        None => Failure::Server(Objection::Other, text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The suite has only one release of PgBouncer.
    #[test]
    fn other_releases_report_an_outage_only_for_a_server_that_is_down() {
        let cached = |reason| {
            format!("server login has been failing, cached error: {reason} (server_login_retry)")
        };
        for (message, is_down) in [
            ("pgbouncer cannot connect to server".into(), true),
            ("the database system is shutting down".into(), true),
            (cached("connect failed"), true),
            (cached("connect timeout"), true),
            (cached("server DNS lookup failed"), true),
            (cached("the database system is starting up"), true),
            (cached("sorry, too many clients already"), false),
            (cached("password authentication failed for user \"connect failed\""), false),
            ("no such database: pgbouncer cannot connect to server".into(), false),
            ("client connections exceeded (max_db_client_connections)".into(), false),
            ("client_login_timeout".into(), false),
        ] {
            let failure = failure(&message, String::new());
            let is_outage = failure.kind() == pwhash_store::ErrorKind::Unreachable;
            assert_eq!(is_outage, is_down, "{message}");
        }
    }
}
