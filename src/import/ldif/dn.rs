//! Distinguished names (RFC 4514), normalised so that equivalent names compare equal.

/// The parts from the entry up to the root, each as its attribute and its value in lower case.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Dn(Vec<(String, String)>);

impl Dn {
    pub(super) fn new(text: &str) -> Dn {
        let fold =
            |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        Dn(parts(text).iter().map(|(name, value)| (fold(name), fold(value))).collect())
    }

    /// The value of the first part.
    pub(super) fn leaf(&self) -> &str {
        self.0.first().map_or("", |(_, value)| value)
    }

    pub(super) fn parent(&self) -> Dn {
        Dn(self.0.iter().skip(1).cloned().collect())
    }

    pub(super) fn is_within(&self, base: &Dn) -> bool {
        self.0.ends_with(&base.0)
    }
}

/// The value of the first part of `dn`, in its own letter case.
pub(super) fn leaf_as_written(dn: &str) -> Option<String> {
    parts(dn).into_iter().next().map(|(_, value)| value)
}

fn parts(dn: &str) -> Vec<(String, String)> {
    let (mut parts, mut part) = (Vec::new(), Vec::new());
    let mut finish = |part: &mut Vec<u8>| {
        if let Some((name, value)) = String::from_utf8_lossy(part).split_once('=') {
            parts.push((name.to_owned(), value.trim().to_owned()));
        }
        part.clear();
    };
    let (mut rest, mut is_quoted) = (dn.as_bytes(), false);
    while let Some((&byte, after)) = rest.split_first() {
        rest = after;
        match byte {
            b'\\' => part.extend(unescape(&mut rest)),
            b'"' => is_quoted = !is_quoted,
            b',' | b';' if !is_quoted => finish(&mut part),
            _ => part.push(byte),
        }
    }
    finish(&mut part);
    parts
}

/// Takes what follows a backslash: two hex digits, or the byte itself.
fn unescape(rest: &mut &[u8]) -> Option<u8> {
    let digit = |at: usize| char::from(*rest.get(at)?).to_digit(16);
    let (byte, length) = match digit(0).zip(digit(1)) {
        Some((high, low)) => ((high << 4 | low) as u8, 2),
        None => (*rest.first()?, 1),
    };
    *rest = &rest[length..];
    Some(byte)
}
