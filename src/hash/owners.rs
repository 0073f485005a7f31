//! Which stored values another program can use.

use crate::base::Error;
use crate::formats::unmarked::Unprefixed;
use crate::parser::Parser;
use crate::policy::{Limits, Style};

impl Style {
    /// Whether the style's program can load `stored` and means by it what we do. The rules are
    /// known for Authelia, Apache, crypt(3), Dovecot, Django and Radiator; for others it is true.
    pub fn loads(self, stored: &str) -> bool {
        let limits = Limits { memory: u64::MAX, seconds: u32::MAX };
        let parsed =
            Parser { limits, unprefixed: Unprefixed::Crypt, ..Parser::default() }.parse(stored);
        let (format, style) =
            parsed.as_ref().map_or(("", None), |hash| (hash.format(), hash.style()));
        let crypt = style == Some(Self::Crypt)
            || format == "scrypt-7"
            || (format == "bcrypt" && style != Some(Self::Authelia));
        match self {
            // One value that it cannot decode, a lock too, stops it from loading the whole file.
            Self::Authelia => parsed.is_ok() && authelia_decodes(stored),
            // It would take a lock for the password.
            Self::Radiator => {
                format.starts_with("radiator")
                    || matches!(format, "tagged-argon2" | "ldap-pbkdf2" | "nthash")
            }
            _ if matches!(parsed, Err(Error::Locked)) => true,
            Self::Crypt => crypt,
            Self::Htpasswd => {
                crypt || format == "apr1" || (stored.starts_with("{SHA}") && stored.ends_with('='))
            }
            Self::Dovecot if format.starts_with("dovecot") => true,
            Self::Dovecot if format.ends_with("digest") => {
                !stored.split('}').take(1).any(|tag| tag.contains("384"))
            }
            Self::Dovecot => crypt || (format == "tagged-crypt" && style != Some(Self::Authelia)),
            Self::Django | Self::DjangoArgon2 => format.starts_with("django"),
            _ => true,
        }
    }
}

/// The rules of go-crypt's default decoder, for a value that is well formed.
fn authelia_decodes(stored: &str) -> bool {
    let text =
        ["{CRYPT}", "{ARGON2}"].iter().find_map(|tag| stored.strip_prefix(tag)).unwrap_or(stored);
    // Its base64 has no padding, and has `.` in place of `+` for PBKDF2 alone.
    let lack = |fields: &[&str], stray| fields.iter().all(|field| !field.contains(['=', stray]));
    match &text.split('$').collect::<Vec<_>>()[..] {
        ["", "argon2id" | "argon2i" | "argon2d", "v=19", _, rest @ ..]
        | ["", "scrypt", _, rest @ ..] => lack(rest, '.'),
        ["", "2a" | "2b" | "2x" | "2y" | "5" | "6" | "y", ..] => true,
        ["", "bcrypt-sha256", costs, ..] => costs.starts_with("v=2"),
        ["", id, rest @ ..] => id.starts_with("pbkdf2") && lack(rest, '+'),
        [tag, rest @ ..] => {
            let tags = ["{PBKDF2}", "{PBKDF2-SHA1}", "{PBKDF2-SHA256}", "{PBKDF2-SHA512}"];
            let start = tag.trim_end_matches(|c: char| c.is_ascii_digit());
            tags.contains(&start) && rest.len() == 2 && lack(rest, '+')
        }
        [] => false,
    }
}
