//! A parsed hash: the one place where a password is verified.

use std::fmt;

use zeroize::Zeroizing;

use crate::algorithms::{Derivation, Function};
use crate::base::{
    BAD_KEY_LENGTH, Bytes, Encoding, Error, Flaw, Password, Preparation, require, same,
};
use crate::challenge::Challenge;
use crate::policy::{Recipe, Scheme, Strength, Style};

/// The answer to "is this the password?".
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// It is.
    Match,
    /// It is not.
    Mismatch,
}

/// A stored value that is well formed and within the limits. A [`Parser`](crate::Parser) makes one.
#[derive(Clone)]
pub struct Hash {
    pub(crate) derivation: Derivation,
    pub(crate) key: Bytes,
    pub(crate) input: Input,
    pub(crate) style: Option<Style>,
    pub(crate) format: &'static str,
    /// How a successor is written, if one can be.
    pub(crate) spelling: Option<Spelling>,
    pub(crate) preparation: Preparation,
    pub(crate) name: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Spelling {
    /// The tags and markers, letter for letter.
    pub(crate) prefix: String,
    /// The fields after them, as `formats/layout.rs` describes.
    pub(crate) layout: String,
    /// A tag such as `{CRYPT.B64}` that replaces the first, and the encoding of what follows it.
    pub(crate) encoded: Option<(String, Encoding)>,
}

impl Spelling {
    pub(crate) fn new(prefix: &str, layout: &str) -> Self {
        Self { prefix: prefix.into(), layout: layout.into(), encoded: None }
    }
}

/// What a hash's derivation reads.
#[derive(Clone)]
pub(crate) enum Input {
    Password,
    /// The password, with the name of a user that we have not been told.
    Unnamed,
    /// The key that an older, weaker hash would have stored.
    Wrapped(Derivation),
    /// The client's answer to this challenge, which arrives as the password.
    Relief(Challenge),
}

pub(crate) const NEEDS_NAME: Error = Error::Parameters("a {DIGEST-MD5} hash needs the user's name");

impl Hash {
    pub(crate) fn new(function: Function, salt: Bytes, key: Bytes) -> Result<Self, Flaw> {
        Ok(Self {
            derivation: Derivation::new(function, salt, key.len())?,
            key,
            input: Input::Password,
            style: None,
            format: "",
            spelling: None,
            preparation: Preparation::default(),
            name: function.name(),
        })
    }

    pub(crate) fn unsalted(function: Function, key: Bytes) -> Result<Self, Flaw> {
        Self::new(function, Bytes::default(), key)
    }

    pub(crate) fn reading(self, input: Input) -> Self {
        let name = match &input {
            Input::Password => self.name,
            Input::Unnamed => "digest-md5".into(),
            Input::Wrapped(inner) => format!("wrapped-{}", inner.function.name()),
            Input::Relief(_) => "relief".into(),
        };
        Self { input, name, ..self }
    }

    pub(crate) fn in_style(self, style: Style) -> Self {
        Self { style: Some(style), ..self }
    }

    pub(crate) fn spelt(self, prefix: &str, layout: &str) -> Self {
        Self { spelling: Some(Spelling::new(prefix, layout)), ..self }
    }

    /// For the formats that fix the length of the key where their algorithm does not.
    pub(crate) fn with_key_of(self, length: usize) -> Result<Self, Flaw> {
        require(self.key.len() == length, BAD_KEY_LENGTH).map(|()| self)
    }

    /// Computes the key for `password` and compares it with the stored one in constant time.
    pub fn verify(&self, password: &Password) -> Result<Comparison, Error> {
        self.verify_with_key(password).map(|(comparison, _)| comparison)
    }

    /// As [`Self::verify`], and also gives the key that it computed. That tells one wrong password
    /// from another, and is as costly to crack as this hash.
    pub fn verify_with_key(
        &self,
        password: &Password,
    ) -> Result<(Comparison, Zeroizing<Vec<u8>>), Error> {
        if matches!(self.input, Input::Unnamed) {
            return Err(NEEDS_NAME);
        }
        let (password, mut found) = (password.as_bytes(), false);
        let mut last = Bytes::default();
        // A match ends nothing early, so the time is the same for a real hash and for a decoy.
        for form in self.preparation.forms(password) {
            for mut key in self.first().candidates(&self.preparation.peppered(&form))? {
                if self.is_wrapped() {
                    let Derivation { function, salt, length } = &self.derivation;
                    key = function.compute(&key, salt, *length)?;
                }
                found |= same(&key, &self.key);
                last = key;
            }
        }
        // HMAC and DES pad with NULs and bcrypt separates with one, so "a\0" would pass for "a".
        let is_match = found && !password.contains(&0);
        Ok((if is_match { Comparison::Match } else { Comparison::Mismatch }, last))
    }

