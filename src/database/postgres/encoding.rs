//! Finds the names that the database's encoding lacks a character of.

use super::session::Session;
use crate::connection::{Connection, Outcome, Request};
use crate::failure::Objection;

/// The server fails a statement for such a value, and the transaction with it. So each doubtful
/// name is first tried behind a savepoint.
pub(super) fn unencodable<'a>(session: &mut Session, names: &[&'a str]) -> Outcome<Vec<&'a str>> {
    let doubtful: Vec<_> =
        names.iter().copied().filter(|name| session.converts_text && !name.is_ascii()).collect();
    let mut unencodable = Vec::new();
    if doubtful.is_empty() || takes(session, &doubtful)? {
        return Ok(unencodable);
    }
    for name in &doubtful {
        if doubtful.len() == 1 || !takes(session, &[name])? {
            unencodable.push(*name);
        }
    }
    Ok(unencodable)
}

fn takes(session: &mut Session, names: &[&str]) -> Outcome<bool> {
    let plain = |sql| Request::new(sql, &[]);
    let (all, release) = (names.join(" "), "RELEASE pwhash_names");
    let trial = Request::new("SELECT length($1::text)", &[&all]);
    match session.ask_all(&[plain("SAVEPOINT pwhash_names"), trial, plain(release)]) {
        Err(failure) if failure.objection() == Some(Objection::Encoding) => {
            session.ask_all(&[plain("ROLLBACK TO pwhash_names"), plain(release)]).map(|_| false)
        }
        outcome => outcome.map(|_| true),
    }
}
