//! Values on their way to and from the server.

use mysql_common::constants::ColumnType::*;
use mysql_common::packets::Column as Definition;
use mysql_common::value::Value as Raw;
use pwhash_store::Value;
use pwhash_store::encoding::decode_value;
use zeroize::Zeroizing;

use crate::connection::{Column, Origin, whole_number};

/// The number of the `binary` character set.
const BINARY: u16 = 63;

pub(super) fn column(definition: &Definition) -> Column {
    let [schema, table, column] =
        [definition.schema_str(), definition.org_table_str(), definition.org_name_str()]
            .map(String::from);
    let is_computed = schema.is_empty() || table.is_empty() || column.is_empty();
    Column {
        name: definition.name_str().into(),
        type_id: definition.column_type() as u32,
        origin: if is_computed {
            Origin::Computed
        } else {
            Origin::Named { schema, table, column }
        },
    }
}

pub(super) fn read(raw: Option<Raw>, column: &Definition) -> Value<'static> {
    let value = raw.and_then(|raw| match raw {
        Raw::NULL => Some(Value::Null),
        Raw::Int(number) => Some(Value::Number(number)),
        Raw::UInt(number) => number.try_into().ok().map(Value::Number),
        Raw::Float(number) => whole_number(&number.to_string()),
        Raw::Double(number) => whole_number(&number.to_string()),
        Raw::Date(year, month, day, ..) => Some(date(&format!("{year:04}-{month:02}-{day:02}"))),
        Raw::Time(..) => None,
        Raw::Bytes(bytes) => from_bytes(bytes, column),
    });
    value.unwrap_or(Value::Other)
}

fn from_bytes(mut bytes: Vec<u8>, column: &Definition) -> Option<Value<'static>> {
    match column.column_type() {
        MYSQL_TYPE_BIT => match bytes[..] {
            // Through an expression, a single bit keeps its type but comes as a digit.
            [digit @ (b'0' | b'1')] if column.column_length() == 1 => {
                Some(Value::Number((digit - b'0').into()))
            }
            _ => (bytes.iter())
                .try_fold(0_i64, |sum, byte| Some(sum.checked_mul(256)? + i64::from(*byte)))
                .map(Value::Number),
        },
        MYSQL_TYPE_DATE | MYSQL_TYPE_DATETIME | MYSQL_TYPE_TIMESTAMP => {
            Some(date(str::from_utf8(bytes.get(..10)?).ok()?))
        }
        MYSQL_TYPE_TIME | MYSQL_TYPE_GEOMETRY => None,
        kind if kind.is_numeric_type() => whole_number(str::from_utf8(&bytes).ok()?),
        kind => {
            // binary(n) pads with zero bytes that are no part of the value.
            if kind == MYSQL_TYPE_STRING && column.character_set() == BINARY {
                bytes.truncate(bytes.iter().rposition(|byte| *byte != 0).map_or(0, |at| at + 1));
            }
            Some(Value::Text(decode_value(&Zeroizing::new(bytes))?.into_owned().into()))
        }
    }
}

/// The zero date is what a column that may not be NULL holds when it has no date.
fn date(text: &str) -> Value<'static> {
    if text == "0000-00-00" { Value::Null } else { Value::Text(text.to_owned().into()) }
}

pub(super) fn parameter(value: Option<&Value>) -> Raw {
    match value {
        None | Some(Value::Null | Value::Other) => Raw::NULL,
        Some(Value::Flag(flag)) => Raw::Int((*flag).into()),
        Some(Value::Number(number)) => Raw::Int(*number),
        Some(Value::Text(text)) => Raw::Bytes(text.as_bytes().to_vec()),
        Some(Value::List(names)) => Raw::Bytes(names.join(",").into_bytes()),
    }
}
