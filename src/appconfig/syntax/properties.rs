//! Java's properties, in UTF-8 and with the expressions of Keycloak.

use zeroize::Zeroizing;

use super::source::Source;
use crate::values::Table;

const BLANKS: [char; 3] = [' ', '\t', '\x0c'];

pub(super) fn read(source: &Source) -> Result<Table, String> {
    let mut table = Table::default();
    let lines = source.text.lines().flat_map(|line| line.split('\r'));
    let mut lines = lines.map(|line| line.trim_start_matches(BLANKS)).zip(1..);
    while let Some((mut line, number)) = lines.next() {
        // A lone backslash continues nothing, so a comment may follow it.
        if line.is_empty() || line == "\\" || line.starts_with(['#', '!']) {
            continue;
        }
        let mut whole = Zeroizing::new(String::new());
        while line.bytes().rev().take_while(|byte| *byte == b'\\').count() % 2 == 1 {
            whole.push_str(&line[..line.len() - 1]);
            line = lines.next().unwrap_or_default().0;
        }
        whole.push_str(line);
        let (key, value) = key_and_value(&whole);
        let (key, value) = (unescaped(key).zip(unescaped(value)))
            .ok_or_else(|| source.says(number, "has a \\u that stands for no character"))?;
        if value.contains("${") || value.contains("$$") {
            table.set(&key, source.unknown(number, "has an expression with $"));
        } else {
            table.set(&key, source.value(number, &value));
        }
    }
    Ok(table)
}

fn key_and_value(line: &str) -> (&str, &str) {
    let mut is_escaped = false;
    let end = line.find(|it| {
        let ends = !is_escaped && (BLANKS.contains(&it) || it == '=' || it == ':');
        is_escaped = !is_escaped && it == '\\';
        ends
    });
    let (key, rest) = line.split_at(end.unwrap_or(line.len()));
    let rest = rest.trim_start_matches(BLANKS);
    (key, rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start_matches(BLANKS))
}

fn unescaped(mut text: &str) -> Option<Zeroizing<String>> {
    // Two escapes may make up one character.
    let mut units = Zeroizing::new(Vec::with_capacity(text.len()));
    while let Some((before, after)) = text.split_once('\\') {
        units.extend(before.encode_utf16());
        let letter = after.chars().next()?;
        text = &after[letter.len_utf8()..];
        match letter {
            't' => units.push(0x09),
            'n' => units.push(0x0a),
            'f' => units.push(0x0c),
            'r' => units.push(0x0d),
            'u' => {
                let digits;
                (digits, text) = text.split_at_checked(4).filter(|it| !it.0.starts_with('+'))?;
                units.push(u16::from_str_radix(digits, 16).ok()?);
            }
            _ => units.extend_from_slice(letter.encode_utf16(&mut [0; 2])),
        }
    }
    units.extend(text.encode_utf16());
    String::from_utf16(&units).ok().map(Zeroizing::new)
}
