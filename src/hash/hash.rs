//! A stored value, parsed: the one place where a password is judged.

use std::fmt;

use crate::derivation::Derivation;
use crate::error::Flaw;
use crate::function::Function;
use crate::password::{Bytes, same};
use crate::{Challenge, Error, Limits, Password, Recipe, Scheme, Strength, Style};

/// The answer to "is this the password?".
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// It is.
    Match,
    /// It is not.
    Mismatch,
}

/// A stored value that is well formed and within the [`Limits`]. A [`Parser`](crate::Parser)
/// makes one.
#[derive(Clone)]
pub struct Hash {
    pub(crate) derivation: Derivation,
    pub(crate) key: Bytes,
    pub(crate) input: Input,
    pub(crate) style: Option<Style>,
    pub(crate) format: &'static str,
    name: String,
}

/// What a hash's derivation reads.
#[derive(Clone)]
pub(crate) enum Input {
    Password,
    /// The key that an older, weaker hash would have stored.
    Wrapped(Derivation),
    /// The client's answer to this challenge, which arrives as the password.
    Relief(Challenge),
}

impl Hash {
    pub(crate) fn new(function: Function, salt: Bytes, key: Bytes) -> Result<Self, Flaw> {
        Ok(Self {
            derivation: Derivation::new(function, salt, key.len())?,
            key,
            input: Input::Password,
            style: None,
            format: "",
            name: function.name(),
        })
    }

    pub(crate) fn reading(self, input: Input) -> Self {
        let name = match &input {
            Input::Password => self.name,
            Input::Wrapped(inner) => format!("wrapped-{}", inner.function.name()),
            Input::Relief(_) => "relief".into(),
        };
        Self { input, name, ..self }
    }

    pub(crate) fn in_style(self, style: Style) -> Self {
        Self { style: Some(style), ..self }
    }

    pub(crate) fn within(self, limits: &Limits) -> Result<Self, Error> {
        limits.enforce(self.memory(), self.seconds())?;
        Ok(self)
    }

    /// Computes the key for `password` and compares it with the stored one in constant time.
    ///
    /// ```
    /// # use pwhash_core::{Parser, Password, Comparison};
    /// let hash = Parser::default().parse("{pbkdf2-sha1}2$c2FsdA==$6mwBTcctb4zNHtkqzh1B8NjeiVc=")?;
    /// assert_eq!(hash.verify(&Password::new(b"password")?)?, Comparison::Match);
    /// assert_eq!(hash.verify(&Password::new(b"Password")?)?, Comparison::Mismatch);
    /// # Ok::<(), pwhash_core::Error>(())
    /// ```
    pub fn verify(&self, password: &Password) -> Result<Comparison, Error> {
        let password = password.as_bytes();
        let keys = match &self.input {
            Input::Password | Input::Relief(_) => self.derivation.candidates(password)?,
            Input::Wrapped(inner) => {
                let old = inner.candidates(password)?;
                let keys = old.iter().map(|old| self.derivation.compute(old));
                keys.collect::<Result<_, _>>()?
            }
        };
        let found = (keys.iter()).fold(false, |found, key| found | same(key, &self.key));
        // HMAC and DES pad with NULs and bcrypt separates with one, so "a\0" would pass for "a".
        Ok(if found && !password.contains(&0) { Comparison::Match } else { Comparison::Mismatch })
    }

    /// False where a match may have ignored part of `password`, as DES and bcrypt do with a long
    /// one. What was typed may then differ from what was set, and must not be stored anew.
    pub fn reads_whole(&self, password: &Password) -> bool {
        let first = self.inner().unwrap_or(&self.derivation);
        first.function.reads_whole(password.as_bytes())
    }

    /// Whether a hash made by `target` should replace this one: only if it is ahead in design,
    /// memory or work, and behind in none. A relief hash gives way to nothing, since the password
    /// never reaches the server.
    ///
    /// A wrapped hash is a stopgap that the store's owner cannot read. It also gives way to its
    /// equal, and where Argon2id is not to be had, to any hash at the recommended minimum.
    ///
    /// ```
    /// # use pwhash_core::{Parser, Password, Profile, Recipe, Style};
    /// let (modest, strong) = (Profile::Owasp.recipe(None)?, Recipe::default());
    /// let stored = modest.hash(&Password::new(b"correct horse")?, Style::Authelia)?;
    /// let hash = Parser::default().parse(&stored)?;
    /// assert!(hash.needs_rehash(&strong));
    /// assert!(!hash.needs_rehash(&modest));
    /// assert!(!hash.needs_rehash(&Profile::Fips.recipe(None)?));
    /// # Ok::<(), pwhash_core::Error>(())
    /// ```
    pub fn needs_rehash(&self, target: &Recipe) -> bool {
        let stands_in = target.scheme() != Scheme::Argon2id && target.strength() == Strength::Good;
        let (own, target) = (self.derivation.function, target.function);
        match self.input {
            Input::Password => target.is_no_weaker_than(own) && !own.is_no_weaker_than(target),
            Input::Wrapped(_) => target.is_no_weaker_than(own) || stands_in,
            Input::Relief(_) => false,
        }
    }

    /// Bytes of memory that [`verify`](Self::verify) maps.
    pub fn memory(&self) -> u64 {
        let inner = self.inner().map_or(0, |inner| inner.function.memory());
        self.derivation.function.memory().max(inner)
    }

    /// Seconds that [`verify`](Self::verify) takes at worst, reckoned as for [`Limits::seconds`].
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

    /// The name of the spelling, as in [`FORMATS`](crate::FORMATS).
    pub fn format(&self) -> &'static str {
        self.format
    }

    /// The style whose hashes the writer of this one can read, where the spelling tells.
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

    /// A digest that two values share if they hold the same key, however each is spelt.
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
            Input::Password | Input::Wrapped(_) => None,
        }
    }

    fn inner(&self) -> Option<&Derivation> {
        match &self.input {
            Input::Wrapped(inner) => Some(inner),
            Input::Password | Input::Relief(_) => None,
        }
    }

    /// The function that stands in a guesser's way.
    fn costly(&self) -> Function {
        (self.challenge()).map_or(self.derivation.function, Challenge::function)
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Hash({})", self.name)
    }
}
