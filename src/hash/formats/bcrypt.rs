//! bcrypt, and the formats that hash the password first.

use pwhash_kernels::BcryptKey;

use super::marked::Marked;
use crate::algorithms::{Function, Prehash};
use crate::base::{BAD_LAYOUT, Flaw, WordPress};
use crate::hash::Hash;
use crate::policy::Style;

pub(super) const MARKERS: &[&str] = &["$2b$", "$2a$", "$2y$", "$2x$"];
pub(crate) const LAYOUT: &str = "<cost::2>$<salt:bcrypt:22><key:bcrypt>";
/// With the cost as it is, and the salt apart from the key.
pub(crate) const SPLIT: &str = "<cost>$<salt:bcrypt>$<key:bcrypt>";

pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    // Authelia drops the cost's leading zero when it rewrites its file.
    if marked.is_outermost() && marked.body.find('$') == Some(1) {
        let function = function(marked.marker, Prehash::None);
        let hash = marked.read("<cost>$<salt:bcrypt:22><key:bcrypt>", function)?;
        return Ok(hash.spelt(marked.marker, LAYOUT).in_style(Style::Authelia));
    }
    // The other letters come from Apache, PHP and Java, which read no other crypt(3) scheme.
    let style = if marked.marker == "$2b$" { Style::Crypt } else { Style::Htpasswd };
    Ok(marked.read(LAYOUT, function(marked.marker, Prehash::None))?.in_style(style))
}

/// Reads the string that follows another's marker.
pub(super) fn read_inner(marked: Marked<'_>, prehash: Prehash, style: Style) -> Result<Hash, Flaw> {
    let inner = marked.inner(MARKERS)?;
    Ok(inner.read(LAYOUT, function(inner.marker, prehash))?.in_style(style))
}

pub(super) fn read_django(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let prehash = if marked.marker == "bcrypt$" { Prehash::None } else { Prehash::Django };
    read_inner(marked, prehash, Style::Django)
}

pub(super) fn read_wordpress(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let mut hash = read_inner(marked.after('p'), Prehash::WordPress, Style::Htpasswd)?;
    hash.preparation.wordpress = WordPress::Perhaps;
    Ok(hash)
}

/// `$bcrypt-sha256$v=2,t=2b,r=C$salt$key`, or the older `$bcrypt-sha256$2b,C$salt$key`.
pub(super) fn read_passlib(marked: Marked<'_>) -> Result<Hash, Flaw> {
    // All four versions agree on the base64 that bcrypt is given here.
    let new = marked.inner(&["v=2,t=2a,r=", "v=2,t=2b,r=", "v=2,t=2x,r=", "v=2,t=2y,r="]);
    let prehash = if new.is_ok() { Prehash::PasslibV2 } else { Prehash::PasslibV1 };
    let inner = new.or(marked.inner(&["2a,", "2b,"])).or(Err(BAD_LAYOUT))?;
    Ok(inner.read(SPLIT, Function::bcrypt(prehash))?.in_style(Style::Authelia))
}

/// The function of a version such as `2a`, with or without its `$` signs.
pub(super) fn function(version: &str, prehash: Prehash) -> Function {
    let key = match version.trim_matches('$') {
        "2a" => BcryptKey::Guarded,
        "2x" => BcryptKey::SignExtended,
        _ => BcryptKey::Standard,
    };
    Function::Bcrypt { cost: 0, key, prehash }
}
