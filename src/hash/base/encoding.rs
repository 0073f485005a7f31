//! The ways in which formats write bytes, numbers and fields.

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD, PAD_INDIFFERENT, STANDARD};
use base64ct::{Base64ShaCrypt, Encoding as _};
use zeroize::Zeroizing;

use super::error::{BAD_LAYOUT, Flaw, require};
use super::password::Bytes;

const BAD_ENCODING: Flaw = "the salt or key is truncated or has an invalid character";

keywords! {
    /// How a salt or a key is written.
    pub enum Encoding {
        /// The characters are themselves the bytes.
        Text = "text",
        /// RFC 4648, padded or not; `.` may stand for `+`.
        Base64 = "base64",
        /// Two digits a byte, in either case.
        Hex = "hex",
        /// The alphabet of crypt(3), `./0-9A-Za-z`, low bits first.
        Crypt = "crypt",
    }
}

impl Encoding {
    /// The bytes that `text` stands for, if it is well formed.
    pub fn decode(self, text: &str) -> Option<Zeroizing<Vec<u8>>> {
        self.read(text).ok()
    }

    /// Writes `bytes`: base64 with padding, hex in lower case, text with U+FFFD for invalid UTF-8.
    pub fn encode(self, bytes: &[u8]) -> Zeroizing<String> {
        Zeroizing::new(match self {
            Self::Text => String::from_utf8_lossy(bytes).into_owned(),
            Self::Base64 => STANDARD.encode(bytes),
            Self::Hex => base16ct::lower::encode_string(bytes),
            Self::Crypt => Base64ShaCrypt::encode_string(bytes),
        })
    }

    pub(crate) fn read(self, text: &str) -> Result<Bytes, Flaw> {
        match self {
            Self::Text => Ok(raw(text)),
            Self::Base64 => b64(text, false),
            Self::Hex => {
                let mut bytes = Bytes::new(vec![0; text.len() / 2]);
                base16ct::mixed::decode(text, &mut bytes).or(Err(BAD_ENCODING))?;
                Ok(bytes)
            }
            Self::Crypt => Base64ShaCrypt::decode_vec(text).map(Bytes::new).or(Err(BAD_ENCODING)),
        }
    }
}

/// Joins the parts of a stored value in one allocation, so that no unwiped copy is left behind.
pub(crate) fn join(parts: &[&str]) -> Zeroizing<String> {
    Zeroizing::new(parts.concat())
}

pub(crate) fn raw(text: &str) -> Bytes {
    text.as_bytes().to_vec().into()
}

fn decode(engine: &GeneralPurpose, text: &str) -> Result<Bytes, Flaw> {
    let mut bytes = Bytes::default();
    engine.decode_vec(text, &mut bytes).or(Err(BAD_ENCODING))?;
    Ok(bytes)
}

pub(crate) fn replace(text: &str, from: char, to: char) -> Zeroizing<String> {
    let mut replaced = Zeroizing::new(String::with_capacity(text.len()));
    replaced.extend(text.chars().map(|c| if c == from { to } else { c }));
    replaced
}

/// Base64, of which the last character may have `stray_bits` that belong to no byte.
pub(crate) fn b64(text: &str, stray_bits: bool) -> Result<Bytes, Flaw> {
    let rules = PAD_INDIFFERENT.with_decode_allow_trailing_bits(stray_bits);
    decode(&GeneralPurpose::new(&base64::alphabet::STANDARD, rules), &replace(text, '.', '+'))
}

/// As [`b64`], in bcrypt's alphabet.
pub(crate) fn bf64(text: &str, stray_bits: bool) -> Result<Bytes, Flaw> {
    let rules = NO_PAD.with_decode_allow_trailing_bits(stray_bits);
    decode(&GeneralPurpose::new(&base64::alphabet::BCRYPT, rules), text)
}

pub(crate) fn to_bf64(bytes: &[u8]) -> Zeroizing<String> {
    GeneralPurpose::new(&base64::alphabet::BCRYPT, NO_PAD).encode(bytes).into()
}

const H64: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// The value of one character of crypt(3)'s alphabet.
pub(crate) fn h64_digit(character: u8) -> Result<u32, Flaw> {
    let position = H64.iter().position(|&known| known == character);
    position.map(|value| value as u32).ok_or(BAD_ENCODING)
}

/// A number in up to five such characters, the lowest digit first.
pub(crate) fn h64_number(digits: &[u8]) -> Result<u32, Flaw> {
    (digits.iter().rev()).try_fold(0, |value, &digit| Ok(value << 6 | h64_digit(digit)?))
}

/// The character for the low six bits of `value`.
pub(crate) fn to_h64_digit(value: u32) -> char {
    H64[value as usize & 63].into()
}

/// Digits only, with no sign or whitespace.
pub(crate) fn number(text: &str) -> Result<u32, Flaw> {
    const BAD_NUMBER: Flaw = "a cost is not a number, or is far too large";
    require(text.bytes().all(|byte| byte.is_ascii_digit()), BAD_NUMBER)?;
    text.parse().or(Err(BAD_NUMBER))
}

pub(crate) fn fields<const N: usize>(text: &str, separator: char) -> Result<[&str; N], Flaw> {
    let fields: Vec<&str> = text.split(separator).collect();
    fields.try_into().or(Err(BAD_LAYOUT))
}
