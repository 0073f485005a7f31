//! The value of a key or a column, and the ways to read one.

use std::borrow::Cow;

use crate::Day;
use crate::encoding::is_stray;

/// Far above the limits on names and hashes. It only keeps a huge value from being copied.
pub(crate) const LONGEST_VALUE: usize = 64 * 1024;
/// Likewise for the names in a list. A reader takes one more, to show that there are too many.
pub const MOST_NAMES: usize = 1024;

/// A key's or a column's value. It may be a hash, so it has no `Debug`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Value<'a> {
    Null,
    Flag(bool),
    Number(i64),
    /// Dates are ISO text.
    Text(Cow<'a, str>),
    List(Vec<Cow<'a, str>>),
    /// Of a type that no field takes.
    Other,
}

/// Completes "`field` is …".
pub(crate) type Cause = &'static str;
pub(crate) const NOT_NAMES: Cause = "not a list of names";
pub(crate) const TOO_MANY_NAMES: Cause = "more than 1,024 names";

impl Value<'_> {
    fn text(&self) -> Result<Cow<'_, str>, Cause> {
        match self {
            Value::Null => Ok("".into()),
            Value::Number(number) => Ok(number.to_string().into()),
            Value::Text(text) if text.len() > LONGEST_VALUE => Err("too long"),
            Value::Text(text) => Ok(text.as_ref().into()),
            Value::Flag(_) | Value::List(_) | Value::Other => Err("not text; put it in quotes"),
        }
    }

    /// The text unchanged: it is not trimmed, and invalid UTF-8 is an error.
    pub fn exact(&self) -> Result<Cow<'_, str>, Cause> {
        let text = self.text()?;
        if !text.is_ascii() && text.contains(is_stray) {
            return Err("not UTF-8; convert the store with iconv");
        }
        Ok(text)
    }

    pub(crate) fn words(&self) -> Result<Option<String>, Cause> {
        let legible = self.text()?.trim().replace(is_stray, "\u{fffd}");
        Ok(Some(legible).filter(|text| !text.is_empty()))
    }

    pub(crate) fn flag(&self) -> Result<bool, Cause> {
        const UNCLEAR: Cause = "neither true nor false; write one of the two";
        match self {
            Value::Null => Ok(false),
            Value::Flag(flag) => Ok(*flag),
            _ => match self.text().map_err(|_| UNCLEAR)?.trim().to_ascii_lowercase().as_str() {
                "true" | "t" | "yes" | "y" | "on" | "1" => Ok(true),
                "false" | "f" | "no" | "n" | "off" | "0" => Ok(false),
                _ => Err(UNCLEAR),
            },
        }
    }

    pub(crate) fn day(&self) -> Result<Option<Day>, Cause> {
        // PostgreSQL's word for a day that never comes.
        self.words()?.filter(|text| text != "infinity").map(|text| text.parse()).transpose()
    }

    pub(crate) fn number(&self) -> Result<Option<i64>, Cause> {
        let number =
            self.words().ok().and_then(|text| text.map(|text| text.parse()).transpose().ok());
        number.ok_or("not a whole number; use only digits")
    }

    pub(crate) fn count(&self) -> Result<Option<u32>, Cause> {
        let count = self.number()?.map(u32::try_from).transpose();
        count.map_err(|_| "out of range; write a number from 0 to 4294967295")
    }

    /// As in shadow(5), -1 turns a limit off.
    pub(crate) fn days(&self) -> Result<Option<u32>, Cause> {
        if self.number()? == Some(-1) { Ok(None) } else { self.count() }
    }

    /// A list, or in one column or string, names between separators or a JSON array.
    pub(crate) fn list(&self, separator: char) -> Result<Vec<String>, Cause> {
        let text;
        let names: Vec<Cow<str>> = match self {
            Value::List(names) if names.len() > MOST_NAMES => return Err(TOO_MANY_NAMES),
            Value::List(names) => names.iter().map(|name| name.as_ref().into()).collect(),
            _ => {
                text = self.text().map_err(|_| NOT_NAMES)?;
                if text.split([',', separator]).count() > MOST_NAMES {
                    return Err(TOO_MANY_NAMES);
                } else if text.starts_with('[') {
                    serde_json::from_str(&text).map_err(|_| NOT_NAMES)?
                } else {
                    text.split(separator).map(Cow::from).collect()
                }
            }
        };
        // A stray stays in a name, or two names that differ only in that byte would become one.
        let trimmed = |name| Ok(Value::Text(name).text()?.trim().to_owned());
        names.into_iter().filter(|name| !name.trim().is_empty()).map(trimmed).collect()
    }
}
