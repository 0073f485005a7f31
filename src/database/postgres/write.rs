//! Writes to `users`. Many users share a statement.

use pwhash_backend::sql::Dialect::Postgres;
use pwhash_store::{Field, Value};

use super::session::Session;
use super::value::{array, spell};
use crate::connection::{Column, Connection, Outcome, Request, Verb, Write, new_value, text};
use crate::failure::Failure;

/// One statement, whose parameters are arrays: the names, then each field's values.
pub(super) fn users(session: &mut Session, write: &Write) -> Outcome<()> {
    let Write { verb, columns, changes } = *write;
    // A cast to the type with its length would cut a long value short, and the assignment does not.
    let type_name = |(_, column): &(Field, &Column)| Request {
        sql: "SELECT format_type($1, -1)",
        values: vec![Value::Number(column.type_id.into())],
    };
    let types = session.ask_all(&columns.iter().map(type_name).collect::<Vec<_>>())?;
    let (mut names, mut values, mut arrays) = (Vec::new(), Vec::new(), Vec::new());
    for (number, ((field, column), answer)) in columns.iter().zip(&types).enumerate() {
        let type_name = text(answer.first(0)).ok_or_else(Failure::unexpected)?;
        names.push(Postgres.quote(&column.name));
        values.push(format!("given.c{number}::{type_name}"));
        let has_members = type_name.ends_with("[]") || type_name.starts_with("json");
        let value = |change| match new_value(change, *field) {
            Value::Text(keys) if field.has_lines() && has_members => {
                Value::List(keys.lines().map(|key| key.to_owned().into()).collect())
            }
            value => value,
        };
        arrays.push(array(changes.iter().map(|change| spell(value(change), type_name))));
    }
    let numbered =
        |each: fn(usize) -> String| (0..arrays.len()).map(each).collect::<Vec<_>>().join(", ");
    let given = format!(
        "unnest({}) given ({})",
        numbered(|n| format!("${}::text[]", n + 1)),
        numbered(|n| format!("c{n}"))
    );
    // The first test uses the column's index, whatever its collation. The second is exact.
    let theirs = format!(r#"username = {} AND username::text COLLATE "C" = given.c0"#, values[0]);
    let sql = match verb {
        Verb::Delete => format!("DELETE FROM users USING {given} WHERE {theirs}"),
        Verb::Update => {
            let (names, values) = (names[1..].join(", "), values[1..].join(", "));
            format!("UPDATE users SET ({names}) = ROW ({values}) FROM {given} WHERE {theirs}")
        }
        Verb::Insert => {
            let (names, values) = (names.join(", "), values.join(", "));
            format!("INSERT INTO users ({names}) SELECT {values} FROM {given}")
        }
    };
    session.ask(&sql, &arrays.iter().map(|array| array.as_str()).collect::<Vec<_>>()).map(drop)
}
