//! Hashes that an application keeps in several columns, which a query joins behind a marker of ours.
//! No new hash is written in these formats, since it could not be put back into the columns.

use pwhash_kernels::Argon2Variant;

use super::digest::digest_in;
use super::marked::Marked;
use super::{argon2, bcrypt, layout};
use crate::algorithms::{Digest, Function};
use crate::base::{BAD_LAYOUT, Flaw, b64, fields, number};
use crate::hash::Hash;

const UNKNOWN: Flaw = "it names an unknown algorithm";

/// `ALGORITHM$SALT$HASH`. The algorithm is followed by its costs, or else has Gitea's first ones.
pub(super) fn read_gitea(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let (name, text) = marked.version_1()?.body.split_once('$').ok_or(BAD_LAYOUT)?;
    let argon2 = Function::argon2(Argon2Variant::Argon2id, 19);
    let (costs, function) = match name {
        "" | "pbkdf2" => ("<rounds>", Function::pbkdf2(Digest::Sha256).costing(&[10_000])),
        "argon2" => ("<t>$<m>$<p>", argon2.costing(&[65_536, 2, 8])),
        "scrypt" => ("<N>$<r>$<p>", Function::SCRYPT.costing(&[16, 16, 2])),
        // The hash is a whole string, and the salt before it is not used.
        "bcrypt" => {
            let body = &text[text.rfind("$$").ok_or(BAD_LAYOUT)? + 1..];
            let inner = Marked { body, ..marked }.inner(bcrypt::MARKERS)?;
            return Ok(Hash { spelling: None, style: None, ..bcrypt::read(inner)? });
        }
        _ => return Err(UNKNOWN),
    };
    match text.matches('$').count() {
        1 => layout::read("<salt:gitea>$<key:hex>", text, function)?.with_key_of(50),
        _ => layout::read(&format!("{costs}$<l>$<salt:gitea>$<key:hex>"), text, function),
    }
}

/// `ALGORITHM$ITERATIONS$SALT$VALUE$TYPE$VERSION$MEMORY$PARALLELISM`, the last four for Argon2 alone.
pub(super) fn read_keycloak(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let [name, rounds, salt, key, kind, version, memory, lanes] =
        fields(marked.version_1()?.body, '$')?;
    let function = match (name, version) {
        ("pbkdf2" | "pbkdf2-sha256" | "pbkdf2-sha512", _) => {
            Function::Pbkdf2 { digest: digest_in(name), rounds: number(rounds)? }
        }
        ("argon2", "1.3" | "1.0") => {
            let variant = argon2::variant(&format!("argon2{kind}"))?;
            let function = Function::argon2(variant, if version == "1.3" { 19 } else { 16 });
            function.costing(&[number(memory)?, number(rounds)?, number(lanes)?])
        }
        _ => return Err(UNKNOWN),
    };
    Hash::new(function, b64(salt, false)?, b64(key, false)?)
}
