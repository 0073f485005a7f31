//! `name:hash[:more]` lines: htpasswd, pam_pwdfile, Dovecot's passwd-file and shadow.

pub(crate) mod search;
pub mod tail;

use std::ops::Range;

use self::tail::Tail;
use crate::raw::{BadRecord, Content, Flaw, OnUnread, RawRecord, Reading, trim_hash};
use crate::{Field, Record, Value};

/// What may surround a name. Joining two files leaves a byte-order mark in the middle.
const BLANKS: [char; 5] = [' ', '\t', '\r', '\x0c', '\u{feff}'];

/// A line that is neither blank nor a comment, in its parts.
pub struct Line<'a> {
    /// All of it but its line ending.
    pub text: &'a str,
    pub name: &'a str,
    /// Where in `text` the hash is; `None` if the line has no colon.
    pub hash: Option<Range<usize>>,
    /// All that follows the hash, from its colon on.
    pub tail: &'a str,
}

impl<'a> Line<'a> {
    fn parse(line: &'a str) -> Option<Line<'a>> {
        let text = line.trim_end_matches(['\n', '\r']);
        if matches!(text.trim_start_matches(BLANKS).as_bytes(), [] | [b'#', ..]) {
            return None;
        }
        let Some((name, rest)) = text.split_once(':') else {
            return Some(Line { text, name: text.trim_matches(BLANKS), hash: None, tail: "" });
        };
        let start = name.len() + 1;
        let end = start + hash_length(rest);
        Some(Line {
            text,
            name: name.trim_matches(BLANKS),
            hash: Some(start..end),
            tail: &text[end..],
        })
    }

    pub fn read(&self, unread: OnUnread) -> Reading {
        // A line with no colon may be the second half of a hash, so it has no name to show.
        let nameless = |cause: &str| BadRecord { name: None, cause: cause.into() };
        let Some(hash) = self.hash.clone() else {
            return Err(nameless("the line has no colon; write it as name:hash"));
        };
        let mut record = Record::default();
        Field::Username
            .set(&mut record, &Value::Text(self.name.into()))
            .map_err(|cause| nameless(&cause))?;
        if self.name.is_empty() || self.name.contains('\0') {
            return Err(nameless(
                "the line does not start with a name; write it as name:hash, in UTF-8",
            ));
        }
        match self.fill(&mut record, &self.text[hash], unread) {
            Ok(()) => Ok(record),
            Err(cause) => Err(BadRecord { name: Some(record.username), cause }),
        }
    }

    fn fill(&self, record: &mut Record, hash: &str, unread: OnUnread) -> Result<(), String> {
        if self.text.contains(['\0', '\r']) {
            return Err("the line holds a zero byte or a carriage return; write it again".into());
        }
        if hash.trim_start() == "Digest"
            && [": ", ":$"].iter().any(|start| self.tail.starts_with(start))
        {
            return Err("the hash was pasted with the label `Digest: `; remove the label".into());
        }
        Field::Password.set(record, &Value::Text(trim_hash(hash).into()))?;
        let unmarked = tail::unmarked(self.tail);
        Tail::parse(unmarked.unwrap_or(self.tail)).fill(record, unread)?;
        record.disabled |= unmarked.is_some();
        Ok(())
    }
}

/// Up to the next colon, but for Werkzeug's and Radiator 4's hashes, which hold colons themselves.
/// One that is damaged is still read whole, or its first word could pass for a plain password.
pub fn hash_length(rest: &str) -> usize {
    let mut ends = rest.match_indices(':').map(|(at, _)| at);
    let mut end = ends.next().unwrap_or(rest.len());
    let colons = match rest[..end].trim_start_matches([' ', '\t', '"', '\'', '!', '*']) {
        "pbkdf2" => 2,
        "scrypt" => 3,
        first if first.eq_ignore_ascii_case("{PBKDF2}HMACSHA1") => 3,
        _ => 0,
    };
    // Werkzeug's colons all come before its first `$`.
    for _ in 0..colons {
        if !rest[..end].contains('$') {
            end = ends.next().unwrap_or(rest.len());
        }
    }
    end
}

/// Each line that counts, with its start.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, Line<'_>)> {
    let mut next = 0;
    text.split_inclusive('\n').filter_map(move |line| {
        let start = next;
        next += line.len();
        Some((start, Line::parse(line)?))
    })
}

pub fn is_blank(text: &str) -> bool {
    text.chars().all(|c| c == '\n' || BLANKS.contains(&c))
}

/// Whether the lines of a file that starts so end in a carriage return alone.
fn has_only_returns(head: &[u8]) -> bool {
    memchr::memchr(b'\n', head).is_none() && head.trim_ascii_end().contains(&b'\r')
}

pub(crate) fn records(text: &str, visit: &mut dyn FnMut(RawRecord)) -> Result<Content, Flaw> {
    if has_only_returns(text.as_bytes()) {
        return Err(Flaw::whole(
            "it is not lines of text; save it as UTF-8, with LF or CRLF line endings",
        ));
    }
    for (start, line) in lines(text) {
        let name = line.hash.is_some().then_some(line.name);
        visit(RawRecord { start, text: line.text, name, read: &|unread| line.read(unread) });
    }
    Ok(if is_blank(text) { Content::Nothing } else { Content::Users })
}
