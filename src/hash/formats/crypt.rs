//! The classic crypt(3) strings.

use super::layout;
use super::marked::Marked;
use crate::algorithms::{Fixed, Function, Iterated, Md5Crypt, SEGMENT_CHARACTERS};
use crate::base::{Flaw, h64_digit};
use crate::hash::Hash;
use crate::policy::Style;

pub(super) const MARKERS: &[&str] = &["$6$", "$5$", "$sha1$", "$1$", "$3$"];
pub(crate) const SHA_CRYPT: &str = "rounds=<rounds>$<salt:text>$<key:crypt>";
const SALT_AND_KEY: &str = "<salt:text>$<key:crypt>";

/// Reads a value with one of [`MARKERS`], or with `$apr1$`.
pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let sha_crypt = |algorithm| {
        let layout = if marked.body.starts_with("rounds=") { SHA_CRYPT } else { SALT_AND_KEY };
        let hash = marked.read(layout, Function::Iterated(algorithm, 5000));
        hash.map(|hash| hash.spelt(marked.prefix(), SHA_CRYPT))
    };
    let md5_crypt = |variant| marked.read(SALT_AND_KEY, Function::Md5Crypt(variant));
    let sha1_crypt = Function::Iterated(Iterated::Sha1Crypt, 0);
    let hash = match marked.marker {
        "$5$" => sha_crypt(Iterated::Sha256Crypt),
        "$6$" => sha_crypt(Iterated::Sha512Crypt),
        "$sha1$" => marked.read("<rounds>$<salt:text>$<key:crypt>", sha1_crypt),
        "$3$" => marked.read("<salt:text>$<key:hex>", Function::Fixed(Fixed::NtCrypt)),
        "$apr1$" => return Ok(md5_crypt(Md5Crypt::Apache)?.in_style(Style::Htpasswd)),
        _ if marked.options.legacy_crypt => md5_crypt(Md5Crypt::Swapped),
        _ => md5_crypt(Md5Crypt::Standard),
    };
    Ok(hash?.in_style(Style::Crypt))
}

/// Two characters of salt, then 11 for each 8 bytes of the password. More than 11 make it
/// bigcrypt, as they do for libxcrypt. BSDi's starts with `_`.
pub(super) fn des(text: &str) -> Result<Hash, Flaw> {
    let (layout, function) = if text.starts_with('_') {
        ("_<rounds:crypt:4><salt:text:4><key:text>", Function::Iterated(Iterated::Bsdi, 0))
    } else {
        let algorithm =
            if text.len() > 2 + SEGMENT_CHARACTERS { Fixed::BigCrypt } else { Fixed::Des };
        ("<salt:text:2><key:text>", Function::Fixed(algorithm))
    };
    text.strip_prefix('_')
        .unwrap_or(text)
        .bytes()
        .try_for_each(|byte| h64_digit(byte).map(drop))?;
    Ok(layout::read(layout, text, function)?.in_style(Style::Crypt))
}
