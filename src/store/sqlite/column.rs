//! A column of an SQLite row as a [`Value`].

use rusqlite::Row;
use rusqlite::types::ValueRef;

use crate::Value;
use crate::encoding::decode_value;

pub fn value<'a>(row: &'a Row, position: usize) -> Value<'a> {
    match row.get_ref(position) {
        Ok(ValueRef::Null) => Value::Null,
        Ok(ValueRef::Integer(number)) => Value::Number(number),
        // Programs whose hash function returns bytes store them as a blob.
        Ok(ValueRef::Text(bytes) | ValueRef::Blob(bytes)) => {
            decode_value(bytes).map_or(Value::Other, Value::Text)
        }
        Ok(ValueRef::Real(0.0)) => Value::Number(0),
        Ok(ValueRef::Real(_)) | Err(_) => Value::Other,
    }
}
