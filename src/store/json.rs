//! JSON, read by serde_json as slices of the text, so that nothing is built for other users.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;
use std::ops::Range;

use serde::de::{DeserializeSeed, Deserializer, Error as _, MapAccess, SeqAccess, Visitor};
use serde_json::error::Category;
use serde_json::value::RawValue;

use crate::Value;
use crate::document::{
    Body, DEEPEST, Frame, Item, Key, Layout, Member, NO_USERS, NOT_A_MAP, Site, TOO_DEEP,
    USERS_TWICE, Users,
};
use crate::field::{LONGEST_VALUE, MOST_NAMES};
use crate::raw::Flaw;

/// Gives each child of a list or a map, with its key if it has one, to a function.
struct Children<'f, 't>(&'f mut dyn FnMut(Option<&'t str>, &'t str));

impl<'t> Visitor<'t> for Children<'_, 't> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or a map")
    }

    fn visit_seq<A: SeqAccess<'t>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(value) = list.next_element::<&RawValue>()? {
            self.0(None, value.get());
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            self.0(Some(key.get()), value.get());
        }
        Ok(())
    }
}

impl<'t> DeserializeSeed<'t> for Children<'_, 't> {
    type Value = ();

    fn deserialize<D: Deserializer<'t>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

/// Finds `users` in the outermost map, and gives back that key's text.
struct Root<'f, 't> {
    users: &'f mut dyn FnMut(Option<&'t str>, &'t str),
    twice: &'f Cell<bool>,
}

impl<'t> Visitor<'t> for Root<'_, 't> {
    type Value = Option<&'t str>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some(key) = map.next_key::<&RawValue>()? {
            if string(key.get()).as_deref() != Some("users") {
                map.next_value::<&RawValue>()?;
            } else if found.replace(key.get()).is_none() {
                map.next_value_seed(Children(self.users))?;
            } else {
                self.twice.set(true);
                return Err(A::Error::custom(USERS_TWICE));
            }
        }
        Ok(found)
    }
}

