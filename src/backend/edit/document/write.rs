//! Writes values, commas and line breaks in the style of the surrounding text.

use std::ops::Range;

use crate::edit::splicer::Splicer;
use pwhash_store::document::{Frame, Key, Layout};
use pwhash_store::{Format, Value};

/// In double quotes, with escapes that JSON and YAML read alike.
fn push_quoted(splicer: &mut Splicer, text: &str) {
    let is_special =
        |c: char| c.is_control() || "\"\\\u{2028}\u{2029}\u{feff}\u{fffe}\u{ffff}".contains(c);
    splicer.push("\"");
    for piece in text.split_inclusive(is_special) {
        let special = piece.chars().next_back().filter(|last| is_special(*last));
        splicer.push(&piece[..piece.len() - special.map_or(0, char::len_utf8)]);
        match special {
            Some('"') => splicer.push("\\\""),
            Some('\\') => splicer.push("\\\\"),
            Some(other) => splicer.push(&format!("\\u{:04x}", u32::from(other))),
            None => {}
        }
    }
    splicer.push("\"");
}

/// Writes `word` without quotes if every YAML parser would read it as a string.
pub(super) fn push_word(splicer: &mut Splicer, word: &str, format: Format) {
    const RESERVED: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let bare = format == Format::Yaml
        && word.starts_with(|c: char| c.is_ascii_alphabetic())
        && word.chars().all(|c| c.is_ascii_alphanumeric() || "_.-@".contains(c))
        && !RESERVED.iter().any(|reserved| reserved.eq_ignore_ascii_case(word));
    if bare { splicer.push(word) } else { push_quoted(splicer, word) }
}

pub(super) fn push_value(splicer: &mut Splicer, value: &Value, format: Format) {
    match value {
        Value::Null | Value::Other => splicer.push("null"),
        Value::Flag(flag) => splicer.push(&flag.to_string()),
        Value::Number(number) => splicer.push(&number.to_string()),
        Value::Text(text) => push_quoted(splicer, text),
        Value::List(names) => {
            splicer.push("[");
            for (index, name) in names.iter().enumerate() {
                splicer.push(if index > 0 { ", " } else { "" });
                push_word(splicer, name, format);
            }
            splicer.push("]");
        }
    }
}

pub(super) fn push_member(splicer: &mut Splicer, (key, value): &(Key, Value), format: Format) {
    push_word(splicer, key.name(), format);
    splicer.push(": ");
    push_value(splicer, value, format);
}

pub(super) fn push_members(
    splicer: &mut Splicer,
    appender: &Appender,
    values: &[(Key, Value)],
    format: Format,
) {
    for value in values {
        appender.add(splicer, |splicer| push_member(splicer, value, format));
    }
}

/// Cuts a value out, leaving the splicer where its replacement goes.
pub(super) fn vacate(splicer: &mut Splicer, value: &Frame) {
    if value.style == Layout::Block || value.span.is_empty() {
        splicer.cut(value.lead..value.span.end);
        splicer.push(" ");
    } else {
        splicer.cut(value.span.clone());
    }
}

/// Removes a child, with its lines or with one comma.
pub(super) fn remove(splicer: &mut Splicer, among: Layout, child: Range<usize>) {
    if among == Layout::Block {
        return splicer.cut(splicer.line_start(child.start)..splicer.next_line(child.end));
    }
    match splicer.uncommented[child.end..].trim_ascii_start().strip_prefix(',') {
        Some(rest) => {
            let comma = splicer.old.len() - rest.len() - 1;
            let old = splicer.old;
            let is_spaced = old[child.end..comma].trim_ascii().is_empty();
            splicer.cut(child.start..if is_spaced { comma } else { child.end });
            splicer.cut(comma..old.len() - old[comma + 1..].trim_ascii_start().len());
        }
        None => {
            splicer.cut(child);
            splicer.trim();
            if let Some((at, b',')) = splicer.last_sign() {
                splicer.remove(at);
            }
        }
    }
}

/// Adds children at the end of a collection.
pub(super) struct Appender {
    pub(super) is_block: bool,
    /// What starts each child's line; `None` keeps them on one line.
    pub(super) indent: Option<String>,
}

impl Appender {
    pub(super) fn to(splicer: &mut Splicer, frame: &Frame) -> Appender {
        let is_block = frame.style == Layout::Block;
        let Some(last) = &frame.last else {
            splicer.copy_to(frame.span.start + 1);
            return Appender::inline();
        };
        if is_block {
            splicer.copy_to(splicer.next_line(last.end));
            return Appender::block(last.start - splicer.line_start(last.start));
        }
        splicer.copy_to(last.end);
        Appender { is_block, indent: splicer.indent_of(last.start).map(str::to_owned) }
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
    pub(super) fn add(&self, splicer: &mut Splicer, child: impl FnOnce(&mut Splicer)) {
        if !self.is_block {
            splicer.trim();
            let last = splicer.last_sign().map(|(_, sign)| sign);
            let is_first = matches!(last, Some(b'[' | b'{'));
            splicer.push(if is_first || last == Some(b',') { "" } else { "," });
            splicer.push(if is_first || self.indent.is_some() { "" } else { " " });
        }
        if let Some(indent) = &self.indent {
            splicer.start_line();
            splicer.push(indent);
        }
        child(splicer);
        if self.is_block {
            splicer.start_line();
        }
    }
}
