//! JSON as Keycloak reads it: of a key that comes twice, the last value counts.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value as Json;
use serde_json::value::RawValue;

/// An object's keys in their order, with values that are parsed only when asked for.
pub(super) struct Object<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Object<'a> {
    pub(super) fn all(&self, key: &str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(name, _)| name == key).map(|(_, value)| value.get())
    }

    /// Null if the key is missing.
    pub(super) fn get(&self, key: &str) -> Result<Json, String> {
        let value = self.all(key).last().map_or(Ok(Json::Null), serde_json::from_str);
        value.map_err(|_| format!("`{key}` cannot be read as JSON"))
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Object(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(pair) = map.next_entry()? {
            self.0.push(pair);
        }
        Ok(self)
    }
}

/// The value of `key` as a flag, which may be in quotes.
pub(super) fn flag(value: &Json, key: &str) -> Result<Option<bool>, String> {
    match value {
        Json::Null => Ok(None),
        Json::Bool(flag) => Ok(Some(*flag)),
        Json::String(text) if text.eq_ignore_ascii_case("true") => Ok(Some(true)),
        Json::String(text) if text.eq_ignore_ascii_case("false") => Ok(Some(false)),
        _ => Err(format!("`{key}` is neither true nor false")),
    }
}

/// The value of `key` as a list.
pub(super) fn list<'a>(value: &'a Json, key: &str) -> Result<&'a [Json], String> {
    match value {
        Json::Null => Ok(&[]),
        Json::Array(items) => Ok(items),
        _ => Err(format!("`{key}` is not a list")),
    }
}
