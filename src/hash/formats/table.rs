//! The table of formats. Detection, `pwhash identify` and the manual's list all come from it, so
//! a new format is one reader and one row.

use super::marked::Marked;
use super::{
    argon2, bcrypt, columns, crypt, digest, fusionauth, mediawiki, pbkdf2, relief, scrypt, tagged,
    wrap,
};
use crate::base::Flaw;
use crate::hash::Hash;
use crate::policy::Strength::{self, Good, Plain, Weak};

/// One format in which a hash is stored.
#[derive(Debug)]
pub struct Format {
    /// Its stable name.
    pub name: &'static str,
    /// How a value starts. The longest match wins, and a `{TAG}` matches in any letter case.
    pub markers: &'static [&'static str],
    /// The best that a value can be, given enough cost.
    pub strength: Strength,
    /// Who writes it.
    pub writers: &'static str,
    /// What the reader was checked against.
    pub evidence: &'static str,
    pub(super) reader: Reader,
    /// Whether a custom scheme of the same name wins, and plain text may contain the marker. Every
    /// format added after 0.1.0 yields, so that no stored value changes meaning.
    pub(super) yields: bool,
}

type Reader = fn(Marked<'_>) -> Result<Hash, Flaw>;

impl Format {
    const fn yielding(self) -> Self {
        Self { yields: true, ..self }
    }
}

const fn row(
    name: &'static str,
    reader: Reader,
    strength: Strength,
    evidence: &'static str,
    writers: &'static str,
    markers: &'static [&'static str],
) -> Format {
    Format { name, markers, strength, writers, evidence, reader, yields: false }
}

const RUN: &str = "a real implementation";
const PUBLISHED: &str = "published values";
const SOURCE: &str = "source code only";
const DOCS: &str = "documentation only";
const OURS: &str = "our own samples";

