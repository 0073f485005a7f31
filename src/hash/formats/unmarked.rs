//! Values in which no marker was recognised.
//!
//! Anyone who has seen the store could log in with a value that is read as plain text. So a value
//! that may be a hash, or a corrupted one, is refused first.

use super::detect::detect;
use super::marked::Options;
use super::table::FORMATS;
use super::{crypt, digest};
use crate::algorithms::{Digest, Fixed, Function, Order};
use crate::base::{Error, Flaw, h64_digit, raw};
use crate::hash::Hash;
use crate::policy::Style;

keywords! {
    /// What a value with no marker is. Only the store's owner can know.
    #[derive(Default)]
    pub enum Unprefixed {
        /// An error.
        #[default]
        Refuse = "refuse",
        /// The password itself.
        Plaintext = "plaintext",
        /// DES crypt, bigcrypt or BSDi's extended DES.
        Crypt = "crypt",
        /// An unsalted digest in hex or base64, as are the next three.
        Md5 = "md5",
        Sha1 = "sha1",
        Sha256 = "sha256",
        Sha512 = "sha512",
        /// An NT hash in hex.
        NtHash = "nthash",
    }
}

/// Markers of Django's, Werkzeug's and PostgreSQL's formats that we do not read.
const FOREIGN_MARKERS: &str = "crypt$ pbkdf2_sha sha1$ sha224$ sha256$ sha384$ sha512$ \
    unsalted_md5$ unsalted_sha1$ SCRAM-SHA-256$";

/// The outer error means that `stored` is not an unprefixed value at all. The inner one means that
/// it is a damaged one.
pub(crate) fn read(
    stored: &str,
    unprefixed: Unprefixed,
    options: Options<'_>,
) -> Result<Result<Hash, Flaw>, Error> {
    if bears_marker(stored) {
        return Err(accident(stored).unwrap_or(Error::UnknownFormat));
    }
    if holds_hash(stored, options) {
        let text_before = "there are quotes, spaces or other text before the hash; remove them";
        return Err(accident(stored).unwrap_or(Error::Mangled(text_before)));
    }
    // Whitespace is part of a password, but never of a digest.
    let trimmed = stored.trim_ascii();
    let unsalted = |digest: Digest| {
        let key = digest::hex_or_base64(trimmed, digest.size()).read(trimmed)?;
        Hash::unsalted(Function::digest(digest, Order::PasswordSalt), key)
    };
    Ok(match unprefixed {
        Unprefixed::Refuse => return Err(accident(stored).unwrap_or(Error::NoMarker)),
        // The other kinds have a layout to check, and a valid DES hash can look like a paste error.
        Unprefixed::Plaintext => match accident(stored) {
            Some(error) => return Err(error),
            // Radiator would take an untagged replacement for the password.
            None => {
                digest::plain(Fixed::Plain, raw(stored)).map(|hash| hash.in_style(Style::Radiator))
            }
        },
        Unprefixed::Crypt => crypt::des(trimmed),
        Unprefixed::Md5 => unsalted(Digest::Md5),
        Unprefixed::Sha1 => unsalted(Digest::Sha1),
        Unprefixed::Sha256 => unsalted(Digest::Sha256),
        Unprefixed::Sha512 => unsalted(Digest::Sha512),
        Unprefixed::NtHash => digest::nthash(trimmed),
    })
}

/// Detects common mistakes in pasting a hash.
pub(crate) fn accident(stored: &str) -> Option<Error> {
    if stored.trim_start().starts_with("Digest:") {
        return Some(Error::Mangled(
            "the hash was pasted with the label `Digest: `; remove the label",
        ));
    }
    let untagged = match stored.split_once('}') {
        Some((tag, rest)) if tag.starts_with('{') => rest,
        _ => stored,
    };
    eaten_by_shell(untagged).then_some(Error::Mangled(
        "a shell seems to have expanded the hash's `$` parts; store it again, in single quotes",
    ))
}

/// Whether `text` is what remains of a hash in which each `$name` and `$1` became nothing.
fn eaten_by_shell(text: &str) -> bool {
    // With each run of digits as one `0`, `$argon2id$v=19$m=64,t=3,p=4$…` leaves `=0=0,t=0,p=0…`.
    let mut shape = zeroize::Zeroizing::new(Vec::with_capacity(text.len()));
    shape.extend(text.bytes().map(|byte| if byte.is_ascii_digit() { b'0' } else { byte }));
    let sha_crypt = shape.starts_with(b"=0000");
    shape.dedup_by(|next, last| *next == b'0' && *last == b'0');
    let remains = [
        "=0=0,t=0",
        "=0,t=0",
        "=0,r=0",
        "-sha0",
        "argon0=0",
        "pbkdf0_sha0",
        "-wrap=0",
        "-relief=0",
    ];
    let known = remains.iter().any(|start| shape.starts_with(start.as_bytes()));
    // A shell keeps a `$` only where no name follows it.
    let expanded = text.split('$').skip(1).all(|rest| rest.starts_with(['.', '/', '+']));
    expanded && (sha_crypt || known || eaten_bcrypt(text) == Some(true))
}

/// `$2b$12$…` leaves `b2`. In `$2y$05$…`, the `$0` also leaves the shell's own name: `ybash5`.
fn eaten_bcrypt(text: &str) -> Option<bool> {
    let rest = text.strip_prefix(['a', 'b', 'y'])?;
    let (shell, rest) = rest.split_once(|c: char| c.is_ascii_digit())?;
    let named = ["sh", "bash", "dash", "zsh"].contains(&shell.rsplit(['-', '/', '.']).next()?);
    // Of the 53 characters, those from the first `.` or `/` stay, or all after a leading digit.
    let rest = rest.strip_prefix('$').unwrap_or(rest);
    let left = rest.is_empty() || rest.starts_with(['.', '/']) || rest.len() == 52;
    Some((shell.is_empty() || named) && left && rest.bytes().all(|byte| h64_digit(byte).is_ok()))
}

/// Whether `stored` starts with something like a marker, or is a truncated one.
fn bears_marker(stored: &str) -> bool {
    let closed =
        |open, close| stored.strip_prefix(open).is_some_and(|rest: &str| rest.contains(close));
    // The table does not list a tag's suffix, as in `{SHA256.HEX}`.
    let stem = match stored.split_once('.') {
        Some((stem, _)) if stem.starts_with('{') => stem,
        _ => stored,
    };
    let cut_short = stored.starts_with(['$', '{'])
        && (FORMATS.iter().filter(|format| !format.yields).flat_map(|format| format.markers)).any(
            |marker| {
                (marker.get(..stem.len())).is_some_and(|start| start.eq_ignore_ascii_case(stem))
            },
        );
    let foreign = FOREIGN_MARKERS.split(' ').any(|marker| stored.starts_with(marker));
    closed('{', '}') || closed('$', '$') || cut_short || foreign
}

/// Whether `stored` is a marked value in quotes or whitespace, or a whole hash after other text.
fn holds_hash(stored: &str, options: Options<'_>) -> bool {
    let bare = stored.trim_matches(|c: char| c.is_whitespace() || "\"'\\\u{feff}".contains(c));
    let whole_hash = |(start, _)| {
        let found = bare.get(start..).and_then(|rest| detect(rest, options));
        found.is_some_and(|found| !found.yields() && found.read().is_ok())
    };
    bears_marker(bare)
        || detect(bare, options).is_some()
        || bare.match_indices(['$', '{']).any(whole_hash)
}
