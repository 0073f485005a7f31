//! Writes to `users`: one prepared statement, run for each user.

use mysql_common::constants::ColumnType::MYSQL_TYPE_JSON;
use pwhash_backend::sql::Dialect::Mysql;
use pwhash_store::{Change, Field, Value};

use crate::connection::{Column, Verb, new_value};

/// The first test uses the column's index. The second is exact, whatever its collation does with
/// case, accents and trailing spaces.
pub(super) const EXACT_NAME: &str =
    "username = $1 AND CAST(CONVERT(username USING utf8mb4) AS BINARY) = CAST($1 AS BINARY)";

pub(super) fn statement(verb: Verb, columns: &[(Field, &Column)]) -> String {
    let list = |skip, each: fn(String, usize) -> String| {
        let numbered = columns.iter().zip(1..).skip(skip);
        numbered
            .map(|((_, it), number)| each(Mysql.quote(&it.name), number))
            .collect::<Vec<_>>()
            .join(", ")
    };
    match verb {
        Verb::Delete => format!("DELETE FROM users WHERE {EXACT_NAME}"),
        Verb::Update => {
            let assignments = list(1, |name, number| format!("{name} = ${number}"));
            format!("UPDATE users SET {assignments} WHERE {EXACT_NAME}")
        }
        Verb::Insert => {
            let (names, markers) =
                (list(0, |name, _| name), list(0, |_, number| format!("${number}")));
            format!("INSERT INTO users ({names}) VALUES ({markers})")
        }
    }
}

pub(super) fn values<'a>(change: &'a Change, columns: &[(Field, &Column)]) -> Vec<Value<'a>> {
    let value = |(field, column): &(Field, &Column)| match new_value(change, *field) {
        Value::List(names) if column.type_id == MYSQL_TYPE_JSON as u32 => {
            Value::Text(serde_json::json!(names).to_string().into())
        }
        value => value,
    };
    columns.iter().map(value).collect()
}
