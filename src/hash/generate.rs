//! Makes a new hash, in the format of the chosen style.

use pwhash_kernels::Argon2Variant;
use zeroize::Zeroizing;

use crate::algorithms::{BCRYPT_PASSWORD_BYTES, Digest, Function, Iterated, Prehash};
use crate::base::{Error, Password, Preparation, random_bytes, random_letters};
use crate::formats::layout::Fields;
use crate::formats::{argon2, bcrypt, crypt, pbkdf2, scrypt};
use crate::hash::Spelling;
use crate::policy::{Recipe, Scheme, Style};

/// All that is decided about a new hash before its password is known.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) scheme: Scheme,
    pub(crate) function: Function,
    pub(crate) salt_length: usize,
    pub(crate) key_length: usize,
    pub(crate) spelling: Spelling,
    pub(crate) preparation: Preparation,
}

impl Plan {
    pub(crate) fn new(recipe: &Recipe, style: Style, preparation: Preparation) -> Self {
        let recipe = recipe.within(style);
        let (scheme, function) = (recipe.scheme(), recipe.function);
        let (start, layout) = spelling(style, function);
        // The lengths are the recipe's, unless the format dictates them.
        let (salt_length, key_length) = match (function, layout) {
            // OpenLDAP refuses any other length.
            (Function::Pbkdf2 { .. }, _) if style == Style::Ldap => (16, recipe.key_length),
            (Function::Scrypt(_), scrypt::WERKZEUG) => (recipe.salt_length(), 64),
            (Function::Scrypt(_), scrypt::CRYPT) => (scrypt::LIBSODIUM_SALT, 32),
            _ => (recipe.salt_length(), recipe.key_length),
        };
        let spelling = Spelling::new(&(tag(style, function).to_owned() + &start), layout);
        Self { scheme, function, salt_length, key_length, spelling, preparation }
    }

    pub(crate) fn hash(&self, password: &Password) -> Result<Zeroizing<String>, Error> {
        let form = self.preparation.form(password.as_bytes());
        let most = match self.function {
            Function::Bcrypt { prehash: Prehash::None, .. } => BCRYPT_PASSWORD_BYTES,
            // HMAC replaces a longer key with its digest, which is then a second password.
            Function::Pbkdf2 { digest, .. } | Function::Scram { digest, .. } => digest.block(),
            _ => usize::MAX,
        };
        if form.len() > most {
            return Err(Error::PasswordUnfit { scheme: self.scheme.word(), most });
        }
        if form.contains(&0) {
            return Err(Error::PasswordHasNul);
        }
        let draw =
            if self.spelling.layout.contains("<salt:text") { random_letters } else { random_bytes };
        let (function, salt) = (self.function, draw(self.salt_length)?);
        let key = function.compute(&self.preparation.peppered(&form), &salt, self.key_length)?;
        Ok(Fields { function, salt, key }.spell(&self.spelling))
    }
}

impl Recipe {
    /// Hashes `password` with a fresh salt by [`self.within(style)`](Self::within).
    ///
    /// A password that the scheme would confuse with another is refused.
    pub fn hash(&self, password: &Password, style: Style) -> Result<Zeroizing<String>, Error> {
        Plan::new(self, style, Preparation::default()).hash(password)
    }
}

/// The marker and the layout in which `style` writes one of its schemes.
fn spelling(style: Style, function: Function) -> (String, &'static str) {
    use Style::*;
    let (marker, layout) = match (function, style) {
        (Function::Argon2(_), _) => return (format!("${}$", function.name()), argon2::LAYOUT),
        (Function::Pbkdf2 { digest, .. }, _) => return pbkdf2_spelling(style, digest),
        (Function::Scrypt(_), Authelia | Pwhash) => ("$scrypt$", scrypt::PASSLIB),
        (Function::Scrypt(_), Werkzeug) => ("scrypt:", scrypt::WERKZEUG),
        (Function::Scrypt(_), _) => ("$7$", scrypt::CRYPT),
        (Function::Yescrypt(_), _) => ("$y$", scrypt::YESCRYPT),
        (Function::Bcrypt { prehash: Prehash::PasslibV2, .. }, _) => {
            ("$bcrypt-sha256$v=2,t=2b,r=", bcrypt::SPLIT)
        }
        (Function::Bcrypt { .. }, FusionAuth) => ("{fusionauth}bcrypt$", bcrypt::SPLIT),
        (Function::Bcrypt { .. }, Htpasswd | Dovecot) => ("$2y$", bcrypt::LAYOUT),
        (Function::Bcrypt { .. }, _) => ("$2b$", bcrypt::LAYOUT),
        (Function::Iterated(Iterated::Sha256Crypt, _), _) => ("$5$", crypt::SHA_CRYPT),
        // sha512-crypt is the only other function that a recipe can have.
        _ => ("$6$", crypt::SHA_CRYPT),
    };
    (marker.into(), layout)
}

fn pbkdf2_spelling(style: Style, digest: Digest) -> (String, &'static str) {
    match (style, digest) {
        (Style::Radiator, _) => (format!("{{pbkdf2-{digest}}}"), pbkdf2::PADDED),
        (Style::Ldap, _) => (format!("{{PBKDF2-{digest}}}").to_uppercase(), pbkdf2::PASSLIB),
        (Style::Django | Style::DjangoArgon2, _) => (format!("pbkdf2_{digest}$"), pbkdf2::DJANGO),
        (Style::Werkzeug, _) => (format!("pbkdf2:{digest}:"), pbkdf2::WERKZEUG),
        (Style::FusionAuth, _) => {
            let bits = if digest == Digest::Sha512 { "-512" } else { "" };
            (format!("{{fusionauth}}salted-pbkdf2-hmac-{digest}{bits}$"), pbkdf2::PADDED)
        }
        (_, Digest::Sha3_256) => (format!("$pbkdf2-{digest}$v=1$"), pbkdf2::PHC),
        (_, Digest::Sha1) => ("$pbkdf2$".into(), pbkdf2::PASSLIB),
        _ => (format!("$pbkdf2-{digest}$"), pbkdf2::PASSLIB),
    }
}

/// What `style` puts before the marker.
fn tag(style: Style, function: Function) -> &'static str {
    use Iterated::{Sha256Crypt, Sha512Crypt};
    match (style, function) {
        (_, Function::Pbkdf2 { .. }) => "",
        (Style::Radiator, Function::Argon2(_)) => "{argon2}",
        (Style::Radiator, Function::Iterated(Sha256Crypt, _)) => "{crypt-sha256}",
        (Style::Radiator, Function::Iterated(Sha512Crypt, _)) => "{crypt-sha512}",
        (Style::Ldap, Function::Argon2(_)) => "{ARGON2}",
        (Style::Dovecot, Function::Argon2(costs)) if costs.variant == Argon2Variant::Argon2i => {
            "{ARGON2I}"
        }
        (Style::Dovecot, Function::Argon2(_)) => "{ARGON2ID}",
        (Style::Dovecot, Function::Bcrypt { .. }) => "{BLF-CRYPT}",
        (Style::Dovecot, Function::Iterated(Sha256Crypt, _)) => "{SHA256-CRYPT}",
        (Style::Dovecot, Function::Iterated(Sha512Crypt, _)) => "{SHA512-CRYPT}",
        (Style::Ldap | Style::Dovecot | Style::TaggedCrypt, _) => "{CRYPT}",
        (Style::DjangoArgon2, _) => "argon2",
        _ => "",
    }
}
