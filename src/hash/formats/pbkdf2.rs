//! The many formats of PBKDF2.

use super::digest::digest_in;
use super::layout::{self, BINARY};
use super::marked::Marked;
use crate::algorithms::{Digest, Function};
use crate::base::{BAD_LAYOUT, Flaw, b64, require};
use crate::hash::Hash;
use crate::policy::Style;

pub(crate) const PASSLIB: &str = "<rounds>$<salt:ab64>$<key:ab64>";
pub(crate) const PADDED: &str = "<rounds>$<salt:base64>$<key:base64>";
pub(crate) const PHC: &str = "<i,l>$<salt:b64>$<key:b64>";
pub(crate) const DJANGO: &str = "<rounds>$<salt:text>$<key:base64>";
pub(crate) const WERKZEUG: &str = "<rounds>$<salt:text>$<key:hex>";

/// The formats that need no more than a layout.
pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let digest = digest_in(marked.marker);
    let read = |layout| marked.read(layout, Function::pbkdf2(digest));
    let jellyfin = "<rounds>$<salt:HEX>$<key:HEX>";
    let (hash, style) = match marked.marker {
        "$PBKDF2$iterations=" => return read(jellyfin)?.with_key_of(32),
        "$PBKDF2-SHA512$iterations=" => return read(jellyfin)?.with_key_of(64),
        "$pbkdf2$f=SHA256,w=" => return read("<rounds>,l=<l>$<salt:b64>$<key:b64>"),
        "{PBKDF2}$1$" => (read("<salt:text>$<rounds>$<key:hex>")?.with_key_of(20), Style::Dovecot),
        "{PBKDF2}HMACSHA1:" => (read("<rounds>:<salt:base64>:<key:base64>"), Style::TaggedCrypt),
        "{PBKDF2_SHA256}" => {
            let layout = format!("{BINARY}<rounds:hex:8><salt:hex:128><key:hex>");
            (marked.read(&layout, Function::pbkdf2(digest))?.with_key_of(256), Style::TaggedCrypt)
        }
        "pbkdf2_sha256$" | "pbkdf2_sha1$" => {
            (read(DJANGO)?.with_key_of(digest.size()), Style::Django)
        }
        _ => (read(PASSLIB), Style::Authelia),
    };
    Ok(hash?.in_style(style))
}

/// `$pbkdf2-sha256$i=rounds,l=bytes$salt$key`
pub(super) fn read_phc(marked: Marked<'_>) -> Result<Hash, Flaw> {
    phc(Marked { body: marked.whole, ..marked }.inner(PHC_IDS)?, digest_in(marked.marker))
}

const PHC_IDS: &[&str] = &["$pbkdf2-sha256$", "$pbkdf2-sha512$"];

fn phc(marked: Marked<'_>, digest: Digest) -> Result<Hash, Flaw> {
    let layout = if marked.body.contains(',') { PHC } else { "i=<i>$<salt:b64>$<key:b64>" };
    marked.read(layout, Function::pbkdf2(digest))
}

/// `{pbkdf2-sha256}` before a PHC string for the same digest.
pub(super) fn read_radiator(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (digest, inner) = (digest_in(marked.marker), marked.after('}').inner(PHC_IDS)?);
    require(digest_in(inner.marker) == digest, "the tag and the hash name different digests")?;
    Ok(phc(inner, digest)?.in_style(Style::Radiator))
}

/// `$pbkdf2-sha3-256$v=1$i=rounds,l=bytes$salt$key`
pub(super) fn read_sha3(marked: Marked<'_>) -> Result<Hash, Flaw> {
    Ok(phc(marked.version_1()?, Digest::Sha3_256)?.in_style(Style::Pwhash))
}

/// `{PBKDF2-SHA256}rounds$salt$key`. 389-ds and Radiator write padded base64, and OpenLDAP passlib's.
pub(super) fn read_ldap(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (digest, style) = (digest_in(marked.marker), Style::of_shared_tag(marked.whole));
    let hash = marked.read("<rounds>$<salt:base64>$<key:cut>", Function::pbkdf2(digest))?;
    let is_padded = style == Style::Radiator || marked.body.contains(['=', '+']);
    Ok(hash.spelt(marked.prefix(), if is_padded { PADDED } else { PASSLIB }).in_style(style))
}

/// `pbkdf2:sha256:rounds$salt$hex`
pub(super) fn read_werkzeug(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (name, body) = marked.body.split_once(':').ok_or(BAD_LAYOUT)?;
    let digest =
        name.replace('_', "-").parse().or(Err("it names a digest that is not supported"))?;
    let hash = Marked { body, ..marked }.read(WERKZEUG, Function::pbkdf2(digest))?;
    Ok(hash.with_key_of(digest.size())?.in_style(Style::Werkzeug))
}

/// `{SCRAM-SHA-256}rounds,salt,StoredKey,ServerKey`
pub(super) fn read_scram(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let digest = if marked.marker.contains("256") { Digest::Sha256 } else { Digest::Sha1 };
    let function = Function::Scram { digest, rounds: 0 };
    Ok(marked.read("<rounds>,<salt:base64>,<key:halves>", function)?.in_style(Style::Dovecot))
}

/// ASP.NET Identity's bytes. Version 2 has a 0, the salt and the key. Version 3 has a 1, then the
/// digest, the rounds and the salt's length in four bytes each, then the salt and the key.
pub(crate) fn aspnet(text: &str) -> Result<Hash, Flaw> {
    match b64(text, false)?[..] {
        [0, ..] => {
            let function = Function::Pbkdf2 { digest: Digest::Sha1, rounds: 1000 };
            layout::read(&format!("{BINARY}00<salt:hex:32><key:hex>"), text, function)?
                .with_key_of(32)
        }
        [1, 0, 0, 0, id @ 0..3, _, _, _, _, 0, 0, 0, salt @ 16..=255, ..] => {
            let digest = [Digest::Sha1, Digest::Sha256, Digest::Sha512][usize::from(id)];
            let (start, width) = (format!("{BINARY}01{id:08x}"), 2 * usize::from(salt));
            let layout = format!("{start}<rounds:hex:8>{salt:08x}<salt:hex:{width}><key:hex>");
            Ok(layout::read(&layout, text, Function::pbkdf2(digest))?.spelt("", &layout))
        }
        _ => Err("it is not in version 2 or 3 of ASP.NET Identity's layout"),
    }
}
