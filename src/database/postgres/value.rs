//! Values on their way to and from the server. Both ways they are text.

use std::borrow::Cow;

use data_encoding::HEXLOWER_PERMISSIVE;
use pwhash_store::Value;
use pwhash_store::encoding::decode_value;
use zeroize::Zeroizing;

use crate::connection::whole_number;

// The ids of the built-in types, from pg_type.dat.
const BOOL: u32 = 16;
const BYTEA: u32 = 17;
const BPCHAR: u32 = 1042;
const TEXT: u32 = 25;
const TEXT_ARRAY: u32 = 1009;
/// name, text, unknown and varchar.
const TEXTS: [u32; 4] = [19, TEXT, 705, 1043];
const TEXT_ARRAYS: [u32; 4] = [1003, TEXT_ARRAY, 1014, 1015];
/// json and jsonb.
const JSONS: [u32; 2] = [114, 3802];
/// int8, int2, int4, float4, float8 and numeric.
const NUMBERS: [u32; 6] = [20, 21, 23, 700, 701, 1700];
/// bit and varbit.
const BITS: [u32; 2] = [1560, 1562];
/// date, timestamp and timestamptz.
const DATES: [u32; 3] = [1082, 1114, 1184];
pub(super) const FIRST_CUSTOM_TYPE: u32 = 16_384;

/// The built-in type as which we read a custom or extension type of this category.
pub(super) fn stand_in(typcategory: &str) -> Option<u32> {
    match typcategory {
        "S" | "E" => Some(TEXT),
        "A" => Some(TEXT_ARRAY),
        _ => None,
    }
}

pub(super) fn is_text(type_id: u32) -> bool {
    type_id == BPCHAR || TEXTS.contains(&type_id)
}

pub(super) fn read(type_id: u32, raw: &[u8]) -> Value<'static> {
    let owned = |text: &str| Value::Text(text.to_owned().into());
    let value = |text: &str| match type_id {
        BOOL => Some(Value::Flag(text == "t")),
        BYTEA => {
            let bytes = HEXLOWER_PERMISSIVE.decode(text.strip_prefix(r"\x")?.as_bytes()).ok()?;
            Some(owned(&decode_value(&Zeroizing::new(bytes))?))
        }
        // char(n) pads with spaces that are no part of the value.
        BPCHAR => Some(owned(text.trim_end_matches(' '))),
        _ if is_text(type_id) || JSONS.contains(&type_id) => Some(owned(text)),
        _ if NUMBERS.contains(&type_id) => whole_number(text),
        _ if BITS.contains(&type_id) => i64::from_str_radix(text, 2).ok().map(Value::Number),
        _ if DATES.contains(&type_id) => match text {
            _ if text.ends_with("BC") => None,
            _ => text.split(' ').next().map(owned),
        },
        _ if TEXT_ARRAYS.contains(&type_id) => members(text).map(Value::List),
        _ => None,
    };
    decode_value(raw).as_deref().and_then(value).unwrap_or(Value::Other)
}

/// The members of an array of one dimension, but for its NULLs.
fn members(array: &str) -> Option<Vec<Cow<'static, str>>> {
    // Bounds come first if they do not start at 1, as in `[0:1]={a,b}`.
    let mut rest = array.split_once('{')?.1.strip_suffix('}')?.chars();
    let mut members = Vec::new();
    while !rest.as_str().is_empty() {
        let (mut member, is_quoted) = (String::new(), rest.as_str().starts_with('"'));
        let mut in_quotes = false;
        while let Some(character) = rest.next() {
            match character {
                '"' => in_quotes = !in_quotes,
                '\\' => member.push(rest.next()?),
                ',' if !in_quotes => break,
                '{' if !in_quotes => return None,
                _ => member.push(character),
            }
        }
        members.extend((is_quoted || member != "NULL").then(|| member.into()));
    }
    Some(members)
}

/// `None` is NULL. PostgreSQL has no text with a NUL in it, so such a name matches nothing.
pub(super) fn parameter<'a>(value: &'a Value) -> Option<Cow<'a, str>> {
    match value {
        Value::Text(text) if !text.contains('\0') => Some(text.as_ref().into()),
        Value::Number(number) => Some(number.to_string().into()),
        _ => None,
    }
}

/// `value` as the server reads it into a column of the type that has this name.
pub(super) fn spell<'a>(value: Value<'a>, type_name: &str) -> Option<Cow<'a, str>> {
    Some(match value {
        Value::Null | Value::Other => return None,
        // Suits a boolean and an integer column alike.
        Value::Flag(flag) => if flag { "1" } else { "0" }.into(),
        Value::Number(number) => number.to_string().into(),
        Value::Text(text) if type_name == "bytea" => text.replace('\\', r"\\").into(),
        Value::Text(text) => text,
        Value::List(names) => {
            let quoted = array(names.iter().map(Some));
            match type_name {
                // Names hold no control character, and all else is quoted alike in JSON.
                "json" | "jsonb" => format!("[{}]", &quoted[1..quoted.len() - 1]).into(),
                _ if type_name.ends_with("[]") => quoted.to_string().into(),
                _ => names.join(",").into(),
            }
        }
    })
}

/// An array's text, to be sent as one parameter.
pub(super) fn array(
    members: impl IntoIterator<Item = Option<impl AsRef<str>>>,
) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::from("{"));
    for member in members {
        if text.len() > 1 {
            text.push(',');
        }
        match member.as_ref().map(AsRef::as_ref).filter(|member| !member.contains('\0')) {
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
