//! A file's bytes as text, losing nothing.

use std::collections::TryReserveError;

use zeroize::Zeroizing;

/// A byte that is not UTF-8 is carried as this private-use code point plus the byte.
pub const STRAY: u32 = 0x10_FF00;
const MARK: char = '\u{feff}';
pub const NO_MEMORY: &str =
    "not enough memory to read it; move the users into SQLite with `pwhash import`";

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Utf8,
    /// Some code page. Which one cannot be told, so only its ASCII is understood.
    Legacy,
    Utf16 {
        big_endian: bool,
    },
}

impl Encoding {
    /// Tells UTF-16 by its mark, or by the zero half of a first ASCII character.
    pub fn of(head: &[u8]) -> Encoding {
        match head {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Encoding::Utf16 { big_endian: false },
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Encoding::Utf16 { big_endian: true },
            _ => Encoding::Utf8,
        }
    }
}

/// A whole file as text. It is wiped when dropped.
#[derive(Default)]
pub struct Text {
    /// With its byte-order mark.
    pub text: Zeroizing<String>,
    pub encoding: Encoding,
}

impl Drop for Text {
    fn drop(&mut self) {
        Buffer(std::mem::take(&mut *self.text).into_bytes());
    }
}

/// Bytes that are wiped when dropped. `Zeroizing` wipes them one by one, which takes longer than
/// it does to search them.
pub(crate) struct Buffer(pub(crate) Vec<u8>);

impl Drop for Buffer {
    fn drop(&mut self) {
        self.0.fill(0);
        zeroize::optimization_barrier(&self.0[..]);
    }
}

impl Text {
    pub fn decode(mut bytes: Zeroizing<Vec<u8>>) -> Result<Text, &'static str> {
        let (text, encoding) = match Encoding::of(&bytes) {
            encoding @ Encoding::Utf16 { big_endian } => {
                (from_utf16(&bytes, big_endian)?, encoding)
            }
            _ => match String::from_utf8(std::mem::take(&mut *bytes)) {
                Ok(text) => (Zeroizing::new(text), Encoding::Utf8),
                Err(error) => {
                    *bytes = error.into_bytes();
                    (from_legacy(&bytes).map_err(|_| NO_MEMORY)?, Encoding::Legacy)
                }
            },
        };
        Ok(Text { text, encoding })
    }

    /// The start of a file, which may end in the middle of a character.
    pub(crate) fn decode_head(mut bytes: Zeroizing<Vec<u8>>) -> Result<Text, &'static str> {
        if let Encoding::Utf16 { big_endian } = Encoding::of(&bytes)
            && let Some(last) = bytes.len().checked_sub(2)
            && (0xd8..0xdc).contains(&bytes[last + usize::from(!big_endian)])
        {
            bytes.truncate(last);
        }
        Text::decode(bytes)
    }

    /// The text, without its byte-order mark.
    pub fn as_str(&self) -> &str {
        self.text.trim_start_matches(MARK)
    }
}

/// Sized once, since a string that grows leaves unwiped copies behind.
fn collect(all: impl Iterator<Item = char> + Clone) -> Result<Zeroizing<String>, TryReserveError> {
    let mut text = Zeroizing::new(String::new());
    text.try_reserve_exact(all.clone().map(char::len_utf8).sum())?;
    all.for_each(|c| text.push(c));
    Ok(text)
}

fn from_utf16(bytes: &[u8], big_endian: bool) -> Result<Zeroizing<String>, &'static str> {
    let (pairs, odd) = bytes.as_chunks();
    let order = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    let chars = char::decode_utf16(pairs.iter().copied().map(order));
    if !odd.is_empty() || chars.clone().any(|c| c.is_err()) {
        return Err(
            "it starts as UTF-16 but is cut short or mixed with other text; save it as UTF-8",
        );
    }
    collect(chars.flatten()).map_err(|_| NO_MEMORY)
}

/// Keeps what is UTF-8 and carries each other byte as a stray.
pub fn from_legacy(bytes: &[u8]) -> Result<Zeroizing<String>, TryReserveError> {
    let carry = |byte: &u8| char::from_u32(STRAY + u32::from(*byte));
    collect(
        bytes.utf8_chunks().flat_map(|chunk| {
            chunk.valid().chars().chain(chunk.invalid().iter().filter_map(carry))
        }),
    )
}

pub fn is_stray(c: char) -> bool {
    (STRAY + 0x80..=STRAY + 0xff).contains(&c.into())
}

pub(crate) fn is_legible(text: &str) -> bool {
    text.is_ascii() || !text.contains(is_stray)
}

pub(crate) fn legible(text: &str) -> String {
    text.replace(is_stray, "\u{fffd}")
}
