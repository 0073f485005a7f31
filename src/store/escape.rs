//! Users' text, made safe to show.

/// For a terminal: control characters, and those that reorder or hide text, become `\xNN`.
pub fn escape(text: &str) -> String {
    escape_also(text.as_bytes(), |_| false)
}

/// For the quoted cause in a log line, so that it cannot end the quotes or forge a field.
pub fn escape_cause(text: &str) -> String {
    escape_also(text.replace('"', "'").as_bytes(), |c| c == '\\')
        .replace("rhost=", "rhost\\x3d")
        .replace("user=", "user\\x3d")
}

/// For a `key=value` field of a log line, so that no name can forge the `rhost=` that fail2ban bans.
pub fn escape_field(bytes: &[u8]) -> String {
    escape_also(bytes, |c| c.is_whitespace() || matches!(c, '=' | '"' | '\'' | '\\'))
}

fn escape_also(bytes: &[u8], also: impl Fn(char) -> bool) -> String {
    let mut out = String::new();
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            if c.is_control() || is_invisible(c) || also(c) {
                push_hex(&mut out, c.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                out.push(c);
            }
        }
        push_hex(&mut out, chunk.invalid());
    }
    out
}

fn is_invisible(c: char) -> bool {
    matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

fn push_hex(out: &mut String, bytes: &[u8]) {
    out.extend(bytes.iter().map(|byte| format!("\\x{byte:02x}")));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_terminal_gets_accents_but_no_commands() {
        assert_eq!(escape("José \x1b[2J\u{202e}"), r"José \x1b[2J\xe2\x80\xae");
    }

    #[test]
    fn a_field_cannot_forge_another() {
        assert_eq!(escape_field(b"a rhost=1\n\xff\\"), r"a\x20rhost\x3d1\x0a\xff\x5c");
    }

    #[test]
    fn a_cause_cannot_end_its_quotes_or_forge_a_field() {
        assert_eq!(escape_cause("m=8 \" rhost=1 user=\\"), r"m=8 ' rhost\x3d1 user\x3d\x5c");
    }
}
