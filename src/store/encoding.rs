//! A file's bytes as text, and back again, losing nothing.
//!
//! A file is UTF-8 unless its byte-order mark says UTF-16. No code page is guessed: a byte that is
//! not UTF-8 stays in the text as a stray, a private-use character that stands for that one byte.
//! So different names stay different, and an edit writes the byte back.
//!
//! The standard library decodes. Its lossy calls are of no use here, because they abort when memory
//! runs out and leave unwiped copies of the hashes.

use std::borrow::Cow;
use std::collections::TryReserveError;
use std::mem;

use zeroize::Zeroizing;

/// A stray is this code point plus its byte.
const STRAY: u32 = 0x10_FF00;
const BYTE_ORDER_MARK: char = '\u{feff}';
pub const NO_MEMORY: &str =
    "not enough memory to read it; move the users into SQLite with `pwhash import`";

/// Why bytes are not text, or a text cannot be written.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    #[error(
        "it has zero bytes, as in UTF-32 or in UTF-16 with no byte-order mark; save it as UTF-8"
    )]
    ZeroBytes,
    #[error("it starts as UTF-16 but is cut short or mixed with other text; save it as UTF-8")]
    BrokenUtf16,
    #[error("after this change the file's encoding could not be detected; convert it to UTF-8")]
    ChangedStart,
    #[error("{NO_MEMORY}")]
    NoMemory(#[from] TryReserveError),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Encoding {
    #[default]
    Utf8,
    Utf16Le,
    Utf16Be,
}

impl Encoding {
    /// What the byte-order mark at the start of a file says.
    pub(crate) fn of(bytes: &[u8]) -> Result<Encoding, TextError> {
        match bytes {
            [0xff, 0xfe, rest @ ..] if !rest.starts_with(&[0, 0]) => Ok(Encoding::Utf16Le),
            [0xfe, 0xff, ..] => Ok(Encoding::Utf16Be),
            _ if bytes.iter().take(16).any(|byte| *byte == 0) => Err(TextError::ZeroBytes),
            _ => Ok(Encoding::Utf8),
        }
    }
}

/// A whole file as text. It is wiped when dropped.
#[derive(Default)]
pub struct Text {
    /// With its byte-order mark.
    whole: String,
    encoding: Encoding,
    has_strays: bool,
}

impl Drop for Text {
    fn drop(&mut self) {
        Buffer(mem::take(&mut self.whole).into_bytes());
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
    pub fn decode(mut bytes: Zeroizing<Vec<u8>>) -> Result<Text, TextError> {
        let encoding = Encoding::of(&bytes)?;
        let mut has_strays = false;
        let whole = match encoding {
            Encoding::Utf16Le => from_utf16(&bytes, u16::from_le_bytes)?,
            Encoding::Utf16Be => from_utf16(&bytes, u16::from_be_bytes)?,
            Encoding::Utf8 => String::from_utf8(mem::take(&mut *bytes)).or_else(|error| {
                has_strays = true;
                with_strays(&Buffer(error.into_bytes()).0)
            })?,
        };
        Ok(Text { whole, encoding, has_strays })
    }

    /// The start of a file, which may end in the first half of a UTF-16 pair.
    pub(crate) fn decode_head(mut bytes: Zeroizing<Vec<u8>>) -> Result<Text, TextError> {
        if let (Encoding::Utf16Le, [start @ .., _, 0xd8..0xdc])
        | (Encoding::Utf16Be, [start @ .., 0xd8..0xdc, _]) = (Encoding::of(&bytes)?, &bytes[..])
        {
            let length = start.len();
            bytes.truncate(length);
        }
        Text::decode(bytes)
    }

    /// The text, without its byte-order mark.
    pub fn as_str(&self) -> &str {
        self.whole.trim_start_matches(BYTE_ORDER_MARK)
    }

    /// Whether the file has bytes that are not UTF-8. Its code page is then unknown.
    pub fn has_strays(&self) -> bool {
        self.has_strays
    }

    /// An edited copy of this text as bytes, with this file's encoding and byte-order mark.
    pub fn encode(&self, edited: &str) -> Result<Zeroizing<Vec<u8>>, TextError> {
        let mark = self.whole.strip_suffix(self.as_str()).unwrap_or_default();
        let growth = if self.encoding == Encoding::Utf8 { 1 } else { 2 };
        let mut bytes = Zeroizing::new(Vec::new());
        bytes.try_reserve_exact((mark.len() + edited.len()) * growth)?;
        for part in [mark, edited] {
            match self.encoding {
                Encoding::Utf16Le => bytes.extend(part.encode_utf16().flat_map(u16::to_le_bytes)),
                Encoding::Utf16Be => bytes.extend(part.encode_utf16().flat_map(u16::to_be_bytes)),
                Encoding::Utf8 if self.has_strays => restore_strays(part, &mut bytes),
                Encoding::Utf8 => bytes.extend_from_slice(part.as_bytes()),
            }
        }
        // A later line that an edit has moved to the top may start with anything.
        if Encoding::of(&bytes) != Ok(self.encoding) {
            return Err(TextError::ChangedStart);
        }
        Ok(bytes)
    }
}

/// One line or one column's value as text. `None` if there is not the memory.
pub fn decode_value(bytes: &[u8]) -> Option<Cow<'_, str>> {
    match str::from_utf8(bytes) {
        Ok(text) => Some(text.into()),
        Err(_) => with_strays(bytes).ok().map(Cow::Owned),
    }
}

