//! `{fusionauth}SCHEME$FACTOR$SALT$HASH`: the four fields of a FusionAuth record as one string.

use super::marked::Marked;
use super::{bcrypt, digest, pbkdf2};
use crate::algorithms::{Digest, Function, Order, Prehash};
use crate::base::{BAD_LAYOUT, Flaw, b64, number, raw, require};
use crate::hash::Hash;
use crate::policy::Style;

const UNKNOWN: Flaw = "its `encryptionScheme` is unknown; describe it in a [schemes.NAME] table";

/// The function of a scheme that FusionAuth has built in.
pub(crate) fn built_in(name: &str) -> Option<Function> {
    let phpass = |digest| Function::Phpass { digest, rounds: 0, md5_first: false };
    Some(match name {
        "salted-md5" => Function::digest(Digest::Md5, Order::PasswordSalt),
        "salted-sha256" => Function::digest(Digest::Sha256, Order::PasswordSalt),
        "salted-hmac-sha256" => Function::Hmac(Digest::Sha256),
        "salted-pbkdf2-hmac-sha256" | "salted-pbkdf2-hmac-sha256-512" => {
            Function::pbkdf2(Digest::Sha256)
        }
        "salted-pbkdf2-hmac-sha512-512" => Function::pbkdf2(Digest::Sha512),
        "bcrypt" => Function::bcrypt(Prehash::None),
        "phpass-md5" => phpass(Digest::Md5),
        // The second is how FusionAuth's own manual misspells it.
        "phpass-sha512" | "phppass-sha512" => phpass(Digest::Sha512),
        _ => return None,
    })
}

pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (name, body) = marked.body.split_once('$').ok_or(BAD_LAYOUT)?;
    let marked = Marked { body, ..marked };
    let (factor, rest) = body.split_once('$').ok_or(BAD_LAYOUT)?;
    // A salt that is used as text may itself hold a `$`.
    let (salt, key) = rest.rsplit_once('$').ok_or(BAD_LAYOUT)?;
    let whole = rest.split_once('$').map(|(_, hash)| hash).filter(|hash| hash.starts_with('$'));
    let hash = match (built_in(name), whole) {
        (None, _) => {
            let scheme = marked.options.scheme(name).ok_or(UNKNOWN)?;
            scheme.assemble(marked.prefix(), [factor, salt, key])
        }
        // A whole bcrypt string has its own cost and salt.
        (Some(function @ Function::Bcrypt { .. }), Some(body)) => {
            let inner = Marked { body, ..marked }.inner(&["$2a$", "$2b$", "$2y$"])?;
            Ok(inner.read(bcrypt::LAYOUT, function)?.spelt(marked.prefix(), bcrypt::SPLIT))
        }
        (Some(hmac @ Function::Hmac(_)), _) => Hash::new(hmac, b64(salt, false)?, b64(key, false)?),
        (Some(function), _) => {
            let missing = "the record has no `factor`; add the one from the server's settings";
            require(!factor.is_empty(), missing)?;
            match function {
                Function::Bcrypt { .. } => marked.read(bcrypt::SPLIT, function),
                Function::Pbkdf2 { .. } => {
                    let length = if name.ends_with("-512") { 64 } else { 32 };
                    marked.read(pbkdf2::PADDED, function)?.with_key_of(length)
                }
                Function::Phpass { digest, .. } => {
                    // The manual says only "base64", where phpass has its own. Padding tells them apart.
                    let is_padded = key.ends_with('=');
                    let mut key =
                        if is_padded { b64(key, false) } else { digest::phpass_key(digest, key) }?;
                    if key.len() == digest.size() {
                        key.truncate(32);
                    }
                    Hash::new(function.costing(&[number(factor)?]), raw(salt), key)
                }
                _ => marked.read(pbkdf2::PADDED, function),
            }
        }
    };
    Ok(hash?.in_style(Style::FusionAuth))
}
