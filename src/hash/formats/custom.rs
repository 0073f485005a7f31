//! Custom schemes: legacy digests that are described in the settings.

use std::str::FromStr;

use crate::algorithms::{Formula, Function, Order, Repeat};
use crate::base::{BAD_COSTS, Encoding, Error, Flaw, number, require};
use crate::hash::Hash;

/// A custom scheme.
///
/// Its values are `{NAME}HASH`, `{NAME}SALT$HASH` and `{NAME}ITERATIONS$SALT$HASH`, and FusionAuth
/// records whose `encryptionScheme` is NAME.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SiteScheme {
    /// Matched in any letter case.
    pub name: String,
    /// What is computed.
    pub function: SiteFunction,
    /// What a plain digest reads first.
    pub order: Order,
    /// Calls of a plain digest in all, or rounds of PBKDF2, for a value that gives no count.
    pub iterations: u32,
    /// What a plain digest reads after the first call.
    pub repeat: Repeat,
    /// How the salt is written.
    pub salt_encoding: Encoding,
    /// How the result is written.
    pub hash_encoding: Encoding,
}

/// A digest's name such as `sha512`, alone or after `hmac-` (keyed with the salt) or `pbkdf2-`;
/// or a [formula](Self::from_formula).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SiteFunction(Function);

impl SiteFunction {
    /// A nested digest, such as `sha1(salt + hex(sha1(password)))`.
    ///
    /// A digest reads parts that are joined by `+`: `password`, `salt`, `'text'`, and digests,
    /// which are raw bytes unless they stand in `hex(…)` or `base64(…)`.
    pub fn from_formula(text: &str) -> Result<Self, Error> {
        Ok(Self(Function::Nested(Formula::read(text).map_err(Error::Parameters)?)))
    }
}

impl FromStr for SiteFunction {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(match text.split_once('-') {
            Some(("hmac", digest)) => Self(Function::Hmac(digest.parse()?)),
            Some(("pbkdf2", digest)) => Self(Function::pbkdf2(digest.parse()?)),
            _ => Self(Function::digest(text.parse()?, Order::default())),
        })
    }
}

impl SiteScheme {
    /// One call over the password and then the salt, with the salt as text and the result in base64.
    pub fn new(name: &str, function: SiteFunction) -> Self {
        Self {
            name: name.into(),
            function,
            order: Order::default(),
            iterations: 1,
            repeat: Repeat::default(),
            salt_encoding: Encoding::Text,
            hash_encoding: Encoding::Base64,
        }
    }

    /// What is wrong with the description, given whether a built-in format has its name.
    pub(crate) fn flaw(&self, is_taken: bool) -> Result<(), Flaw> {
        let Self { name, function: SiteFunction(function), .. } = self;
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let is_usable = !name.is_empty() && name.bytes().all(plain);
        require(is_usable, "a name may have only letters, digits, `-`, `_` and `.`")?;
        require(!is_taken, "a built-in format has this name")?;
        require(self.iterations > 0, BAD_COSTS)?;
        require(self.hash_encoding != Encoding::Text, "a digest cannot be written as text")?;
        let defaults = (self.order, self.repeat) == Default::default();
        let is_digest = matches!(function, Function::Salted { .. });
        require(is_digest || defaults, "`order` and `repeat` are for plain digests only")?;
        let is_nested = matches!(function, Function::Nested(_));
        require(!is_nested || self.iterations == 1, "a formula takes no `iterations`")?;
        let is_hmac = matches!(function, Function::Hmac(_));
        require(!is_hmac || self.iterations == 1, "HMAC takes no `iterations`")
    }

    pub(crate) fn read(&self, body: &str) -> Result<Hash, Flaw> {
        let (rest, key) = body.rsplit_once('$').unwrap_or(("", body));
        let (iterations, salt) = rest.split_once('$').unwrap_or(("", rest));
        self.assemble(&format!("{{{}}}", self.name), [iterations, salt, key])
    }

    pub(super) fn assemble(&self, tag: &str, [count, salt, key]: [&str; 3]) -> Result<Hash, Flaw> {
        let Self { function: SiteFunction(function), order, repeat, .. } = *self;
        let rounds = if count.is_empty() { self.iterations } else { number(count)? };
        let function = match function {
            Function::Salted { digest, .. } => Function::Salted { digest, order, rounds, repeat },
            Function::Nested(_) if rounds != 1 => {
                return Err("a formula takes no count of iterations");
            }
            other => other.costing(&[rounds]),
        };
        let layout = format!("<rounds>$<salt:{}>$<key:{}>", self.salt_encoding, self.hash_encoding);
        let hash =
            Hash::new(function, self.salt_encoding.read(salt)?, self.hash_encoding.read(key)?)?;
        Ok(hash.spelt(tag, &layout))
    }
}
