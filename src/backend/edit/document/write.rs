//! Writes values, commas and line breaks in the style of the surrounding text.

use std::ops::Range;

use crate::edit::draft::Draft;
use pwhash_store::Value;
use pwhash_store::document::{Frame, Key, Layout};

/// In double quotes, with escapes that JSON and YAML read alike.
pub(super) fn push_quoted(draft: &mut Draft, text: &str) {
    let is_special =
        |c: char| c.is_control() || "\"\\\u{2028}\u{2029}\u{feff}\u{fffe}\u{ffff}".contains(c);
    draft.push("\"");
    for piece in text.split_inclusive(is_special) {
        let special = piece.chars().next_back().filter(|last| is_special(*last));
        draft.push(&piece[..piece.len() - special.map_or(0, char::len_utf8)]);
        match special {
            Some('"') => draft.push("\\\""),
            Some('\\') => draft.push("\\\\"),
            Some(other) => draft.push(&format!("\\u{:04x}", u32::from(other))),
            None => {}
        }
    }
    draft.push("\"");
}

/// Writes `word` without quotes if every YAML parser would read it as a string.
pub(super) fn push_word(draft: &mut Draft, word: &str, is_yaml: bool) {
    const RESERVED: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let bare = is_yaml
        && word.starts_with(|c: char| c.is_ascii_alphabetic())
        && word.chars().all(|c| c.is_ascii_alphanumeric() || "_.-@".contains(c))
        && !RESERVED.iter().any(|reserved| reserved.eq_ignore_ascii_case(word));
    if bare { draft.push(word) } else { push_quoted(draft, word) }
}

pub(super) fn push_value(draft: &mut Draft, value: &Value, is_yaml: bool) {
    match value {
        Value::Null | Value::Other => draft.push("null"),
        Value::Flag(flag) => draft.push(&flag.to_string()),
        Value::Number(number) => draft.push(&number.to_string()),
        Value::Text(text) => push_quoted(draft, text),
        Value::List(names) => {
            draft.push("[");
            for (index, name) in names.iter().enumerate() {
                draft.push(if index > 0 { ", " } else { "" });
                push_word(draft, name, is_yaml);
            }
            draft.push("]");
        }
    }
}

pub(super) fn push_member(draft: &mut Draft, (key, value): &(Key, Value), is_yaml: bool) {
    push_word(draft, key.name(), is_yaml);
    draft.push(": ");
    push_value(draft, value, is_yaml);
}

pub(super) fn push_members(
    draft: &mut Draft,
    appender: &Appender,
    values: &[(Key, Value)],
    is_yaml: bool,
) {
    for value in values {
        appender.add(draft, |draft| push_member(draft, value, is_yaml));
    }
}

/// Cuts a value out, leaving the draft where its replacement goes.
pub(super) fn vacate(draft: &mut Draft, value: &Frame) {
    if value.style == Layout::Block || value.span.is_empty() {
        draft.cut(value.lead..value.span.end);
        draft.push(" ");
    } else {
        draft.cut(value.span.clone());
    }
}

/// Removes a child, with its lines or with one comma.
pub(super) fn remove(draft: &mut Draft, among: Layout, child: Range<usize>) {
    if among == Layout::Block {
        return draft.cut(draft.line_start(child.start)..draft.next_line(child.end));
    }
    match draft.shape[child.end..].trim_ascii_start().strip_prefix(',') {
        Some(rest) => {
            let (comma, old) = (draft.old.len() - rest.len() - 1, draft.old);
            let is_spaced = old[child.end..comma].trim_ascii().is_empty();
            draft.cut(child.start..if is_spaced { comma } else { child.end });
            draft.cut(comma..old.len() - old[comma + 1..].trim_ascii_start().len());
        }
        None => {
            draft.cut(child);
            draft.trim();
            if let Some((at, b',')) = draft.last_sign() {
                draft.remove(at);
            }
        }
    }
}

/// Adds children at the end of a collection.
pub(super) struct Appender {
    is_block: bool,
    /// What starts each child's line; `None` keeps them on one line.
    pub(super) indent: Option<String>,
}

impl Appender {
    pub(super) fn to(draft: &mut Draft, frame: &Frame) -> Appender {
        let is_block = frame.style == Layout::Block;
        let Some(last) = &frame.last else {
            draft.copy_to(frame.span.start + 1);
            return Appender::inline();
        };
        if is_block {
            draft.copy_to(draft.next_line(last.end));
            return Appender::block(last.start - draft.line_start(last.start));
        }
        draft.copy_to(last.end);
        Appender { is_block, indent: draft.indent_of(last.start).map(str::to_owned) }
    }

    pub(super) fn block(column: usize) -> Appender {
        Appender { is_block: true, indent: Some(" ".repeat(column)) }
    }

    pub(super) fn flow(indent: Option<String>) -> Appender {
        Appender { is_block: false, indent }
    }

    pub(super) fn inline() -> Appender {
        Appender::flow(None)
    }

    /// Writes one child with all that must surround it.
    pub(super) fn add(&self, draft: &mut Draft, child: impl FnOnce(&mut Draft)) {
        if !self.is_block {
            draft.trim();
            let last = draft.last_sign().map(|(_, sign)| sign);
            let is_first = matches!(last, Some(b'[' | b'{'));
            draft.push(if is_first || last == Some(b',') { "" } else { "," });
            draft.push(if is_first || self.indent.is_some() { "" } else { " " });
        }
        if let Some(indent) = &self.indent {
            draft.start_line();
            draft.push(indent);
        }
        child(draft);
        if self.is_block {
            draft.start_line();
        }
    }
}
