//! Turns PostgreSQL's error reports into messages that cannot contain a hash.

use fallible_iterator::FallibleIterator;
use postgres_protocol::message::backend::ErrorResponseBody;

use super::pooler;
use crate::failure::{Failure, Objection, Scope};

/// A report's detail quotes whole rows, and the message of a data error or of a custom
/// function may quote a value. Either could be a hash.
pub(super) fn failure(report: &ErrorResponseBody) -> Failure {
    let field = |tag| {
        let found = report.fields().find(|field| Ok(field.type_() == tag)).ok().flatten();
        found.map(|it| String::from_utf8_lossy(it.value_bytes()).into_owned()).unwrap_or_default()
    };
    let code = field(b'C');
    let class = code.get(..2).unwrap_or_default();
    let is_encoding = matches!(code.as_str(), "22P05" | "22021");
    let message = match class {
        _ if is_encoding => "a value has a character that cannot be converted between UTF-8 and the database's encoding".into(),
        "22" => "a value is not valid for its column; see the server's log".into(),
        "P0" => "a function raised an error; see the server's log".into(),
        _ => field(b'M'),
    };
    let text = format!("{message} (SQLSTATE {code})");
    let objection = match (class, code.as_str()) {
        // The server is starting or stopping, or has ended this connection.
        (_, "57P01" | "57P02" | "57P03") => return Failure::Silent(text),
        (_, pooler::CODE) => return pooler::failure(&message, text),
        _ if is_encoding => Objection::Encoding,
        (_, "28P01") => Objection::Password,
        ("28", _) => Objection::Account,
        (_, "42P01") => Objection::NoSuchTable,
        (_, "42703") => Objection::NoSuchColumn,
        (_, "42501") => Objection::Forbidden(Scope::Table),
        (_, "57014") => Objection::TooSlow,
        (_, "55P03") => Objection::Locked,
        (_, "40P01") => Objection::Deadlock,
        (_, "40001") => Objection::Conflict,
        ("0A" | "22" | "23" | "42" | "44" | "P0", _) => Objection::Statement,
        _ => Objection::Other,
    };
    Failure::Server(objection, text)
}
