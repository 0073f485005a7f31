//! Which stored values another program can use.

use pwhash_core::{Error, Limits, Parser, Style, Unprefixed};
use pwhash_settings::Settings;
use pwhash_store::Secret;

use super::program::Owner;

impl Owner {
    /// Why the owner cannot use this stored value, if it cannot.
    pub fn hash_fault(self, settings: &Settings, stored: &Secret) -> Option<String> {
        let parsed = settings.conventions.parse(stored.expose(), Some(""));
        // `unprefixed` tells how the owner itself is set up, where it has such a setting.
        let is_its_default = parsed.as_ref().is_ok_and(|hash| hash.format() == "unprefixed")
            && matches!(self, Self::Dovecot | Self::DovecotSql | Self::Radiator);
        if is_its_default || loads(self, stored.expose()) {
            return None;
        }
        let what = match &parsed {
            Ok(hash) => format!("a value in the format {}", hash.format()),
            Err(Error::Locked) => "a locked or empty password".into(),
            Err(_) => "this value".into(),
        };
        Some(match self {
            Self::Authelia => {
                format!("Authelia cannot decode {what}, and would then load no users at all")
            }
            Self::Radiator => format!("Radiator treats {what} as a plain-text password"),
            _ => format!("{} cannot read {what}", self.name()),
        })
    }
}

/// Whether `owner` can load `stored`, and interprets it as we do.
fn loads(owner: Owner, stored: &str) -> bool {
    let limits = Limits { memory: u64::MAX, seconds: u32::MAX };
    let parser = Parser { limits, unprefixed: Unprefixed::Crypt, ..Parser::default() };
    let parsed = parser.parse(stored);
    let (format, style) = parsed.as_ref().map_or(("", None), |hash| (hash.format(), hash.style()));
    let is_ours = parsed.as_ref().is_ok_and(|hash| {
        hash.is_wrapped() || hash.challenge().is_some() || format == "pbkdf2-sha3"
    });
    let crypt = style == Some(Style::Crypt)
        || format == "scrypt-7"
        || (format == "bcrypt" && style != Some(Style::Authelia));
    match owner {
        _ if is_ours => false,
        // One value that it cannot decode, even a lock, stops it from loading the whole file.
        Owner::Authelia => parsed.is_ok() && authelia_decodes(stored),
        // It would treat a lock as a plain-text password.
        Owner::Radiator => {
            format.starts_with("radiator")
                || matches!(format, "tagged-argon2" | "ldap-pbkdf2" | "nthash")
        }
        _ if matches!(parsed, Err(Error::Locked)) => true,
        Owner::Crypt => crypt,
        Owner::Apache => {
            crypt || format == "apr1" || (stored.starts_with("{SHA}") && stored.ends_with('='))
        }
        Owner::Dovecot | Owner::DovecotSql => match format {
            _ if format.starts_with("dovecot") => true,
            "digest" | "salted-digest" => !stored.split('}').take(1).any(|tag| tag.contains("384")),
            _ => crypt || (format == "tagged-crypt" && style != Some(Style::Authelia)),
        },
        Owner::Django => format.starts_with("django"),
        Owner::Other => true,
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

#[cfg(test)]
mod tests {
    use pwhash_core::{Costs, Password, Recipe};

    use super::Owner::*;
    use super::*;

    const OWNERS: [Owner; 6] = [Authelia, Crypt, Apache, Dovecot, Django, Radiator];

    #[test]
    fn an_owner_loads_what_we_write_for_it() {
        let styles = ["authelia", "crypt", "htpasswd", "dovecot", "django", "radiator"];
        let few = |count| Costs { iterations: Some(count), ..Costs::default() };
        let cheap = [Costs { memory: Some(32), ..Costs::default() }, few(4), few(1000)];
        for (owner, style) in OWNERS.into_iter().zip(styles) {
            let style: Style = style.parse().unwrap();
            for &scheme in style.schemes() {
                let recipe = cheap.iter().find_map(|it| Recipe::new(scheme).with(it).ok()).unwrap();
                let stored = recipe.hash(&Password::new(b"x").unwrap(), style).unwrap();
                assert!(loads(owner, &stored), "{style} {}", *stored);
            }
        }
    }

    #[test]
    fn an_owner_does_not_load_what_it_cannot_decode() {
        let (salt, key, bcrypt) = ("c2FsdHNhbHRzYWx0c2FsdA", "A".repeat(43), ".".repeat(53));
        let argon2 = format!("$argon2id$v=19$m=64,t=1,p=1${salt}${key}");
        let cases: [(String, &[Owner]); 11] = [
            ("!".into(), &[Crypt, Apache, Dovecot, Django]),
            (format!("$apr1$salt${}", ".".repeat(22)), &[Apache]),
            ("$1$saltsalt$NuzA7WTAelpl95xgBGWN60".into(), &[Crypt, Apache, Dovecot]),
            (format!("$2b$4${bcrypt}"), &[Authelia]),
            (format!("{{CRYPT}}$2b$04${bcrypt}"), &[Authelia, Dovecot]),
            (format!("{{ARGON2}}{argon2}"), &[Authelia, Radiator]),
            (format!("{{argon2}}{argon2}"), &[Radiator]),
            (format!("{argon2}="), &[]),
            (argon2.replace("v=19", "v=16"), &[]),
            (format!("$pbkdf2-sha256$i=1${salt}${key}"), &[]),
            (format!("$pwhash-wrap$v=1$$nthash$16${argon2}"), &[]),
        ];
        for (stored, expected) in cases {
            let loading: Vec<_> = OWNERS.into_iter().filter(|it| loads(*it, &stored)).collect();
            assert_eq!(loading, expected, "{stored}");
        }
    }
}
