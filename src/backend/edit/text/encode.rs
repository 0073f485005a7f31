//! An edited text as bytes, in the encoding that its file had.

use std::collections::TryReserveError;

use pwhash_store::Text;
use pwhash_store::encoding::{Encoding, STRAY, is_stray};
use zeroize::Zeroizing;

/// Whether `bytes` would be detected as the file's encoding, by their BOM or their first bytes.
pub(crate) fn is_encoded_like(text: &Text, bytes: &[u8]) -> bool {
    let own = if text.encoding == Encoding::Legacy { Encoding::Utf8 } else { text.encoding };
    bytes.is_empty() || Encoding::of(bytes) == own
}

/// `edited` as bytes, with the file's encoding and BOM.
pub(crate) fn encode(text: &Text, edited: &str) -> Result<Zeroizing<Vec<u8>>, TryReserveError> {
    let mark = text.text.strip_suffix(text.as_str()).unwrap_or_default();
    let mut bytes = Zeroizing::new(Vec::new());
    let widest = if matches!(text.encoding, Encoding::Utf16 { .. }) { 2 } else { 1 };
    bytes.try_reserve_exact((mark.len() + edited.len()) * widest)?;
    for part in [mark, edited] {
        match text.encoding {
            Encoding::Utf8 => bytes.extend_from_slice(part.as_bytes()),
            Encoding::Legacy => part.chars().for_each(|c| match stray_byte(c) {
                Some(byte) => bytes.push(byte),
                None => bytes.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()),
            }),
            Encoding::Utf16 { big_endian } => {
                let order = if big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                bytes.extend(part.encode_utf16().flat_map(order));
            }
        }
    }
    Ok(bytes)
}

fn stray_byte(c: char) -> Option<u8> {
    is_stray(c).then(|| (u32::from(c) - STRAY) as u8)
}
