//! Argon2id around a weak hash, which protects it without the password.
//!
//! ```text
//! $pwhash-wrap$v=1$STYLE$FUNCTION$LENGTH$SALT$argon2id$v=19$m=KiB,t=N,p=N$salt$key
//! ```
//!
//! FUNCTION, LENGTH and SALT say how to compute the old key, which is Argon2id's password. They
//! depend on no setting, so the value outlives `unprefixed` and `[schemes.NAME]`. STYLE is that of
//! the old value, if it had one, for the hash that replaces this one.

use std::str::FromStr;

use pwhash_kernels::BcryptKey;
use zeroize::Zeroizing;

use super::layout::Fields;
use super::marked::Marked;
use super::{argon2, bcrypt};
use crate::algorithms::{Derivation, Fixed, Formula, Function};
use crate::base::{
    BAD_KEY_LENGTH, BAD_LAYOUT, Encoding, Error, Flaw, LONGEST_VALUE, Password, WordPress, b64,
    fields, join, number, random_bytes, require,
};
use crate::hash::{Hash, Input, NEEDS_NAME};
use crate::policy::{Recipe, Scheme, Style};

pub(super) const MARKER: &str = "$pwhash-wrap$";
const FORMULA: &str = "formula,";

impl Hash {
    /// A stored value that takes the same password as this one, and at least the work of `recipe`
    /// to guess at. The recipe must be Argon2id. Only this crate reads the result.
    pub fn wrap(&self, recipe: &Recipe) -> Result<Zeroizing<String>, Error> {
        match self.input {
            _ if recipe.scheme() != Scheme::Argon2id => {
                return Err(Error::Parameters("hashes are wrapped in argon2id only"));
            }
            Input::Password => {}
            Input::Unnamed => return Err(NEEDS_NAME),
            _ => return Err(Error::Parameters("a wrapped or relief hash cannot be wrapped")),
        }
        let old = &self.derivation;
        // Plain text has no fixed length, and its own is a secret.
        let length = if old.function == Function::Fixed(Fixed::Plain) { 1 } else { old.length };
        let (function, salt) = (recipe.function, random_bytes(recipe.salt_length())?);
        let key = function.compute(&self.key, &salt, recipe.key_length)?;
        let outer = Fields { function, salt, key }.write(argon2::LAYOUT);
        let style = self.style.map_or("", Style::word);
        let start = format!("{MARKER}v=1${style}${}${length}$", describe(old.function));
        let old_salt = Encoding::Base64.encode(&old.salt);
        let stored = join(&[&start, old_salt.trim_end_matches('='), "$argon2id$", &outer]);
        require(stored.len() <= LONGEST_VALUE, "the salt is too long to wrap")
            .map_err(Error::Parameters)?;
        Ok(stored)
    }

    /// The password itself, if that is what is stored. It can be hashed without wrapping.
    pub fn plain_text(&self) -> Option<Password> {
        let plain = self.derivation.function == Function::Fixed(Fixed::Plain);
        plain.then(|| Password::new(&self.key).ok()).flatten()
    }
}

pub(super) fn read(marked: Marked<'_>) -> Result<Hash, Flaw> {
    let text = marked.version_1()?.body;
    let (end, _) = text.match_indices('$').nth(3).ok_or(BAD_LAYOUT)?;
    let (old, body) = text.split_at(end);
    let [style, function, length, salt] = fields(old, '$')?;
    let (function, length) = (function_from(function)?, number(length)?);
    require(length <= u16::MAX.into(), BAD_KEY_LENGTH)?;
    let inner = Derivation::new(function, b64(salt, false)?, length as usize)?;
    let outer = argon2::read(Marked { body, ..marked }.inner(&["$argon2id$"])?)?;
    let style = (!style.is_empty()).then(|| word(style)).transpose()?;
    let mut hash = Hash { style, spelling: None, ..outer }.reading(Input::Wrapped(inner));
    // The old marker is gone, but these were `$wp$`, `$P$`, or phpBB's name for the latter.
    let named = ["wrapped-bcrypt-sha384", "wrapped-phpass-md5"].contains(&hash.name());
    let is_drupals = matches!(function, Function::Phpass { md5_first: true, .. });
    if named && !is_drupals && style == Some(Style::Htpasswd) {
        hash.preparation.wordpress = WordPress::Perhaps;
    }
    Ok(hash)
}

