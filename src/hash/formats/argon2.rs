//! Argon2's PHC string.

use pwhash_kernels::Argon2Variant;

use super::marked::Marked;
use crate::algorithms::Function;
use crate::base::Flaw;
use crate::hash::Hash;
use crate::policy::Style;

pub(super) const MARKERS: &[&str] = &["$argon2id$", "$argon2i$", "$argon2d$"];
pub(crate) const LAYOUT: &str = "v=19$<m,t,p>$<salt:b64>$<key:b64>";

pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let layout = match marked.body.starts_with("v=") {
        // Authelia ignores the length of the key that some of its releases wrote.
        true if marked.is_outermost() && marked.body.contains(",k=") => {
            "v=<v>$<m,t,p,k>$<salt:b64>$<key:b64>"
        }
        true => "v=<v>$<m,t,p>$<salt:b64>$<key:b64>",
        // The field was added with version 19.
        false => "<m,t,p>$<salt:b64>$<key:b64>",
    };
    let function = Function::argon2(variant(marked.marker.trim_matches('$'))?, 16);
    Ok(marked.read(layout, function)?.spelt(marked.prefix(), LAYOUT).in_style(Style::Authelia))
}

/// Reads the string that follows another's marker.
pub(super) fn read_inner(marked: Marked<'_>, style: Style) -> Result<Hash, Flaw> {
    Ok(read(marked.inner(MARKERS)?)?.in_style(style))
}

pub(super) fn variant(name: &str) -> Result<Argon2Variant, Flaw> {
    name.parse().ok().ok_or("it names no variant of Argon2")
}
