//! Tries statements without an error in the server's log, or the end of the transaction.

use super::session::Session;
use crate::connection::{Connection, Found, Outcome, Request, text};
use crate::failure::Failure;

const TRY_EACH: &str = "DO $$
DECLARE probe text; outcomes text := '';
BEGIN
    FOREACH probe IN ARRAY string_to_array(current_setting('pwhash.probes'), chr(10)) LOOP
        BEGIN
            EXECUTE probe;
            outcomes := outcomes || 'r';
        EXCEPTION
            WHEN undefined_table OR undefined_column THEN outcomes := outcomes || 'm';
            WHEN insufficient_privilege THEN outcomes := outcomes || 'f';
        END;
    END LOOP;
    PERFORM set_config('pwhash.probes', outcomes, true);
END $$";

/// Each probe is one line. Any other error than those of [`Found`] is a failure.
pub(super) fn try_each(session: &mut Session, probes: &[&str]) -> Outcome<Vec<Found>> {
    let answers = session.ask_all(&[
        Request::new("SELECT set_config('pwhash.probes', $1, true)", &[&probes.join("\n")]),
        Request::new(TRY_EACH, &[]),
        Request::new("SELECT current_setting('pwhash.probes')", &[]),
    ])?;
    let outcomes = text(answers[2].first(0)).filter(|it| it.len() == probes.len());
    let found = |letter| match letter {
        'r' => Ok(Found::Readable),
        'm' => Ok(Found::Missing),
        'f' => Ok(Found::Forbidden),
        _ => Err(Failure::unexpected()),
    };
    outcomes.ok_or_else(Failure::unexpected)?.chars().map(found).collect()
}
