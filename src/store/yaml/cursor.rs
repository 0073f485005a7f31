//! Moving through YAML text: blanks, comments, and where each kind of scalar ends.

use crate::raw::Flaw;

/// The least indentation that a nested line needs; `None` between brackets, where any will do.
pub(super) type Margin = Option<usize>;

#[derive(Clone)]
pub(super) struct Cursor<'t> {
    pub(super) text: &'t str,
    pub(super) at: usize,
    line_start: usize,
    /// Where the first thing on the line starts.
    line_first: usize,
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n' | 0)
}

fn is_bracket(byte: u8) -> bool {
    matches!(byte, b',' | b'[' | b']' | b'{' | b'}')
}

impl<'t> Cursor<'t> {
    pub(super) fn new(text: &'t str) -> Cursor<'t> {
        let mut cursor = Cursor { text, at: 0, line_start: 0, line_first: 0 };
        cursor.enter_line(0);
        cursor
    }

    /// Zero past the end. The text itself has none.
    pub(super) fn byte(&self, ahead: usize) -> u8 {
        self.text.as_bytes().get(self.at + ahead).copied().unwrap_or(0)
    }

    pub(super) fn flaw(&self, cause: &str) -> Flaw {
        Flaw::at(self.at.min(self.text.len()), format!("not YAML that we can read: {cause}"))
    }

    pub(super) fn column(&self) -> usize {
        self.at - self.line_start
    }

    pub(super) fn starts_line(&self) -> bool {
        self.at == self.line_first
    }

    /// Whether `sign` is here, with a blank after it.
    pub(super) fn is_at(&self, sign: u8) -> bool {
        self.byte(0) == sign && is_space(self.byte(1))
    }

    pub(super) fn is_at_marker(&self, marker: &str) -> bool {
        self.column() == 0 && self.text[self.at..].starts_with(marker) && is_space(self.byte(3))
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.at == self.text.len() || self.is_at_marker("---") || self.is_at_marker("...")
    }

    fn enter_line(&mut self, start: usize) {
        (self.at, self.line_start) = (start, start);
        self.skip_blanks();
        self.line_first = self.at;
    }

    pub(super) fn skip_blanks(&mut self) {
        while matches!(self.byte(0), b' ' | b'\t' | b'\r') {
            self.at += 1;
        }
    }

    pub(super) fn skip_line(&mut self) {
        let rest = &self.text.as_bytes()[self.at..];
        self.at += memchr::memchr(b'\n', rest).unwrap_or(rest.len());
    }

    /// Skips blanks, comments and line breaks.
    pub(super) fn skip_gap(&mut self) {
        loop {
            self.skip_blanks();
            match self.byte(0) {
                b'\n' => self.enter_line(self.at + 1),
                b'#' if self.at == 0 || is_space(self.text.as_bytes()[self.at - 1]) => {
                    self.skip_line()
                }
                _ => return,
            }
        }
    }

    /// As [`Cursor::skip_gap`], where indentation counts.
    pub(super) fn skip_to_content(&mut self) -> Result<(), Flaw> {
        self.skip_gap();
        let indent = &self.text.as_bytes()[self.line_start..self.line_first];
        if self.starts_line() && self.byte(0) != 0 && indent.iter().any(|byte| *byte != b' ') {
            return Err(self.flaw("a tab in the indentation; use spaces"));
        }
        // It looks like indentation and is not, so its key would leave the record.
        if self.starts_line() && self.text[self.at..].starts_with('\u{a0}') {
            return Err(self.flaw("a no-break space in the indentation; use plain spaces"));
        }
        Ok(())
    }

    /// The name of an anchor, an alias or a tag, with its sign.
    pub(super) fn take_word(&mut self, margin: Margin) -> &'t str {
        let in_brackets = margin.is_none();
        let start = self.at;
        while !(is_space(self.byte(0)) || (in_brackets && is_bracket(self.byte(0)))) {
            self.at += 1;
        }
        &self.text[start..self.at]
    }

