//! The text of a YAML scalar, with its quotes, escapes and folded lines undone.

use std::borrow::Cow;

/// To YAML a form feed is text.
const BLANKS: [char; 4] = [' ', '\t', '\r', '\n'];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quoting {
    Bare,
    Single,
    Double,
    /// `|` or `>`.
    Block,
}

/// `None` for a bad escape, or for a block that no field could use.
pub(super) fn text(quoting: Quoting, raw: &str) -> Option<Cow<'_, str>> {
    let inside = match quoting {
        Quoting::Block => return block(raw).map(Cow::Owned),
        Quoting::Bare => raw,
        Quoting::Single | Quoting::Double => &raw[1..raw.len() - 1],
    };
    if memchr::memchr3(b'\n', b'\\', b'\'', inside.as_bytes()).is_none() {
        return Some(inside.into());
    }
    // No escape is shorter than half of what it stands for, so the string never moves.
    let mut text = String::with_capacity(2 * inside.len());
    let mut rest = inside;
    while let Some(first) = rest.chars().next() {
        let gap = &rest[..rest.len() - rest.trim_start_matches(BLANKS).len()];
        if !gap.is_empty() {
            match gap.matches('\n').count() {
                0 => text.push_str(gap),
                1 => text.push(' '),
                breaks => text.extend(std::iter::repeat_n('\n', breaks - 1)),
            }
            rest = &rest[gap.len()..];
            continue;
        }
        rest = &rest[first.len_utf8()..];
        match (first, quoting) {
            ('\'', Quoting::Single) => {
                text.push(first);
                rest = rest.get(1..)?;
            }
            ('\\', Quoting::Double) => rest = escape(rest, &mut text)?,
            _ => text.push(first),
        }
    }
    Some(text.into())
}

/// Undoes the escape whose backslash came before `rest`, and returns what follows it.
fn escape<'a>(rest: &'a str, text: &mut String) -> Option<&'a str> {
    const SIGNS: &str = "0abt\tnvfre \"/\\N_LP";
    const MEANINGS: &str = "\0\x07\x08\t\t\n\x0b\x0c\r\x1b \"/\\\u{85}\u{a0}\u{2028}\u{2029}";
    let sign = rest.chars().next()?;
    let digits = match sign {
        '\r' | '\n' => {
            let after = rest.trim_start_matches(BLANKS);
            let breaks = rest[..rest.len() - after.len()].matches('\n').count();
            text.extend(std::iter::repeat_n('\n', breaks.checked_sub(1)?));
            return Some(after);
        }
        'x' => 2,
        'u' => 4,
        'U' => 8,
        _ => {
            text.push(MEANINGS.chars().nth(SIGNS.find(sign)?)?);
            return Some(&rest[1..]);
        }
    };
    let number = rest
        .get(1..=digits)
        .filter(|number| number.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
    text.push(char::from_u32(u32::from_str_radix(number, 16).ok()?)?);
    Some(&rest[1 + digits..])
}

/// Every field is one line, so only an evenly indented block with no blank line is read.
fn block(raw: &str) -> Option<String> {
    let mut lines = raw.lines();
    let header = lines.next()?.split_ascii_whitespace().next()?;
    let (joint, ending) = match header {
        "|" => ("\n", "\n"),
        "|-" => ("\n", ""),
        ">" => (" ", "\n"),
        ">-" => (" ", ""),
        _ => return None,
    };
    let Some(first) = lines.clone().next() else {
        return Some(String::new());
    };
    let indent = &first[..first.len() - first.trim_start_matches(' ').len()];
    let mut text = String::with_capacity(raw.len() + 1);
    for line in lines {
        let line = line
            .strip_prefix(indent)
            .filter(|line| line.starts_with(|c: char| !c.is_whitespace()))?;
        text.extend([if text.is_empty() { "" } else { joint }, line]);
    }
    Some(text + ending)
}
