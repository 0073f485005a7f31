//! Values on their way to and from the server.

use std::{borrow::Cow, error::Error, fmt};

use bytes::BytesMut;
use pwhash_store::{Day, Value};
use tokio_postgres::Row;
use tokio_postgres::types::{Format, FromSql, IsNull, Kind, ToSql, Type, to_sql_checked};
use zeroize::Zeroizing;

type Failure = Box<dyn Error + Sync + Send>;

/// PostgreSQL counts time from 2000-01-01.
const EPOCH: i64 = 10_957;
const MICROSECONDS_A_DAY: i64 = 86_400_000_000;

pub(crate) fn value(row: &Row, position: usize) -> Value<'_> {
    row.try_get(position).map_or(Value::Other, |Column(value)| value)
}

/// A row's first column, if it is text.
pub(crate) fn text(row: &Row) -> Option<Cow<'_, str>> {
    match value(row, 0) {
        Value::Text(text) => Some(text),
        _ => None,
    }
}

pub(crate) fn is_text(kind: &Type) -> bool {
    <&str as FromSql>::accepts(kind)
}

struct Column<'a>(Value<'a>);

impl<'a> FromSql<'a> for Column<'a> {
    fn from_sql(kind: &Type, raw: &'a [u8]) -> Result<Self, Failure> {
        let text = |raw| str::from_utf8(raw).map(|text| Value::Text(text.into()));
        let day = |day: i64| Value::Text(Day(day + EPOCH).to_string().into());
        Ok(Column(match *kind {
            Type::BOOL => Value::Flag(bool::from_sql(kind, raw)?),
            Type::INT2 => Value::Number(i16::from_sql(kind, raw)?.into()),
            Type::INT4 => Value::Number(i32::from_sql(kind, raw)?.into()),
            Type::INT8 => Value::Number(i64::from_sql(kind, raw)?),
            // The greatest value is 'infinity'.
            Type::DATE => match i32::from_sql(kind, raw)? {
                i32::MAX => Value::Null,
                days => day(days.into()),
            },
            Type::TIMESTAMP | Type::TIMESTAMPTZ => match i64::from_sql(kind, raw)? {
                i64::MAX => Value::Null,
                time => day(time.div_euclid(MICROSECONDS_A_DAY)),
            },
            // char(n) pads with blanks that are no part of the value.
            Type::BPCHAR => Value::Text(str::from_utf8(raw)?.trim_end_matches(' ').into()),
            Type::BYTEA | Type::JSON => text(raw)?,
            // After a byte for the version, it is JSON text.
            Type::JSONB => text(raw.get(1..).unwrap_or_default())?,
            _ => match kind.kind() {
                Kind::Enum(_) => text(raw)?,
                Kind::Array(member) if is_text(member) => {
                    let members = Vec::<Option<&str>>::from_sql(kind, raw)?;
                    Value::List(members.into_iter().flatten().map(Cow::from).collect())
                }
                _ if is_text(kind) => Value::Text(<&str>::from_sql(kind, raw)?.into()),
                _ => Value::Other,
            },
        }))
    }

    fn from_sql_null(_: &Type) -> Result<Self, Failure> {
        Ok(Column(Value::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

/// `value` as the server reads it into a column of this type.
pub(crate) fn spell<'a>(value: Value<'a>, kind: &Type) -> Option<Cow<'a, str>> {
    Some(match value {
        Value::Null | Value::Other => return None,
        // Suits a boolean and an integer column alike.
        Value::Flag(flag) => if flag { "1" } else { "0" }.into(),
        Value::Number(number) => number.to_string().into(),
        Value::Text(text) if *kind == Type::BYTEA => text.replace('\\', r"\\").into(),
        Value::Text(text) => text,
        Value::List(names) => {
            let quoted = || array(names.iter().map(Some));
            match *kind {
                // Names hold no control character, and all else is quoted alike in JSON.
                Type::JSON | Type::JSONB => {
                    format!("[{}]", quoted().trim_matches(['{', '}'])).into()
                }
                _ if matches!(kind.kind(), Kind::Array(_)) => quoted().to_string().into(),
                _ => names.join(",").into(),
            }
        }
    })
}

/// A column's or a type's name, for a statement.
pub(crate) fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// An array's text, to be sent as one parameter.
pub(crate) fn array(
    members: impl IntoIterator<Item = Option<impl AsRef<str>>>,
) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::from("{"));
    for member in members {
        if text.len() > 1 {
            text.push(',');
        }
        match member.as_ref().and_then(|member| Text::of(member.as_ref()).0) {
            None => text.push_str("NULL"),
            Some(member) => {
                text.push('"');
                for character in member.chars() {
                    if matches!(character, '"' | '\\') {
                        text.push('\\');
                    }
                    text.push(character);
                }
                text.push('"');
            }
        }
    }
    text.push('}');
    text
}

/// A parameter. It is sent as text, which the server reads as whatever type the site's column has.
#[derive(Clone, Copy)]
pub(crate) struct Text<'a>(Option<&'a str>);

impl<'a> Text<'a> {
    /// PostgreSQL has no text with a NUL in it, so such a name becomes NULL and matches nothing.
    pub(crate) fn of(text: &'a str) -> Text<'a> {
        Text(Some(text).filter(|text| !text.contains('\0')))
    }
}

// The driver logs its parameters through this.
impl fmt::Debug for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl ToSql for Text<'_> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Failure> {
        let Some(text) = self.0 else {
            return Ok(IsNull::Yes);
        };
        out.extend_from_slice(text.as_bytes());
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}
