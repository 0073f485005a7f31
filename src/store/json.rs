//! JSON, read as slices of the text, so that nothing is built for other users.

mod cursor;

use std::borrow::Cow;
use std::ops::Range;

use zeroize::Zeroizing;

use self::cursor::Cursor;
use crate::Value;
use crate::document::{
    Body, Frame, Item, Key, Layout, Member, NO_USERS, NOT_A_MAP, Position, USERS_TWICE, Users,
};
use crate::mark::Mark;
use crate::raw::{Flaw, OnUnread};
use crate::value::{LONGEST_VALUE, MOST_NAMES};

fn span_of(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

pub(crate) fn walk(text: &str, visit: &mut dyn FnMut(Item)) -> Result<Option<Users>, Flaw> {
    let mut cursor = Cursor::new(text);
    let mut found = None;
    let parsed = match cursor.peek() {
        None => return Ok(None),
        Some(b'[') => walk_users(text, &mut cursor, 0, visit).map(|users| found = Some(users)),
        Some(b'{') => cursor.children(|cursor, key| {
            let key = key?;
            if string(key).as_deref() != Some("users") {
                return cursor.value(1).map(drop);
            }
            match cursor.peek()? {
                _ if found.is_some() => cursor.refuse(USERS_TWICE),
                b'[' | b'{' => {
                    found = Some(walk_users(text, cursor, span_of(text, key).end, visit)?);
                    Some(())
                }
                _ => cursor.refuse(NO_USERS),
            }
        }),
        Some(_) => cursor.value(0).map(drop),
    };
    match (parsed, cursor.peek()) {
        (Some(()), None) => found.map(Some).ok_or_else(|| Flaw::whole(NO_USERS)),
        (None, None) => Err(Flaw::at(text.len(), "not JSON: it ends before its last bracket")),
        _ => Err(Flaw::at(span_of(text, cursor.rest).start, cursor.cause)),
    }
}

/// Passes the list or the map of users, and visits each.
fn walk_users(
    text: &str,
    cursor: &mut Cursor,
    lead: usize,
    visit: &mut dyn FnMut(Item),
) -> Option<Users> {
    let is_list = cursor.peek()? == b'[';
    let start = span_of(text, cursor.rest).start;
    let mut last = None;
    cursor.children(|cursor, key| {
        let value = cursor.value(2)?;
        let span = span_of(text, key.unwrap_or(value)).start..span_of(text, value).end;
        last = Some(span.clone());
        let name = key.map(|key| string(key).unwrap_or_default());
        let body = &|unread: OnUnread| body(text, value, unread);
        visit(Item { name: name.as_deref(), span, among: Layout::Flow, body });
        Some(())
    })?;
    let span = start..span_of(text, cursor.rest).start;
    let frame = Frame { style: Layout::Flow, is_list, lead, span, last };
    Some(Users { frame, under_key: false })
}

/// `text` with blanks for its comments. All else keeps its place. `None` if there is not the memory.
pub fn without_comments(text: &str) -> Option<Zeroizing<String>> {
    let mut plain = Zeroizing::new(String::new());
    plain.try_reserve_exact(text.len()).ok()?;
    let blank = |byte: u8| if byte.is_ascii_whitespace() { char::from(byte) } else { ' ' };
    let mut cursor = Cursor::new(text);
    while plain.len() < text.len() {
        // Only blanks and comments follow the last token.
        let token = cursor.token().unwrap_or(&text[text.len()..]);
        let gap = &text[plain.len()..span_of(text, token).start];
        plain.extend(gap.bytes().map(blank));
        plain.push_str(token);
    }
    Some(plain)
}

fn children<'t>(raw: &'t str, visit: &mut dyn FnMut(Option<&'t str>, &'t str)) -> Option<()> {
    Cursor::new(raw).children(|cursor, key| cursor.value(3).map(|raw| visit(key, raw)))
}

fn body<'t>(text: &str, record: &'t str, unread: OnUnread) -> Result<Body<'t>, &'static str> {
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
    let mut body = Body::new(frame(Layout::Flow, span_of(text, record)));
    let parsed = children(record, &mut |key, raw| {
        let key = key.unwrap_or(raw);
        let name = string(key).unwrap_or_default();
        let (start, span) = (span_of(text, key).start, span_of(text, raw));
        body.frame.last = Some(start..span.end);
        let position =
            Some(Position { start, value: frame(Layout::Scalar, span), items: Vec::new() });
        match Key::named(&name) {
            Some(key @ Key::TwoFactor) => {
                body.push(Member { key, value: has_methods(raw), position })
            }
            Some(key) => body.push(Member { key, value: value(raw), position }),
            None => match Mark::named(&name) {
                Some(mark) => body.marks.add(name, mark, &as_written(raw)),
                None => unread(&name),
            },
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

/// The value of a mark. It may be a secret, so its escapes stay as they are, and it is not copied.
fn as_written(raw: &str) -> Value<'_> {
    match raw.get(1..raw.len().saturating_sub(1)).unwrap_or_default() {
        inside if raw.starts_with('"') => Value::Text(inside.into()),
        inside if raw.starts_with(['[', '{']) => Value::Flag(!inside.trim_ascii().is_empty()),
        _ => Value::Text(raw.into()),
    }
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
