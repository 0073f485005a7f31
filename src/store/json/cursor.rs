//! Moving through JSON text. Brackets and strings without escapes are nearly all of a store, and
//! are checked here. serde_json checks every other value. As in Radiator, comments and trailing
//! commas are allowed.

use serde::de::IgnoredAny;

use crate::document::{DEEPEST, TOO_DEEP};

/// A method that returns `None` has met text that is not JSON, or not the JSON that it expects.
pub(super) struct Cursor<'t> {
    pub(super) rest: &'t str,
    pub(super) cause: &'static str,
}

impl<'t> Cursor<'t> {
    pub(super) fn new(rest: &'t str) -> Self {
        Cursor { rest, cause: "not JSON; check the commas, quotes and brackets up to this line" }
    }

    pub(super) fn refuse(&mut self, cause: &'static str) -> Option<()> {
        self.cause = cause;
        None
    }

    /// Skips blanks and comments, and returns the next byte.
    #[inline(always)]
    pub(super) fn peek(&mut self) -> Option<u8> {
        loop {
            self.rest = &self.rest[match self.rest.as_bytes() {
                [b' ' | b'\t' | b'\r' | b'\n', ..] => 1,
                [b'/', rest @ ..] if comment_length(rest) > 0 => comment_length(rest),
                rest => return rest.first().copied(),
            }..];
        }
    }

    #[inline(always)]
    fn take(&mut self, sign: u8) -> Option<()> {
        (self.peek()? == sign).then(|| self.rest = &self.rest[1..])
    }

    /// Passes one value that lies in `depth` brackets, and returns its text.
    #[inline(always)]
    pub(super) fn value(&mut self, depth: usize) -> Option<&'t str> {
        let first = self.peek()?;
        let start = self.rest;
        let is_bracket = matches!(first, b'[' | b'{');
        if let Some(length) = plain_string(start.as_bytes()) {
            self.rest = &start[length..];
        } else if is_bracket && depth < DEEPEST {
            self.children(|cursor, _| cursor.value(depth + 1).map(drop))?;
        } else {
            let most = match first {
                b'"' => None,
                // serde_json skips brackets on a stack of a byte a level, which it cannot fail to grow.
                _ if is_bracket => Some(start.len().min(1 << 18)),
                _ => memchr::memchr2(b',', b'/', start.as_bytes()),
            };
            let bytes = &start.as_bytes()[..most.unwrap_or(start.len())];
            let mut values = serde_json::Deserializer::from_slice(bytes).into_iter::<IgnoredAny>();
            let value = values.next()?.inspect_err(|_| {
                if is_bracket {
                    self.cause = TOO_DEEP
                }
            });
            self.rest = value.ok().map(|_| &start[values.byte_offset()..])?;
        }
        Some(&start[..start.len() - self.rest.len()])
    }

    /// Passes one string, or else one character, and returns it.
    pub(super) fn token(&mut self) -> Option<&'t str> {
        if self.peek()? == b'"' {
            return self.value(0);
        }
        let (token, rest) = self.rest.split_at(self.rest.chars().next()?.len_utf8());
        self.rest = rest;
        Some(token)
    }

    /// Passes a list or a map. `each` gets a child's key, if it has one, and must pass its value.
    pub(super) fn children(
        &mut self,
        mut each: impl FnMut(&mut Self, Option<&'t str>) -> Option<()>,
    ) -> Option<()> {
        let close = self.take(b'{').map(|()| b'}').or_else(|| self.take(b'[').map(|()| b']'))?;
        while self.take(close).is_none() {
            let key = match (close, self.peek()?) {
                (b'}', b'"') => Some(self.value(DEEPEST).filter(|_| self.take(b':').is_some())?),
                (b'}', _) => return None,
                _ => None,
            };
            each(self, key)?;
            self.take(b',').or_else(|| (self.peek()? == close).then_some(()))?;
        }
        Some(())
    }
}

/// The length of the comment that starts with a slash and then `rest`, or 0 if there is none.
fn comment_length(rest: &[u8]) -> usize {
    match rest {
        [b'/', ..] => 1 + memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len()),
        [b'*', rest @ ..] => memchr::memmem::find(rest, b"*/").map_or(0, |end| end + 4),
        _ => 0,
    }
}

/// The length of the string that starts here, if it has no escape and no control character.
#[inline(always)]
fn plain_string(text: &[u8]) -> Option<usize> {
    const EACH: u64 = u64::MAX / 255;
    for (index, word) in text.strip_prefix(b"\"")?.as_chunks().0.iter().enumerate() {
        // The lowest high bit that is set marks the first byte below the limit.
        let below = |word: u64, limit: u64| word.wrapping_sub(EACH * limit) & !word & (EACH * 0x80);
        let word = u64::from_le_bytes(*word);
        // XOR with 2 turns a quote into 0x20, and keeps control characters below that.
        let stops = below(word ^ (EACH * 0x02), 0x21) | below(word ^ (EACH * b'\\' as u64), 1);
        if stops != 0 {
            let end = 1 + 8 * index + stops.trailing_zeros() as usize / 8;
            return (text[end] == b'"').then_some(end + 1);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLANKS: [char; 4] = [' ', '\t', '\r', '\n'];

    #[test]
    fn it_accepts_what_serde_json_does_and_trailing_commas() {
        let sample = r#" {"a": [1, -2.5e3, true, null, {}, []], "a long key": {"é\n": "x\u0041"}, "": "12345678"} "#;
        let mut accepted = 0;
        for (at, old) in sample.char_indices() {
            for new in (0..0x80u8).map(|byte| char::from(byte).to_string()).chain([String::new()]) {
                for rest in [&sample[at..], &sample[at + old.len_utf8()..], ""] {
                    let text = [&sample[..at], &new, rest].concat();
                    let is_trailing = |at: usize| {
                        text[at + 1..].trim_start_matches(BLANKS).starts_with([']', '}'])
                            && !text[..at].trim_end_matches(BLANKS).ends_with(['[', '{'])
                    };
                    let kept = text.char_indices().filter(|(at, c)| *c != ',' || !is_trailing(*at));
                    let strict = String::from_iter(kept.map(|(_, c)| c));
                    let expected = serde_json::from_str::<IgnoredAny>(&strict).is_ok();
                    let mut cursor = Cursor::new(&text);
                    let is_json = cursor.value(0).is_some() && cursor.peek().is_none();
                    assert_eq!(is_json, expected, "{text}");
                    accepted += usize::from(is_json);
                }
            }
        }
        assert!(accepted > 1000);
    }

    #[test]
    fn comments_may_touch_any_value_and_any_depth_is_read() {
        let deep = |levels| "[".repeat(levels) + &"]".repeat(levels);
        for (text, is_json) in [
            ("/**/[1/* a */,true// b\r,\"/*\"/*/ */,/***/]// c".into(), true),
            ("[1 /* open ]".into(), false),
            ("[1 / 2]".into(), false),
            (deep(100_000), true),
            (deep(1 << 18), false),
        ] {
            let mut cursor = Cursor::new(&text);
            assert_eq!(cursor.value(0).is_some() && cursor.peek().is_none(), is_json, "{text:.40}");
        }
    }
}