fn describe(function: Function) -> String {
    let costs: String = function.costs().iter().map(|(_, cost)| format!(",{cost}")).collect();
    match function {
        Function::Argon2(c) => format!("argon2,{},{}{costs}", function.name(), c.version),
        Function::Yescrypt(c) => format!("yescrypt,{}{costs}", c.flags),
        Function::Bcrypt { key, prehash, .. } => {
            let version = match key {
                BcryptKey::Standard => "2b",
                BcryptKey::Guarded => "2a",
                BcryptKey::SignExtended => "2x",
            };
            format!("bcrypt,{version}{costs},{prehash}")
        }
        Function::Pbkdf2 { digest, .. } => format!("pbkdf2,{digest}{costs}"),
        Function::Pbkdf2OfMd5 { digest, md5_salt, .. } => {
            format!("pbkdf2-of-md5,{digest},{md5_salt}{costs}")
        }
        // Its quoted text may have any character, including those that end a field of a store.
        Function::Nested(formula) => {
            let text = Encoding::Base64.encode(formula.text().as_bytes());
            format!("{FORMULA}{}", text.trim_end_matches('='))
        }
        Function::Scram { digest, .. } => format!("scram,{digest}{costs}"),
        Function::Phpass { digest, md5_first: false, .. } => format!("phpass,{digest}{costs}"),
        Function::Phpass { digest, .. } => format!("phpass-of-md5,{digest}{costs}"),
        Function::Salted { digest, order, repeat, .. } => {
            format!("digest,{digest}{costs},{order},{repeat}")
        }
        Function::Hmac(digest) => format!("hmac,{digest}"),
        Function::Md5Crypt(variant) => format!("md5-crypt,{variant}"),
        Function::Scrypt(_) | Function::Iterated(..) | Function::Fixed(_) => {
            function.name() + &costs
        }
    }
}

fn function_from(description: &str) -> Result<Function, Flaw> {
    if let Some(text) = description.strip_prefix(FORMULA) {
        let text = b64(text, false)?;
        return Formula::read(str::from_utf8(&text).or(Err(UNKNOWN_WORD))?).map(Function::Nested);
    }
    let numbers: Vec<_> = description.split(',').filter_map(|part| number(part).ok()).collect();
    let words: Vec<_> = description.split(',').filter(|part| number(part).is_err()).collect();
    let (function, costs) = match (&words[..], &numbers[..]) {
        (["argon2", name], [version, costs @ ..]) => {
            (Function::argon2(argon2::variant(name)?, *version), costs)
        }
        (["yescrypt"], [flags, costs @ ..]) => (Function::yescrypt(*flags), costs),
        (["pbkdf2-of-md5", digest], [md5_salt, costs @ ..]) => {
            (Function::Pbkdf2OfMd5 { digest: word(digest)?, rounds: 0, md5_salt: *md5_salt }, costs)
        }
        (words, costs) => (function_named(words)?, costs),
    };
    // Each function has one description, so this finds every part that is missing or extra.
    Some(function.costing(costs)).filter(|it| describe(*it) == description).ok_or(UNKNOWN_WORD)
}

fn function_named(words: &[&str]) -> Result<Function, Flaw> {
    Ok(match *words {
        ["scrypt"] => Function::SCRYPT,
        ["bcrypt", version, prehash] => bcrypt::function(version, word(prehash)?),
        ["pbkdf2", digest] => Function::pbkdf2(word(digest)?),
        ["scram", digest] => Function::Scram { digest: word(digest)?, rounds: 0 },
        [name @ ("phpass" | "phpass-of-md5"), digest] => {
            Function::Phpass { digest: word(digest)?, rounds: 0, md5_first: name != "phpass" }
        }
        ["digest", digest, order, repeat] => {
            let (digest, order, repeat) = (word(digest)?, word(order)?, word(repeat)?);
            Function::Salted { digest, order, rounds: 0, repeat }
        }
        ["hmac", digest] => Function::Hmac(word(digest)?),
        ["md5-crypt", variant] => Function::Md5Crypt(word(variant)?),
        [name] => {
            word(name).map(Function::Fixed).or(word(name).map(|it| Function::Iterated(it, 0)))?
        }
        _ => return Err(UNKNOWN_WORD),
    })
}

const UNKNOWN_WORD: Flaw = "it names an unknown algorithm or style";

fn word<T: FromStr>(text: &str) -> Result<T, Flaw> {
    text.parse().or(Err(UNKNOWN_WORD))
}
