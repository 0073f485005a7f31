//! JSON with comments and last commas, as Radiator takes it.

use zeroize::Zeroizing;

/// `text` with blanks for its comments, and with `last_commas` for each comma that ends a list or
/// a map. All else keeps its place. `None` if there is not the memory.
pub(crate) fn blanked(text: &str, last_commas: bool) -> Option<Zeroizing<String>> {
    let mut plain = Zeroizing::new(String::new());
    plain.try_reserve_exact(text.len()).ok()?;
    let (mut rest, mut comma) = (text, None);
    while let Some(first) = rest.chars().next() {
        let mut escaped = false;
        let mut closes = |byte: u8| {
            !std::mem::replace(&mut escaped, false) && {
                escaped = byte == b'\\';
                byte == b'"'
            }
        };
        let (length, is_comment) = match rest.as_bytes() {
            [b'/', b'/', ..] => (rest.find(['\r', '\n']).unwrap_or(rest.len()), true),
            [b'/', b'*', ..] => {
                rest[2..].find("*/").map_or((rest.len(), false), |end| (end + 4, true))
            }
            [b'"', inside @ ..] => (
                inside.iter().position(|byte| closes(*byte)).map_or(rest.len(), |end| end + 2),
                false,
            ),
            _ => (first.len_utf8(), false),
        };
        let (token, after) = rest.split_at(length);
        if is_comment {
            plain.extend(token.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        } else {
            if let (']' | '}', Some(at)) = (first, comma.filter(|_| last_commas)) {
                plain.replace_range(at..=at, " ");
            }
            comma = if first.is_ascii_whitespace() {
                comma
            } else {
                (first == ',').then_some(plain.len())
            };
            plain.push_str(token);
        }
        rest = after;
    }
    Some(plain)
}