fn span_of(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

/// The offset of the next thing after `at` that is neither a blank nor a colon.
fn next_token(text: &str, at: usize) -> usize {
    text.len() - text[at..].trim_start_matches([' ', '\t', '\r', '\n', ':']).len()
}

pub(crate) fn walk(text: &str, visit: &mut dyn FnMut(Item)) -> Result<Option<Users>, Flaw> {
    if text.trim_ascii().is_empty() {
        return Ok(None);
    }
    check_depth(text)?;
    let mut last = None;
    let mut users = |key: Option<&str>, value: &str| {
        let span = span_of(text, key.unwrap_or(value)).start..span_of(text, value).end;
        last = Some(span.clone());
        let name = key.map(|key| string(key).unwrap_or_default());
        visit(Item {
            name: name.as_deref(),
            span,
            among: Layout::Flow,
            body: &|unread| body(text, value, unread),
        });
    };
    let (mut json, twice) = (serde_json::Deserializer::from_str(text), Cell::new(false));
    let lead = if text.trim_ascii_start().starts_with('[') {
        Children(&mut users).deserialize(&mut json).map(|()| Some(0))
    } else {
        let key = json.deserialize_map(Root { users: &mut users, twice: &twice });
        key.map(|key| key.map(|key| span_of(text, key).end))
    };
    let lead = lead
        .and_then(|lead| json.end().map(|()| lead))
        .map_err(|error| explain(text, &error, twice.get()))?;
    let lead = lead.ok_or_else(|| Flaw::whole(NO_USERS))?;
    let start = next_token(text, lead);
    let end = next_token(text, last.as_ref().map_or(start + 1, |last| last.end)) + 1;
    let frame = Frame {
        style: Layout::Flow,
        is_list: text[start..].starts_with('['),
        lead,
        span: start..end,
        last,
    };
    Ok(Some(Users { frame, under_key: false }))
}

fn explain(text: &str, error: &serde_json::Error, twice: bool) -> Flaw {
    let at = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    match error.classify() {
        Category::Data if twice => Flaw::at(at, USERS_TWICE),
        // serde's own words would quote the value.
        Category::Data => Flaw::at(at, NO_USERS),
        _ => Flaw::at(at, format!("not JSON: {error}; correct it")),
    }
}

/// serde_json skips nested values on a stack of a byte a level, which it cannot fail to grow.
fn check_depth(text: &str) -> Result<(), Flaw> {
    if memchr::memchr2_iter(b'[', b'{', text.as_bytes()).nth(1 << 18).is_none() {
        return Ok(());
    }
    let (mut depth, mut quoted, mut escaped) = (0usize, false, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => quoted = !quoted,
            b'[' | b'{' if !quoted && depth == DEEPEST => return Err(Flaw::at(at, TOO_DEEP)),
            b'[' | b'{' if !quoted => depth += 1,
            b']' | b'}' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

fn children<'t>(
    collection: &'t str,
    visit: &mut dyn FnMut(Option<&'t str>, &'t str),
) -> Option<()> {
    Children(visit).deserialize(&mut serde_json::Deserializer::from_str(collection)).ok()
}

fn body<'t>(
    text: &str,
    record: &'t str,
    unread: &mut dyn FnMut(&str),
) -> Result<Body<'t>, &'static str> {
    if !record.starts_with('{') {
        return Err(NOT_A_MAP);
    }
    let frame = |style, span: Range<usize>| Frame {
        style,
        is_list: false,
        lead: span.start,
        span,
        last: None,
    };
    let mut body = Body { frame: frame(Layout::Flow, span_of(text, record)), members: Vec::new() };
    let parsed = children(record, &mut |key, raw| {
        let key = key.unwrap_or(raw);
        let (start, span, name) =
            (span_of(text, key).start, span_of(text, raw), string(key).unwrap_or_default());
        body.frame.last = Some(start..span.end);
        let site = Some(Site { start, value: frame(Layout::Scalar, span), items: Vec::new() });
        match Key::named(&name) {
            Some(key @ Key::TwoFactor) => body.push(Member { key, value: has_methods(raw), site }),
            Some(key) => body.push(Member { key, value: value(raw), site }),
            None => unread(&name),
        }
    });
    parsed.map(|()| body).ok_or(NOT_A_MAP)
}

/// Whether FusionAuth's `twoFactor` lists any method.
fn has_methods(raw: &str) -> Value<'_> {
    let mut found = false;
    let parsed = children(raw, &mut |key, methods| {
        found |= key == Some("\"methods\"") && methods.contains('{');
    });
    parsed.filter(|()| raw.starts_with('{')).map_or_else(|| value(raw), |()| Value::Flag(found))
}

fn string(raw: &str) -> Option<Cow<'_, str>> {
    let inside = raw.strip_prefix('"')?.strip_suffix('"').filter(|_| raw.len() <= LONGEST_VALUE)?;
    if inside.contains('\\') {
        serde_json::from_str(raw).ok().map(Cow::Owned)
    } else {
        Some(inside.into())
    }
}

fn value(raw: &str) -> Value<'_> {
    match raw {
        "null" => Value::Null,
        "true" | "false" => Value::Flag(raw == "true"),
        _ if raw.len() > LONGEST_VALUE => Value::Other,
        _ if raw.starts_with('"') => string(raw).map_or(Value::Other, Value::Text),
        _ if raw.starts_with('[') => {
            let mut names = Vec::new();
            let parsed = children(raw, &mut |_, name| {
                if names.len() <= MOST_NAMES {
                    names.push(
                        string(name).or_else(|| name.parse::<i64>().ok().map(|_| name.into())),
                    );
                }
            });
            parsed.and_then(|()| names.into_iter().collect()).map_or(Value::Other, Value::List)
        }
        // Spreadsheets and data frames write whole numbers as `5000.0`.
        _ => raw.strip_suffix(".0").unwrap_or(raw).parse().map_or(Value::Other, Value::Number),
    }
}