    /// False if a match may have ignored part of `password`, as DES and bcrypt do with a long one
    /// and WordPress does with outer whitespace. The typed password may then differ from the one
    /// that was set, so it must not be rehashed.
    pub fn reads_whole(&self, password: &Password) -> bool {
        let forms = self.preparation.forms(password.as_bytes());
        matches!(&forms[..], [form] if self.first().function.reads_whole(form))
    }

    /// Whether a hash made by `target` should replace this one. It must be stronger in algorithm,
    /// memory or work, and weaker in none of the three. A relief hash is never replaced, since the
    /// password never reaches the server.
    ///
    /// The application cannot read a wrapped hash, so one of equal strength also replaces it. Where
    /// Argon2id is not available, so does any hash at the recommended minimum.
    pub fn needs_rehash(&self, target: &Recipe) -> bool {
        let stands_in = target.scheme() != Scheme::Argon2id && target.strength() == Strength::Good;
        let (own, target) = (self.derivation.function, target.function);
        match self.input {
            Input::Password | Input::Unnamed => target.is_stronger_than(own),
            Input::Wrapped(_) => target.is_no_weaker_than(own) || stands_in,
            Input::Relief(_) => false,
        }
    }

    /// Bytes of memory that [`verify`](Self::verify) maps.
    pub fn memory(&self) -> u64 {
        let inner = self.inner().map_or(0, |inner| inner.function.memory());
        self.derivation.function.memory().max(inner)
    }

    /// Seconds that [`verify`](Self::verify) takes at worst, estimated as for
    /// [`Limits`](crate::Limits). If WordPress may have altered a password, it is hashed both ways.
    pub fn seconds(&self) -> f64 {
        let outer = self.derivation.seconds();
        match self.inner() {
            Some(inner) if inner.twin().is_some() => inner.seconds() + 2.0 * outer,
            Some(inner) => inner.seconds() + outer,
            None => outer,
        }
    }

    /// The algorithm's name, for logs and listings: `argon2id`, `wrapped-md5-crypt`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of the format, as in [`FORMATS`](crate::FORMATS).
    pub fn format(&self) -> &'static str {
        self.format
    }

    /// The style that this hash's writer can read, if the format shows it.
    pub fn style(&self) -> Option<Style> {
        self.style
    }

    /// The costs under the algorithm's own names for them, such as `m`, `t` and `p`.
    pub fn costs(&self) -> Vec<(&'static str, u32)> {
        self.costly().costs()
    }

    /// Bytes of salt.
    pub fn salt_length(&self) -> usize {
        self.derivation.salt.len()
    }

    /// Bytes of key.
    pub fn key_length(&self) -> usize {
        self.key.len()
    }

    /// How well this resists guessing.
    pub fn strength(&self) -> Strength {
        self.costly().strength()
    }

    /// The cost of a guess as a multiple of the recommended minimum.
    pub fn margin(&self) -> f64 {
        self.costly().margin()
    }

    /// A digest that is the same for two values with the same key, whatever their formats.
    pub fn fingerprint(&self) -> [u8; 32] {
        use sha2::Digest;
        sha2::Sha256::digest(&self.key).into()
    }

    /// Whether [`wrap`](Self::wrap) made this value.
    pub fn is_wrapped(&self) -> bool {
        self.inner().is_some()
    }

    /// What a client needs to log in, if this is a relief hash.
    pub fn challenge(&self) -> Option<&Challenge> {
        match &self.input {
            Input::Relief(challenge) => Some(challenge),
            _ => None,
        }
    }

    fn inner(&self) -> Option<&Derivation> {
        match &self.input {
            Input::Wrapped(inner) => Some(inner),
            _ => None,
        }
    }

    /// The derivation that reads the password.
    pub(crate) fn first(&self) -> &Derivation {
        self.inner().unwrap_or(&self.derivation)
    }

    /// The function that makes guessing expensive.
    fn costly(&self) -> Function {
        (self.challenge()).map_or(self.derivation.function, |challenge| challenge.function)
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Hash({})", self.name)
    }
}