    pub(super) fn skip_quoted(&mut self) -> Result<(), Flaw> {
        let quote = self.byte(0);
        let mut next = self.at + 1;
        let bytes = self.text.as_bytes();
        while let Some(length) =
            bytes.get(next..).and_then(|rest| memchr::memchr2(quote, b'\\', rest))
        {
            next += length + 1;
            match (bytes[next - 1], quote) {
                (b'\\', b'"') => next += 1,
                (b'\\', _) => {}
                (b'\'', _) if bytes.get(next) == Some(&b'\'') => next += 1,
                _ => {
                    self.at = next;
                    return Ok(());
                }
            }
        }
        Err(self.flaw("a quote is never closed"))
    }

    /// Skips a bare scalar's part of this line, but not the blanks after it.
    fn skip_bare_line(&mut self, margin: Margin) {
        let in_brackets = margin.is_none();
        let rest = &self.text.as_bytes()[self.at..];
        let ends_key = |next: Option<&u8>| {
            next.is_none_or(|next| is_space(*next) || (in_brackets && is_bracket(*next)))
        };
        let ends = |(at, byte): (usize, &u8)| match *byte {
            b'\n' => true,
            b':' => ends_key(rest.get(at + 1)),
            b'#' => at == 0 || is_space(rest[at - 1]),
            byte => in_brackets && is_bracket(byte),
        };
        let length = rest.iter().enumerate().position(ends).unwrap_or(rest.len());
        self.at += rest[..length].iter().rposition(|byte| !is_space(*byte)).map_or(0, |at| at + 1);
    }

    /// Skips a bare scalar, with the lines that continue it.
    pub(super) fn skip_bare(&mut self, margin: Margin) {
        self.skip_bare_line(margin);
        loop {
            let mut next = self.clone();
            next.skip_blanks();
            while next.byte(0) == b'\n' {
                next.enter_line(next.at + 1);
            }
            let start = next.at;
            if next.line_start == self.line_start
                || next.is_at_end()
                || Some(next.column()) < margin
            {
                return;
            }
            next.skip_bare_line(margin);
            if next.at == start {
                return;
            }
            *self = next;
        }
    }

    /// Skips a `|` or `>` scalar to the end of its last line that is not blank.
    pub(super) fn skip_block_scalar(&mut self, margin: usize) {
        self.skip_line();
        let mut next = self.clone();
        let mut indent = None;
        while next.byte(0) == b'\n' {
            next.enter_line(next.at + 1);
            if !matches!(next.byte(0), b'\n' | 0) {
                let spaces =
                    self.text[next.line_start..].bytes().take_while(|byte| *byte == b' ').count();
                let is_comment = next.byte(0) == b'#' && spaces < *indent.get_or_insert(spaces);
                if spaces < margin || is_comment || next.is_at_end() {
                    break;
                }
                indent.get_or_insert(spaces);
                next.skip_line();
                *self = next.clone();
            }
        }
        self.at = self.text[..self.at].trim_end_matches('\r').len();
    }

    /// Whether a value such as `{SSHA}abc` starts here. It is not YAML, but can mean only one thing.
    pub(super) fn is_at_tagged_hash(&self) -> bool {
        let tag = (1..).take_while(|ahead| matches!(self.byte(*ahead), b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'-' | b'_' | b'.')).count();
        self.byte(0) == b'{'
            && tag > 0
            && self.byte(tag + 1) == b'}'
            && !is_space(self.byte(tag + 2))
    }

    pub(super) fn is_at_bare(&self) -> bool {
        match self.byte(0) {
            b'-' | b'?' | b':' => !is_space(self.byte(1)),
            byte => !is_space(byte) && !is_bracket(byte) && !b"#&*!|>'\"%@`".contains(&byte),
        }
    }

    /// Skips a key that fits on this line, if there is one, up to its end.
    pub(super) fn skip_key(&mut self) -> bool {
        let mut key = self.clone();
        match key.byte(0) {
            b'"' | b'\''
                if key.skip_quoted().is_ok() && !self.text[self.at..key.at].contains('\n') => {}
            _ if self.is_at_bare() => key.skip_bare_line(Some(0)),
            _ => return false,
        }
        let end = key.at;
        key.skip_blanks();
        if key.is_at(b':') {
            self.at = end;
        }
        key.is_at(b':')
    }
}
