//! An application's hashing conventions that cannot be seen in its stored values.

use zeroize::Zeroizing;

use crate::algorithms::{Digest, Function, Order};
use crate::base::{Encoding, Error, Password, Preparation, WordPress, raw};
use crate::formats::pbkdf2;
use crate::formats::unmarked::Unprefixed;
use crate::generate::Plan;
use crate::hash::{Hash, Input};
use crate::parser::Parser;
use crate::policy::{Recipe, Style};

/// A [`Parser`], and what else is needed to verify and make hashes as an application does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Conventions {
    /// Reads the values.
    pub parser: Parser,
    /// A secret that follows the password before hashing. Plain text and relief hashes have none.
    pub pepper: Option<Password>,
    /// Whether the store is WordPress's. Every hash is then of the password trimmed and with a
    /// backslash before each quote and backslash, and 32 bare hex digits are its MD5.
    pub wordpress: bool,
    /// The word for values with no marker, if [`Unprefixed`] has none for them.
    application: Option<&'static str>,
}

impl Conventions {
    /// Says what a value with no marker is: a word of [`Unprefixed`], `aspnet` or `mysql`.
    pub fn set_unprefixed(&mut self, word: &str) -> Result<(), Error> {
        let words = "expected one of: refuse, plaintext, crypt, md5, sha1, sha256, sha512, nthash, \
            aspnet, mysql";
        let application = ["aspnet", "mysql"].into_iter().find(|known| *known == word);
        let unprefixed = if application.is_some() { Ok(Unprefixed::Refuse) } else { word.parse() };
        self.parser.unprefixed = unprefixed.or(Err(Error::Parameters(words)))?;
        self.application = application;
        Ok(())
    }

    /// As [`Parser::parse`]. Without the `user`'s name, `{DIGEST-MD5}` cannot be verified or wrapped.
    pub fn parse(&self, stored: &str, user: Option<&str>) -> Result<Hash, Error> {
        let hex = |text, length| Encoding::Hex.decode(text).filter(|key| key.len() == length);
        let digest =
            |digest, rounds| Function::digest(digest, Order::PasswordSalt).costing(&[rounds]);
        let unmarked = |read| self.parser.admit("unprefixed", stored, read);
        let mysql = stored.strip_prefix('*').and_then(|text| hex(text, 20));
        let mut hash = match (self.parser.parse(stored), self.application, mysql, hex(stored, 16)) {
            (Err(Error::Locked), Some("mysql"), Some(key), _) => {
                unmarked(Hash::unsalted(digest(Digest::Sha1, 2), key))
            }
            (Err(Error::NoMarker), Some("aspnet"), ..) => unmarked(pbkdf2::aspnet(stored)),
            (Err(Error::NoMarker), .., Some(key)) if self.wordpress => unmarked(
                Hash::unsalted(digest(Digest::Md5, 1), key).map(|it| it.in_style(Style::Htpasswd)),
            ),
            (parsed, ..) => parsed,
        }?;
        if let (Input::Unnamed, Some(user)) = (&hash.input, user) {
            let (name, realm) = user.split_once('@').unwrap_or((user, ""));
            (hash.derivation.salt, hash.input) =
                (raw(&format!("{name}:{realm}:")), Input::Password);
        }
        if hash.challenge().is_none() && !hash.first().function.is_plain() {
            hash.preparation = self.preparation(hash.preparation.wordpress);
        }
        Ok(hash)
    }

    /// As [`Recipe::hash`].
    pub fn hash(
        &self,
        recipe: &Recipe,
        password: &Password,
        style: Style,
    ) -> Result<Zeroizing<String>, Error> {
        Plan::new(recipe, style, self.preparation(WordPress::No)).hash(password)
    }

    fn preparation(&self, by_format: WordPress) -> Preparation {
        let wordpress = if self.wordpress { WordPress::Yes } else { by_format };
        Preparation { wordpress, pepper: self.pepper.clone() }
    }
}
