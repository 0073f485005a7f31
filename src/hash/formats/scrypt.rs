//! The four formats of scrypt, and yescrypt.

use super::marked::Marked;
use crate::algorithms::Function;
use crate::base::Flaw;
use crate::hash::Hash;
use crate::policy::Style;

/// libsodium writes and reads `$7$` salts of this length only.
pub(crate) const LIBSODIUM_SALT: usize = 43;

pub(crate) const PASSLIB: &str = "<ln,r,p>$<salt:b64>$<key:b64>";
pub(crate) const CRYPT: &str = "<ln:crypt:1><r:crypt:5><p:crypt:5><salt:text>$<key:crypt>";
pub(crate) const WERKZEUG: &str = "<N>:<r>:<p>$<salt:text>$<key:hex>";
pub(crate) const YESCRYPT: &str = "<yescrypt>$<salt:crypt>$<key:crypt>";
const DJANGO: &str = "<N>$<salt:text>$<r>$<p>$<key:base64>";

pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let read = |layout, style| marked.read(layout, Function::SCRYPT).map(|it| it.in_style(style));
    match marked.marker {
        "$scrypt$" => read(PASSLIB, Style::Authelia),
        "scrypt$" => read(DJANGO, Style::Django)?.with_key_of(64),
        "scrypt:" => read(WERKZEUG, Style::Werkzeug)?.with_key_of(64),
        "$y$" => read(YESCRYPT, Style::Crypt),
        _ => {
            let hash = read(CRYPT, Style::Crypt)?.with_key_of(32)?;
            let is_libsodiums = hash.salt_length() == LIBSODIUM_SALT;
            Ok(if is_libsodiums { hash.in_style(Style::Libsodium) } else { hash })
        }
    }
}
