//! One file's text, and the words for a place in it.

use std::ops::RangeInclusive;
use std::path::Path;

use pwhash_store::Text;

use crate::values::Node;

/// How many bytes a reader may copy, since references let a small file stand for a huge one.
pub(super) const MOST_BYTES: usize = 64 << 20;
/// Of maps and lists inside each other.
pub(super) const DEEPEST: usize = 32;
/// What a [`Text`] has in place of the bytes that are not UTF-8.
const STRAYS: RangeInclusive<char> = '\u{10ff00}'..='\u{10ffff}';

pub(super) struct Source<'a> {
    pub(super) path: &'a Path,
    pub(super) text: &'a str,
    whole: &'a Text,
    line_ends: Vec<usize>,
}

impl<'a> Source<'a> {
    pub(super) fn new(path: &'a Path, whole: &'a Text) -> Self {
        let text = whole.as_str();
        let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
        Self { path, text, whole, line_ends }
    }

    /// The application would find none of its settings in such a file.
    pub(super) fn refuse_utf16(&self) -> Result<(), String> {
        if self.whole.encode("").is_ok_and(|mark| mark.len() == 2) {
            let path = self.path.display();
            return Err(format!(
                "{path} is UTF-16, which its application cannot read; save it as UTF-8"
            ));
        }
        Ok(())
    }

    /// The number of the line that has the byte at `offset`.
    pub(super) fn line_at(&self, offset: usize) -> usize {
        1 + self.line_ends.partition_point(|end| *end < offset)
    }

    /// A cause or an error. `what` is a verb with its object.
    pub(super) fn says(&self, line: usize, what: &str) -> String {
        format!("line {line} of {} {what}", self.path.display())
    }

    pub(super) fn unknown(&self, line: usize, what: &str) -> Node {
        Node::Unknown(self.says(line, what))
    }

    pub(super) fn has_strays(&self, text: &str) -> bool {
        self.whole.has_strays() && text.contains(|it| STRAYS.contains(&it))
    }

    /// A value from this file.
    pub(super) fn value(&self, line: usize, text: &str) -> Node {
        if self.has_strays(text) {
            return self.unknown(line, "has text that is not UTF-8");
        }
        Node::text(text)
    }
}
