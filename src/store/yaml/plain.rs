//! A quick way past a user who is written in the plainest YAML, as nearly all are. It only finds
//! where the record ends. If the record is wanted, the parser reads it like any other.

/// The length of the map that starts with this line break, if it is only `word: value` lines and
/// lists of `- value` lines, and the next line with less than `margin` spaces starts with a word.
pub(super) fn map_length(text: &[u8], margin: usize) -> Option<usize> {
    let run = |text: &[u8], byte: u8| text.iter().take_while(|it| **it == byte).count();
    // The indentation of the keys, and of the items if the last key may have any.
    let (mut end, mut keys, mut items) = (0, None, None);
    loop {
        let start = end + Some(run(&text[end..], b'\n')).filter(|breaks| *breaks > 0)?;
        let indent = run(&text[start..], b' ');
        let line = &text[start + indent..];
        let word = line.iter().take_while(|it| is_in_word(it)).count();
        let value = match (word, &line[word..]) {
            (1.., _) if indent < margin => return keys.map(|_| end),
            (1.., _) if *keys.get_or_insert(indent) != indent => return None,
            (1.., [b':', b' ', value @ ..]) => {
                items = None;
                value
            }
            (1.., [b':', b'\n', ..]) => {
                (end, items) = (start + indent + word + 1, Some(None));
                continue;
            }
            (0, [b'-', b' ', value @ ..]) if Some(indent) >= keys => {
                (*items.as_mut()?.get_or_insert(indent) == indent).then_some(value)?
            }
            _ => return None,
        };
        end = text.len() - value.len() + value_length(value)?;
    }
}

fn is_in_word(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

/// The value is plain only if a line break follows this many bytes.
fn value_length(text: &[u8]) -> Option<usize> {
    match *text.first()? {
        quote @ (b'"' | b'\'') => memchr::memchr3(quote, b'\\', b'\n', &text[1..])
            .and_then(|at| (text[at + 1] == quote).then_some(at + 2)),
        b'$' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
            memchr::memchr3(b'\n', b':', b'#', text).filter(|at| text[at - 1] > b' ')
        }
        b'[' => memchr::memchr2(b']', b'\n', text).filter(|at| text[*at] == b']').and_then(|at| {
            let mut items = text[1..at].split(|byte| *byte == b',').map(<[u8]>::trim_ascii);
            let is_plain = |item: &[u8]| !item.is_empty() && item.iter().all(is_in_word);
            (at == 1 || items.all(is_plain)).then_some(at + 1)
        }),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use crate::document::records;
    use crate::yaml::walk;

    const LINES: &str = "password: $a,b=c|password: 'x'|password: 'x''y'|password: \"x\\\"|email: a@b |\
        disabled: true|disabled: true # no|groups:|groups: []|groups: [a]|groups: [a, b_1 ]|groups: [a,,b]|groups: [a|groups: [a]]|- a|- 'b'|- a: b|-|home: a: b|\
        shell: a#b|shell: \"a|b\"|word||# note|\tuid: 1|uid: &id 1|gid: *id|totp: >|---|\u{a0}uid: 1";

    /// Each record and its text without blanks, or `None` if the file is refused.
    fn read(text: &str) -> Option<Vec<String>> {
        let mut found = Vec::new();
        let outcome = records(walk, text, &mut |raw| {
            let record = (raw.read)(&mut |_| ()).map_err(|fault| fault.cause);
            let hash = record.as_ref().map(|record| record.password.expose());
            found.push(format!("{record:?} {hash:?} {}", raw.text.replace(' ', "")));
        });
        outcome.ok().map(|_| found)
    }

    #[test]
    fn a_plain_record_reads_as_it_does_through_the_parser() {
        let (lines, mut plain) = (Vec::from_iter(LINES.split('|')), 0);
        for mut seed in (0..40_000u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 8) {
            let mut pick = |count: usize| (seed % count as u64, seed /= count as u64).0 as usize;
            let mut body = String::new();
            for _ in 0..=pick(4) {
                let indent = " ".repeat([4, 4, 4, 4, 4, 6, 6, 3, 2][pick(9)]);
                body += &format!("\n{indent}{}", lines[pick(lines.len())]);
            }
            body += "\n  bob:\n    password: y\n";
            plain += usize::from(super::map_length(body.as_bytes(), 3).is_some());
            // A blank after the name keeps the record from being a plain one.
            let [quick, slow] =
                ["", " "].map(|blank| read(&format!("users:\n  ann:{blank}{body}")));
            assert_eq!(quick, slow, "{body}");
        }
        assert!(plain > 2000, "only {plain} were plain");
    }
}
