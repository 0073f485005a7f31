//! Markers that stand before a whole hash in another format.

use super::marked::Marked;
use super::{argon2, bcrypt, crypt, scrypt};
use crate::algorithms::Prehash;
use crate::base::Flaw;
use crate::hash::Hash;
use crate::policy::Style;

/// `{CRYPT}` before any crypt(3) string, or for Authelia before an Argon2 one.
pub(super) fn read_crypt(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let hash = match marked.body.split('$').take(2).collect::<Vec<_>>()[..] {
        ["", "argon2id" | "argon2i" | "argon2d"] if marked.marker == "{CRYPT}" => {
            return argon2::read_inner(marked, Style::Authelia);
        }
        ["", "y" | "7"] => scrypt::read(marked.inner(&["$y$", "$7$"])?),
        ["", id] if id.starts_with('2') => bcrypt::read(marked.inner(bcrypt::MARKERS)?),
        ["", _] => crypt::read(marked.inner(crypt::MARKERS)?),
        _ => crypt::des(marked.body),
    };
    Ok(hash?.in_style(Style::TaggedCrypt))
}

/// A marker that names the scheme of the string after it.
pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let crypt = |id, style| Ok(crypt::read(marked.after('}').inner(&[id])?)?.in_style(style));
    match marked.marker {
        "{ARGON2}" => argon2::read_inner(marked, Style::of_shared_tag(marked.whole)),
        "{ARGON2ID}" | "{ARGON2I}" => argon2::read_inner(marked, Style::Dovecot),
        "argon2$" => argon2::read_inner(marked.after('2'), Style::DjangoArgon2),
        "{BLF-CRYPT}" => bcrypt::read_inner(marked, Prehash::None, Style::Dovecot),
        "{BCRYPT}" => bcrypt::read_inner(marked, Prehash::None, Style::Htpasswd),
        "{CRYPT-SHA256}" => crypt("$5$", Style::Radiator),
        "{CRYPT-SHA512}" => crypt("$6$", Style::Radiator),
        "{SHA256-CRYPT}" => crypt("$5$", Style::Dovecot),
        "{SHA512-CRYPT}" => crypt("$6$", Style::Dovecot),
        _ => crypt("$1$", Style::Dovecot),
    }
}

/// A version, `|`, and a hash from PHP. Nextcloud also reads a bare `$2y$`, and no bare Argon2.
pub(super) fn read_nextcloud(marked: Marked<'_>) -> Result<Hash, Flaw> {
    match marked.marker.starts_with('1') {
        true => bcrypt::read_inner(marked.after('|'), Prehash::None, Style::Htpasswd),
        false => argon2::read_inner(marked.after('|'), Style::Htpasswd),
    }
}