fn from_utf16(bytes: &[u8], order: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (pairs, []) = bytes.as_chunks() else {
        return Err(TextError::BrokenUtf16);
    };
    let chars = char::decode_utf16(pairs.iter().copied().map(order));
    let size: Result<usize, _> = chars.clone().map(|c| c.map(char::len_utf8)).sum();
    // It is sized once, since a string that grows leaves unwiped copies behind.
    let mut text = String::new();
    text.try_reserve_exact(size.map_err(|_| TextError::BrokenUtf16)?)?;
    text.extend(chars.flatten());
    Ok(text)
}

fn with_strays(bytes: &[u8]) -> Result<String, TryReserveError> {
    let stray = |byte: u8| char::from_u32(STRAY + u32::from(byte));
    // A stray takes four bytes, and only a byte outside ASCII can become one.
    let mut text = String::new();
    text.try_reserve_exact(bytes.iter().map(|byte| if byte.is_ascii() { 1 } else { 4 }).sum())?;
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            if is_stray(c) {
                // A real character from the strays' range must not be written back as one byte.
                text.extend(c.encode_utf8(&mut [0; 4]).bytes().filter_map(stray));
            } else {
                text.push(c);
            }
        }
        text.extend(chunk.invalid().iter().copied().filter_map(stray));
    }
    Ok(text)
}

fn restore_strays(text: &str, bytes: &mut Vec<u8>) {
    for c in text.chars() {
        if is_stray(c) {
            bytes.push((u32::from(c) - STRAY) as u8);
        } else {
            bytes.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }
}

pub fn is_stray(c: char) -> bool {
    (STRAY + 0x80..=STRAY + 0xff).contains(&c.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(bytes: &[u8]) -> Result<Text, TextError> {
        Text::decode(bytes.to_vec().into())
    }

    #[test]
    fn whatever_is_read_is_written_back_byte_for_byte() {
        let pieces: [&[u8]; 9] = [
            b"a",
            b"\xc3",
            b"\xa9",
            b"\xef\xbb\xbf",
            b"\xff\xfe",
            b"\xfe\xff",
            b"\xd8\x3d\xde\x00",
            "\u{fffd}".as_bytes(),
            "\u{10ffa9}".as_bytes(),
        ];
        let mut read = 0;
        for number in 0..9usize.pow(4) {
            let bytes = [1, 9, 81, 729].map(|place| pieces[number / place % 9]).concat();
            if let Ok(text) = decode(&bytes) {
                assert_eq!(*text.encode(text.as_str()).unwrap(), bytes);
                read += 1;
            }
        }
        assert!(read > 3000, "{read}");
    }

    #[test]
    fn an_edit_cannot_make_a_file_start_as_another_encoding() {
        for bytes in [&b"ann:a-long-first-line\n\xff\xfe:b"[..], b"ann:a-long-first-line\nb\0:b"] {
            let text = decode(bytes).unwrap();
            let (_, second_line) = text.as_str().split_once('\n').unwrap();
            assert_eq!(text.encode(second_line).err(), Some(TextError::ChangedStart));
        }
    }

    #[test]
    fn only_a_head_may_end_in_half_a_pair() {
        for bytes in [b"\xff\xfea\0\x3d\xd8", b"\xfe\xff\0a\xd8\x3d"] {
            assert_eq!(Text::decode_head(bytes.to_vec().into()).unwrap().as_str(), "a");
            assert_eq!(decode(bytes).err(), Some(TextError::BrokenUtf16));
        }
    }
}
