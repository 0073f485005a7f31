//! Who else reads the store, and which schemes they know.

use super::scheme::Scheme;

keywords! {
    /// The format of new hashes, named for the program that must be able to read them.
    #[derive(Default)]
    pub enum Style {
        /// `$id$` strings as Authelia and passlib write them.
        #[default]
        Authelia = "authelia",
        /// Lower-case tags. Radiator would take an untagged hash for the password.
        Radiator = "radiator",
        /// OpenLDAP with its Argon2 and PBKDF2 modules.
        Ldap = "ldap",
        Dovecot = "dovecot",
        /// `$2y$`, which Apache and PHP read, or SHA-crypt.
        Htpasswd = "htpasswd",
        /// What libxcrypt's crypt(3) reads: shadow files and pam_pwdfile.
        Crypt = "crypt",
        /// `{CRYPT}` before a crypt(3) string: OpenLDAP, 389-ds and Dovecot, with no module.
        TaggedCrypt = "tagged-crypt",
        Libsodium = "libsodium",
        /// Django with no extra package.
        Django = "django",
        /// Django with argon2-cffi.
        DjangoArgon2 = "django-argon2",
        Werkzeug = "werkzeug",
        FusionAuth = "fusionauth",
        /// As `authelia`, and also the schemes that only we read.
        Pwhash = "pwhash",
    }
}

impl Style {
    /// Who wrote a tag that both use: Radiator writes it in lower case and OpenLDAP in upper.
    pub(crate) fn of_shared_tag(stored: &str) -> Self {
        match stored.as_bytes().get(1) {
            Some(letter) if letter.is_ascii_lowercase() => Self::Radiator,
            _ => Self::Ldap,
        }
    }

    /// The schemes that the style's program reads, the best first.
    #[rustfmt::skip]
    pub fn schemes(self) -> &'static [Scheme] {
        use Scheme::*;
        match self {
            Self::Pwhash => Scheme::ALL,
            Self::Authelia => &[
                Argon2id, Argon2i, Argon2d, Scrypt, Yescrypt, Bcrypt, BcryptSha256, Pbkdf2Sha512, Pbkdf2Sha384,
                Pbkdf2Sha256, Pbkdf2Sha224, Pbkdf2Sha1, Sha512Crypt, Sha256Crypt,
            ],
            Self::Radiator => &[Argon2id, Argon2i, Argon2d, Pbkdf2Sha512, Pbkdf2Sha256, Pbkdf2Sha1, Sha512Crypt, Sha256Crypt],
            Self::Ldap => &[
                Argon2id, Argon2i, Yescrypt, Scrypt, Bcrypt, Pbkdf2Sha512, Pbkdf2Sha256, Pbkdf2Sha1, Sha512Crypt,
                Sha256Crypt,
            ],
            Self::Dovecot => &[Argon2id, Argon2i, Yescrypt, Scrypt, Bcrypt, Sha512Crypt, Sha256Crypt],
            Self::Htpasswd => &[Bcrypt, Sha512Crypt, Sha256Crypt],
            Self::Crypt | Self::TaggedCrypt => &[Yescrypt, Scrypt, Bcrypt, Sha512Crypt, Sha256Crypt],
            Self::Libsodium => &[Argon2id, Argon2i, Scrypt],
            Self::Django => &[Pbkdf2Sha256, Pbkdf2Sha1],
            Self::DjangoArgon2 => &[Argon2id, Argon2i, Pbkdf2Sha256, Pbkdf2Sha1],
            Self::Werkzeug => &[Scrypt, Pbkdf2Sha512, Pbkdf2Sha384, Pbkdf2Sha256, Pbkdf2Sha224, Pbkdf2Sha1],
            Self::FusionAuth => &[Pbkdf2Sha512, Pbkdf2Sha256, Bcrypt],
        }
    }

    /// Whether the style's program reads `scheme`.
    pub fn spells(self, scheme: Scheme) -> bool {
        self.schemes().contains(&scheme)
    }
}
