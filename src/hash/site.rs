//! Legacy digests that a site describes, where other systems would need a plug-in.

use std::str::FromStr;

use crate::alg_digest::{Digest, Order, Repeat};
use crate::encoding::number;
use crate::error::{BAD_COSTS, Flaw, require};
use crate::fmt_fusionauth::BuiltIn;
use crate::function::Function;
use crate::{Encoding, Error, Hash, Parser};

/// A site's own scheme.
///
/// Its values are `{NAME}HASH`, `{NAME}SALT$HASH` and `{NAME}ITERATIONS$SALT$HASH`, and FusionAuth
/// records whose `encryptionScheme` is NAME.
///
/// ```
/// use pwhash_core::{Encoding, Order, Parser, Password, SiteScheme, Comparison};
///
/// let mut shop = SiteScheme::new("shop", "md5".parse()?);
/// (shop.order, shop.hash_encoding) = (Order::SaltPassword, Encoding::Hex);
/// shop.check()?;
/// let parser = Parser { schemes: vec![shop], ..Parser::default() };
/// let hash = parser.parse("{shop}a$900150983cd24fb0d6963f7d28e17f72")?;
/// assert_eq!(hash.verify(&Password::new(b"bc")?)?, Comparison::Match);
/// # Ok::<(), pwhash_core::Error>(())
/// ```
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

/// A digest's name such as `sha512`, alone or after `hmac-` (keyed with the salt) or `pbkdf2-`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SiteFunction(Construction, Digest);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Construction {
    Digest,
    Hmac,
    Pbkdf2,
}

impl FromStr for SiteFunction {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(match text.split_once('-') {
            Some(("hmac", digest)) => Self(Construction::Hmac, digest.parse()?),
            Some(("pbkdf2", digest)) => Self(Construction::Pbkdf2, digest.parse()?),
            _ => Self(Construction::Digest, text.parse()?),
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

    /// Fails if the name is taken or unusable, or if part of the description would be ignored.
    pub fn check(&self) -> Result<(), Error> {
        self.flaw().map_err(Error::Parameters)
    }

    fn flaw(&self) -> Result<(), Flaw> {
        let Self { name, function: SiteFunction(construction, _), .. } = self;
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        require(
            !name.is_empty() && name.bytes().all(plain),
            "a name holds only letters, digits, `-`, `_` and `.`",
        )?;
        let taken = Parser::default().detect(&format!("{{{name}}}")).is_some()
            || BuiltIn::named(name).is_some();
        require(!taken, "a built-in format has this name")?;
        require(self.iterations > 0, BAD_COSTS)?;
        require(self.hash_encoding != Encoding::Text, "a digest cannot be written as text")?;
        let defaults = (self.order, self.repeat) == Default::default();
        require(
            *construction == Construction::Digest || defaults,
            "`order` and `repeat` are for plain digests only",
        )?;
        require(
            *construction != Construction::Hmac || self.iterations == 1,
            "HMAC takes no `iterations`",
        )
    }

    pub(crate) fn read(&self, body: &str) -> Result<Hash, Flaw> {
        let (rest, key) = body.rsplit_once('$').unwrap_or(("", body));
        let (iterations, salt) = rest.split_once('$').unwrap_or(("", rest));
        self.assemble(iterations, salt, key)
    }

    pub(crate) fn assemble(&self, iterations: &str, salt: &str, key: &str) -> Result<Hash, Flaw> {
        let rounds = if iterations.is_empty() { self.iterations } else { number(iterations)? };
        let SiteFunction(construction, digest) = self.function;
        let function = match construction {
            Construction::Digest => {
                Function::Salted { digest, order: self.order, rounds, repeat: self.repeat }
            }
            Construction::Hmac => Function::Hmac(digest),
            Construction::Pbkdf2 => Function::Pbkdf2 { digest, rounds },
        };
        Hash::new(function, self.salt_encoding.read(salt)?, self.hash_encoding.read(key)?)
    }
}
