//! MediaWiki's `:TYPE:…`, for the types that it has unless a site adds its own.

use super::marked::Marked;
use super::{argon2, bcrypt, layout};
use crate::algorithms::{Digest, Formula, Function, Order, Prehash};
use crate::base::{BAD_LAYOUT, Encoding, Flaw, fields, join, raw, require};
use crate::hash::Hash;

const UNKNOWN_DIGEST: Flaw = "it names a digest that is not supported";

pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    match marked.marker {
        ":argon2:" => Ok(Hash { style: None, ..argon2::read(marked.inner(argon2::MARKERS)?)? }),
        ":bcrypt:" => marked.read(bcrypt::SPLIT, Function::bcrypt(Prehash::None)),
        _ => {
            let (digest, body) = digest_before(marked.body)?;
            let layout = "<rounds>:<l>:<salt:base64>:<key:base64>";
            Marked { body, ..marked }.read(layout, Function::pbkdf2(digest))
        }
    }
}

/// `:A:KEY` or `:B:SALT:KEY`. One old release wrote the second after `:A:`.
pub(super) fn read_md5(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let Some((salt, key)) = marked.body.split_once(':') else {
        require(marked.marker == ":A:", BAD_LAYOUT)?;
        let function = Function::digest(Digest::Md5, Order::PasswordSalt);
        return Hash::unsalted(function, Encoding::Hex.read(marked.body)?);
    };
    let function = Function::Nested(Formula::read("md5(salt + '-' + hex(md5(password)))")?);
    Hash::new(function, raw(salt), Encoding::Hex.read(key)?)
}

/// `!DIGEST:ROUNDS:LENGTH!OLDSALT!SALT!KEY`: PBKDF2 of what [`read_md5`] reads as the key.
pub(super) fn read_layered(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let ["", costs, old_salt, salt, key] = fields(marked.body, '!')? else {
        return Err(BAD_LAYOUT);
    };
    require(!old_salt.is_empty() || marked.marker == ":pbkdf2-legacyA:", BAD_LAYOUT)?;
    let (digest, costs) = digest_before(costs)?;
    let (text, layout) =
        (join(&[costs, "!", salt, "!", key]), "<rounds>:<l>!<salt:base64>!<key:base64>");
    let md5_salt = u32::try_from(old_salt.len()).or(Err(BAD_LAYOUT))?;
    let function = Function::Pbkdf2OfMd5 { digest, rounds: 0, md5_salt };
    let outer = layout::Fields::read(layout, &text, function)?;
    Hash::new(outer.function, [old_salt.as_bytes(), &outer.salt].concat().into(), outer.key)
}

fn digest_before(text: &str) -> Result<(Digest, &str), Flaw> {
    let (name, rest) = text.split_once(':').ok_or(BAD_LAYOUT)?;
    Ok((name.parse().or(Err(UNKNOWN_DIGEST))?, rest))
}
