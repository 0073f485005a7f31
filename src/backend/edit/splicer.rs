//! Builds a new text by copying the old one from start to end, with edits along the way.

use std::ops::Range;

use zeroize::Zeroizing;

use pwhash_store::encoding::is_stray;
use pwhash_store::json::without_comments;

pub(crate) struct Splicer<'a> {
    pub(crate) old: &'a str,
    /// The old text with JSON comments replaced by spaces.
    pub(crate) uncommented: &'a str,
    has_comments: bool,
    /// The old text's line ending.
    pub(crate) newline: &'static str,
    /// How much of the old text has been copied or skipped.
    taken: usize,
    new: Zeroizing<String>,
    out_of_memory: bool,
    pub(crate) adds_non_ascii: bool,
}

impl<'a> Splicer<'a> {
    pub(crate) fn new(old: &'a str, uncommented: Option<&'a str>) -> Splicer<'a> {
        let crlf = old.find('\n').is_some_and(|end| old[..end].ends_with('\r'));
        Splicer {
            old,
            uncommented: uncommented.unwrap_or(old),
            has_comments: uncommented.is_some_and(|uncommented| uncommented != old),
            newline: if crlf { "\r\n" } else { "\n" },
            taken: 0,
            new: Zeroizing::default(),
            out_of_memory: false,
            adds_non_ascii: false,
        }
    }

    /// Reallocates explicitly, since a growing `String` leaves unwiped copies and may abort.
    fn make_room(&mut self, more: usize) -> bool {
        let needed = self.new.len() + more;
        if needed > self.new.capacity() && !self.out_of_memory {
            let mut larger = Zeroizing::new(String::new());
            let size = (needed + needed / 2).max(self.old.len() + 4096);
            self.out_of_memory = larger.try_reserve_exact(size).is_err();
            if !self.out_of_memory {
                larger.push_str(&self.new);
                self.new = larger;
            }
        }
        !self.out_of_memory
    }

    pub(crate) fn copy_to(&mut self, end: usize) {
        if end > self.taken && self.make_room(end - self.taken) {
            self.new.push_str(&self.old[self.taken..end]);
        }
        self.taken = self.taken.max(end);
    }

    /// Copies up to `span` and passes over it.
    pub(crate) fn cut(&mut self, span: Range<usize>) {
        self.copy_to(span.start);
        self.taken = self.taken.max(span.end);
    }

    pub(crate) fn push(&mut self, text: &str) {
        self.adds_non_ascii |=
            !text.is_ascii() && text.chars().any(|c| !c.is_ascii() && !is_stray(c));
        if self.make_room(text.len()) {
            self.new.push_str(text);
        }
    }

    /// Inserts at an offset before which nothing was changed.
    pub(crate) fn insert(&mut self, at: usize, text: &str) {
        if self.make_room(text.len()) {
            self.new.insert_str(at, text);
        }
    }

    pub(crate) fn written(&self) -> &str {
        &self.new
    }

    /// The offset and value of the last byte written that is not whitespace or part of a comment.
    pub(crate) fn last_sign(&self) -> Option<(usize, u8)> {
        let last = |text: &str| text.trim_ascii_end().bytes().enumerate().next_back();
        let last_line = self.new.trim_ascii_end().rsplit('\n').next().unwrap_or_default();
        if self.has_comments && (last_line.contains("//") || last_line.ends_with("*/")) {
            return last(&without_comments(&self.new)?);
        }
        last(&self.new)
    }

    /// Removes one written character.
    pub(crate) fn remove(&mut self, at: usize) {
        self.new.remove(at);
    }

    /// Removes trailing whitespace, unless it ends a comment.
    pub(crate) fn trim(&mut self) {
        let end = self.new.trim_ascii_end().len();
        if self.last_sign().is_some_and(|(at, _)| at + 1 == end) {
            self.new.truncate(end);
        }
    }

    /// Ends the last line, if it is not ended.
    pub(crate) fn start_line(&mut self) {
        if !self.new.is_empty() && !self.new.ends_with('\n') {
            self.push(self.newline);
        }
    }

    pub(crate) fn line_start(&self, at: usize) -> usize {
        self.old[..at].rfind('\n').map_or(0, |end| end + 1)
    }

    /// The start of the line after the one that holds `at`.
    pub(crate) fn next_line(&self, at: usize) -> usize {
        self.old[at..].find('\n').map_or(self.old.len(), |length| at + length + 1)
    }

    /// The indentation before `at`, if nothing else comes before it on its line.
    pub(crate) fn indent_of(&self, at: usize) -> Option<&'a str> {
        let before = self.old[..at].trim_end_matches([' ', '\t']);
        (before.is_empty() || before.ends_with('\n')).then(|| &self.old[before.len()..at])
    }

    pub(crate) fn finish(mut self) -> Option<Zeroizing<String>> {
        self.copy_to(self.old.len());
        (!self.out_of_memory).then_some(self.new)
    }
}