/// Every format that has a marker.
#[rustfmt::skip]
pub static FORMATS: &[Format] = &[
    row("argon2", argon2::read, Good, RUN, "Authelia, libsodium, PHP, passlib",
        argon2::MARKERS),
    row("tagged-argon2", tagged::read, Good, RUN, "OpenLDAP; Radiator, by its documentation",
        &["{ARGON2}"]),
    row("dovecot-argon2", tagged::read, Good, RUN, "Dovecot",
        &["{ARGON2ID}", "{ARGON2I}"]),
    row("django-argon2", tagged::read, Good, RUN, "Django",
        &["argon2$"]),

    row("scrypt", scrypt::read, Good, RUN, "Authelia, passlib",
        &["$scrypt$"]),
    row("scrypt-7", scrypt::read, Good, RUN, "libsodium, libxcrypt",
        &["$7$"]),
    row("django-scrypt", scrypt::read, Good, RUN, "Django",
        &["scrypt$"]),
    row("werkzeug-scrypt", scrypt::read, Good, RUN, "Werkzeug (Flask)",
        &["scrypt:"]),
    row("yescrypt", scrypt::read, Good, RUN, "libxcrypt, Authelia",
        &["$y$"]),

    row("bcrypt", bcrypt::read, Good, RUN, "libxcrypt, htpasswd, PHP, Authelia",
        bcrypt::MARKERS),
    row("bcrypt-sha256", bcrypt::read_passlib, Good, RUN, "Authelia, passlib",
        &["$bcrypt-sha256$"]),
    row("django-bcrypt", bcrypt::read_django, Good, RUN, "Django",
        &["bcrypt$", "bcrypt_sha256$"]),
    row("wordpress", bcrypt::read_wordpress, Good, RUN, "WordPress 6.8",
        &["$wp$"]),

    row("pbkdf2", pbkdf2::read, Good, RUN, "Authelia, passlib",
        &["$pbkdf2$", "$pbkdf2-sha1$", "$pbkdf2-sha224$", "$pbkdf2-sha256$", "$pbkdf2-sha384$", "$pbkdf2-sha512$"]),
    row("phc-pbkdf2", pbkdf2::read_phc, Good, PUBLISHED, "RustCrypto",
        &["$pbkdf2-sha256$i=", "$pbkdf2-sha512$i="]),
    row("radiator-pbkdf2", pbkdf2::read_radiator, Good, DOCS, "Radiator",
        &["{PBKDF2-SHA256}$", "{PBKDF2-SHA512}$"]),
    row("ldap-pbkdf2", pbkdf2::read_ldap, Good, RUN, "OpenLDAP, 389-ds; Radiator, by its documentation",
        &["{PBKDF2}", "{PBKDF2-SHA1}", "{PBKDF2-SHA256}", "{PBKDF2-SHA512}"]),
    row("dovecot-pbkdf2", pbkdf2::read, Good, RUN, "Dovecot",
        &["{PBKDF2}$1$"]),
    row("radiator4-pbkdf2", pbkdf2::read, Good, SOURCE, "Radiator 4",
        &["{PBKDF2}HMACSHA1:"]),
    row("389ds-pbkdf2", pbkdf2::read, Good, RUN, "389-ds",
        &["{PBKDF2_SHA256}"]),
    row("django-pbkdf2", pbkdf2::read, Good, RUN, "Django",
        &["pbkdf2_sha256$", "pbkdf2_sha1$"]),
    row("werkzeug-pbkdf2", pbkdf2::read_werkzeug, Good, RUN, "Werkzeug (Flask)",
        &["pbkdf2:"]),

    row("sha256-crypt", crypt::read, Good, RUN, "libxcrypt, Authelia, htpasswd",
        &["$5$"]),
    row("sha512-crypt", crypt::read, Good, RUN, "libxcrypt, Authelia, htpasswd",
        &["$6$"]),
    row("sha1-crypt", crypt::read, Good, RUN, "libxcrypt, NetBSD",
        &["$sha1$"]),
    row("nt-crypt", crypt::read, Weak, RUN, "libxcrypt, FreeBSD",
        &["$3$"]),
    row("md5-crypt", crypt::read, Weak, RUN, "libxcrypt, OpenSSL",
        &["$1$"]),
    row("apr1", crypt::read, Weak, RUN, "htpasswd",
        &["$apr1$"]),
    row("tagged-crypt", tagged::read_crypt, Good, RUN, "OpenLDAP, 389-ds, Dovecot",
        &["{CRYPT}"]),
    row("radiator-crypt", tagged::read, Good, DOCS, "Radiator",
        &["{CRYPT-SHA256}", "{CRYPT-SHA512}"]),
    row("dovecot-crypt", tagged::read, Good, RUN, "Dovecot",
        &["{BLF-CRYPT}", "{SHA256-CRYPT}", "{SHA512-CRYPT}", "{MD5-CRYPT}", "{MD5}$"]),

    row("phpass", digest::read_phpass, Weak, RUN, "WordPress before 6.8, phpBB",
        &["$P$", "$H$"]),
    row("drupal", digest::read_phpass, Weak, PUBLISHED, "Drupal 7",
        &["$S$", "U$S$", "U$P$", "U$H$"]),
    row("salted-digest", digest::read_salted, Weak, RUN, "OpenLDAP, 389-ds, Dovecot",
        &["{SSHA}", "{SSHA256}", "{SSHA384}", "{SSHA512}", "{SMD5}"]),
    row("digest", digest::read_unsalted, Weak, RUN, "OpenLDAP, Dovecot, htpasswd",
        &["{SHA}", "{SHA1}", "{SHA256}", "{SHA384}", "{SHA512}", "{MD5}", "{LDAP-MD5}", "{PLAIN-MD5}"]),
    row("nthash", digest::read_nthash, Weak, DOCS, "Radiator",
        &["{NTHASH}"]),
    row("dovecot-plain", digest::read_plain, Plain, RUN, "Dovecot",
        &["{PLAIN}"]),
    row("authelia-plain", digest::read_plain, Plain, SOURCE, "Authelia",
        &["$plaintext$"]),

    row("fusionauth", fusionauth::read, Good, DOCS, "FusionAuth, as a record's four fields",
        &["{FUSIONAUTH}"]),

    row("nextcloud", tagged::read_nextcloud, Good, SOURCE, "Nextcloud",
        &["1|$2y$", "2|$argon2i$", "3|$argon2id$"]).yielding(),
    row("spring-bcrypt", tagged::read, Good, SOURCE, "Spring Security",
        &["{BCRYPT}"]).yielding(),
    row("jellyfin", pbkdf2::read, Good, SOURCE, "Jellyfin",
        &["$PBKDF2-SHA512$iterations=", "$PBKDF2$iterations="]).yielding(),
    row("mattermost", pbkdf2::read, Good, SOURCE, "Mattermost",
        &["$pbkdf2$f=SHA256,w="]).yielding(),
    row("mediawiki", mediawiki::read, Good, RUN, "MediaWiki",
        &[":pbkdf2:", ":bcrypt:", ":argon2:"]).yielding(),
    row("mediawiki-layered", mediawiki::read_layered, Good, RUN, "MediaWiki's wrapOldPasswords.php",
        &[":pbkdf2-legacyA:", ":pbkdf2-legacyB:"]).yielding(),
    row("mediawiki-md5", mediawiki::read_md5, Weak, RUN, "MediaWiki before 1.24",
        &[":A:", ":B:"]).yielding(),
    row("django-md5", digest::read_django, Weak, RUN, "Django",
        &["md5$"]).yielding(),
    row("wordpress-fast", digest::read_wordpress_fast, Weak, SOURCE, "WordPress 6.8, for application passwords",
        &["$generic$"]).yielding(),
    row("dovecot-scram", pbkdf2::read_scram, Good, RUN, "Dovecot",
        &["{SCRAM-SHA-256}", "{SCRAM-SHA-1}"]).yielding(),
    row("dovecot-des", tagged::read_crypt, Good, RUN, "Dovecot",
        &["{DES-CRYPT}"]).yielding(),
    row("dovecot-digest", digest::read_unsalted, Weak, RUN, "Dovecot",
        &["{PLAIN-MD4}", "{CRAM-MD5}", "{HMAC-MD5}", "{DIGEST-MD5}"]).yielding(),
    row("dovecot-otp", digest::read_otp, Weak, RUN, "Dovecot",
        &["{OTP}"]).yielding(),
    row("dovecot-clear", digest::read_plain, Plain, RUN, "Dovecot",
        &["{CLEAR}", "{CLEARTEXT}"]).yielding(),
    row("dovecot-truncated", digest::read_truncated, Plain, RUN, "Dovecot",
        &["{PLAIN-TRUNC}"]).yielding(),
    row("gitea", columns::read_gitea, Good, SOURCE, "a query on Gitea, Forgejo or Grafana",
        &["$pwhash-gitea$"]).yielding(),
    row("keycloak", columns::read_keycloak, Good, SOURCE, "a query on Keycloak",
        &["$pwhash-keycloak$"]).yielding(),

    row("pbkdf2-sha3", pbkdf2::read_sha3, Good, OURS, "pwhash",
        &["$pbkdf2-sha3-256$"]),
    row("wrap", wrap::read, Good, OURS, "pwhash",
        &[wrap::MARKER]),
    row("relief", relief::read, Good, OURS, "pwhash",
        &[relief::MARKER]),
];
