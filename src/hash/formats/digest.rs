//! Plain text, bare and salted digests, and phpass.

use super::marked::Marked;
use crate::algorithms::{Digest, Fixed, Function, Order};
use crate::base::{
    BAD_COSTS, BAD_KEY_LENGTH, BAD_LAYOUT, Bytes, Encoding, Flaw, WordPress, h64_digit, join,
    number, raw, replace, require,
};
use crate::hash::{Hash, Input};
use crate::policy::Style;

pub(super) fn plain(algorithm: Fixed, password: Bytes) -> Result<Hash, Flaw> {
    require(!password.is_empty(), "no password follows the prefix")?;
    Hash::unsalted(Function::Fixed(algorithm), password)
}

pub(super) fn read_plain(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let style = if marked.marker == "$plaintext$" { Style::Authelia } else { Style::Dovecot };
    Ok(plain(Fixed::Plain, marked.bytes(Encoding::Text)?)?.in_style(style))
}

/// `LENGTH-password`. Dovecot ignores the rest of a password if this much of it is stored.
pub(super) fn read_truncated(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (length, password) = marked.body.split_once('-').ok_or(BAD_LAYOUT)?;
    let is_cut = !length.is_empty() && number(length)? as usize == password.len();
    let algorithm = if is_cut { Fixed::Truncated } else { Fixed::Plain };
    Ok(plain(algorithm, raw(password))?.in_style(Style::Dovecot))
}

pub(super) fn nthash(text: &str) -> Result<Hash, Flaw> {
    Hash::unsalted(Function::Fixed(Fixed::NtHash), Encoding::Hex.read(text)?)
}

pub(super) fn read_nthash(marked: Marked<'_>) -> Result<Hash, Flaw> {
    Ok(nthash(marked.body)?.in_style(Style::Radiator))
}

/// Its key is in the base64 of URLs.
pub(super) fn read_wordpress_fast(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let key = Encoding::Base64.read(&replace(&replace(marked.body, '-', '+'), '_', '/'))?;
    Hash::unsalted(Function::Fixed(Fixed::WordPressFast), key)
}

/// The digest that a marker such as `{SSHA256}` names. Those that name none mean SHA-1.
pub(super) fn digest_in(marker: &str) -> Digest {
    let marker = marker.to_ascii_lowercase();
    let named = Digest::ALL.iter().find(|digest| marker.contains(digest.word()));
    named.copied().unwrap_or(Digest::Sha1)
}

/// How `size` bytes are written in `text`: hex and base64 differ in length.
pub(super) fn hex_or_base64(text: &str, size: usize) -> Encoding {
    if text.len() == 2 * size { Encoding::Hex } else { Encoding::Base64 }
}

pub(super) fn read_unsalted(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let digest = digest_in(marked.marker);
    let (function, size, style) = match (marked.marker, marked.encoding) {
        ("{PLAIN-MD4}", _) => (Function::Fixed(Fixed::Md4), 16, Style::Dovecot),
        ("{CRAM-MD5}" | "{HMAC-MD5}", _) => (Function::Fixed(Fixed::CramMd5), 32, Style::Dovecot),
        // Its salt is the user's name and realm.
        ("{DIGEST-MD5}", _) => (Function::digest(digest, Order::SaltPassword), 16, Style::Dovecot),
        ("{SHA}", None) => (Function::digest(digest, Order::PasswordSalt), 20, Style::Htpasswd),
        _ => (Function::digest(digest, Order::PasswordSalt), digest.size(), Style::TaggedCrypt),
    };
    let hash = Hash::unsalted(function, marked.bytes(hex_or_base64(marked.body, size))?)?;
    let input = if marked.marker == "{DIGEST-MD5}" { Input::Unnamed } else { Input::Password };
    Ok(hash.reading(input).in_style(style))
}

/// The digest of the password and the salt, then the salt.
pub(super) fn read_salted(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (digest, bytes) = (digest_in(marked.marker), marked.bytes(Encoding::Base64)?);
    let (key, salt) = bytes.split_at_checked(digest.size()).ok_or(BAD_KEY_LENGTH)?;
    require(!salt.is_empty(), "the salt is missing")?;
    let function = Function::digest(digest, Order::PasswordSalt);
    Ok(Hash::new(function, salt.to_vec().into(), key.to_vec().into())?.in_style(Style::TaggedCrypt))
}

pub(super) fn read_django(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let function = Function::digest(Digest::Md5, Order::SaltPassword);
    Ok(marked.read("<salt:text>$<key:hex>", function)?.in_style(Style::Django))
}

/// `{OTP}DIGEST sequence seed key`
pub(super) fn read_otp(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let inner = marked.inner(&["md4", "md5", "sha1"])?;
    let algorithm = format!("otp-{}", inner.marker).parse().or(Err(BAD_LAYOUT))?;
    let hash = inner.read(" <rounds> <salt:text> <key:hex>", Function::Iterated(algorithm, 0))?;
    Ok(hash.in_style(Style::Dovecot))
}

/// One character for log2 of the rounds, eight of salt, then the key.
pub(super) fn read_phpass(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let log2 = h64_digit(marked.body.bytes().next().ok_or(BAD_LAYOUT)?)?;
    require((7..=30).contains(&log2), BAD_COSTS)?;
    let (salt, key) = (marked.body.get(1..9).zip(marked.body.get(9..))).ok_or(BAD_LAYOUT)?;
    let digest = if marked.marker.ends_with("$S$") { Digest::Sha512 } else { Digest::Md5 };
    let md5_first = marked.marker.starts_with('U');
    let function = Function::Phpass { digest, rounds: 1 << log2, md5_first };
    let mut hash = Hash::new(function, raw(salt), phpass_key(digest, key)?)?;
    if marked.marker == "$P$" {
        hash.preparation.wordpress = WordPress::Perhaps;
    }
    // Today's WordPress, phpBB and Drupal all read `$2y$`.
    Ok(hash.in_style(Style::Htpasswd))
}

pub(super) fn phpass_key(digest: Digest, text: &str) -> Result<Bytes, Flaw> {
    // Drupal cuts the encoded digest at 43 characters, two bits into its 33rd byte.
    let end = if digest == Digest::Sha512 && text.len() == 43 { "." } else { "" };
    let mut key = Encoding::Crypt.read(&join(&[text, end]))?;
    let length = key.len() - end.len();
    key.truncate(length);
    Ok(key)
}
