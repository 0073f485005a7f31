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

use pwhash_kernels::{Argon2, Argon2Variant, BcryptKey, Yescrypt};
use zeroize::Zeroizing;

use crate::derivation::Derivation;
use crate::encoding::{b64, fields, join, number, to_b64};
use crate::error::{BAD_LAYOUT, Flaw, require};
use crate::function::{Function, argon2_name};
use crate::hash::Input;
use crate::parser::{Found, LONGEST_VALUE};
use crate::password::random_bytes;
use crate::{Error, Hash, Password, Recipe, Scheme, Style, fmt_argon2, fmt_bcrypt};

pub(crate) const MARKER: &str = "$pwhash-wrap$";

/// What follows the version in one of our own formats.
pub(crate) fn version_1(body: &str) -> Result<&str, Flaw> {
    body.strip_prefix("v=1$").ok_or("its version is not 1; a newer pwhash may have written it")
}

impl Hash {
    /// A stored value that takes the same password as this one, and at least the work of `recipe`
    /// to guess at. The recipe must be Argon2id. Only this crate reads the result.
    ///
    /// ```
    /// # use pwhash_core::{Parser, Password, Recipe, Strength, Comparison};
    /// let parser = Parser::default();
    /// let weak = parser.parse("{SHA}L55TUjtiq8FBorTWAZ0jy6g129A=")?;
    /// let wrapped = parser.parse(&weak.wrap(&Recipe::default())?)?;
    /// assert_eq!(wrapped.strength(), Strength::Good);
    /// assert_eq!(wrapped.verify(&Password::new(b"correct horse")?)?, Comparison::Match);
    /// # Ok::<(), pwhash_core::Error>(())
    /// ```
    pub fn wrap(&self, recipe: &Recipe) -> Result<Zeroizing<String>, Error> {
        let (Function::Argon2(costs), Scheme::Argon2id) = (recipe.function, recipe.scheme()) else {
            return Err(Error::Parameters("hashes are wrapped in argon2id only"));
        };
        if !matches!(self.input, Input::Password) {
            return Err(Error::Parameters("a wrapped or relief hash cannot be wrapped"));
        }
        let Derivation { function, salt: old_salt, length } = &self.derivation;
        // Plain text has no fixed length, and its own is a secret.
        let length = match function {
            Function::Plain => 1,
            _ => *length,
        };
        let salt = random_bytes(recipe.salt_length())?;
        let key = recipe.function.compute(&self.key, &salt, recipe.key_length)?;
        let style = self.style.map_or("", Style::word);
        let start = format!("{MARKER}v=1${style}${}${length}$", describe(*function));
        let stored = join(&[&start, &to_b64(old_salt), &fmt_argon2::write(costs, &salt, &key)]);
        require(stored.len() <= LONGEST_VALUE, "the salt is too long to wrap")
            .map_err(Error::Parameters)?;
        Ok(stored)
    }

    /// The password itself, if that is what is stored. It can be hashed without wrapping.
    pub fn plain_text(&self) -> Option<Password> {
        let plain = self.derivation.function == Function::Plain;
        plain.then(|| Password::new(&self.key).ok()).flatten()
    }
}

pub(crate) fn read(found: Found<'_>) -> Result<Hash, Flaw> {
    let text = version_1(found.body)?;
    let (end, _) = text.match_indices('$').nth(3).ok_or(BAD_LAYOUT)?;
    let (old, outer) = text.split_at(end);
    let [style, function, length, salt] = fields(old, '$')?;
    let inner =
        Derivation::new(function_from(function)?, b64(salt)?, number::<u16>(length)?.into())?;
    let hash = fmt_argon2::parse(outer)?.reading(Input::Wrapped(inner));
    let argon2id = matches!(
        hash.derivation.function,
        Function::Argon2(Argon2 { variant: Argon2Variant::Id, .. })
    );
    require(argon2id, BAD_LAYOUT)?;
    Ok(if style.is_empty() { hash } else { hash.in_style(word(style)?) })
}

fn describe(function: Function) -> String {
    match function {
        Function::Argon2(Argon2 { variant, version, memory_kib, passes, lanes }) => {
            format!("argon2,{},{version},{memory_kib},{passes},{lanes}", argon2_name(variant))
        }
        Function::Scrypt { log_n, r, p } => format!("scrypt,{log_n},{r},{p}"),
        Function::Yescrypt(Yescrypt { flags, log_n, r, p, t }) => {
            format!("yescrypt,{flags},{log_n},{r},{p},{t}")
        }
        Function::Bcrypt { cost, key, prehash } => {
            let letter = match key {
                BcryptKey::Standard => "2b",
                BcryptKey::Guarded => "2a",
                BcryptKey::SignExtended => "2x",
            };
            format!("bcrypt,{letter},{cost},{prehash}")
        }
        Function::Pbkdf2 { digest, rounds } => format!("pbkdf2,{digest},{rounds}"),
        Function::Sha256Crypt { rounds } => format!("sha256-crypt,{rounds}"),
        Function::Sha512Crypt { rounds } => format!("sha512-crypt,{rounds}"),
        Function::Md5Crypt(variant) => format!("md5-crypt,{variant}"),
        Function::Des => "des-crypt".into(),
        Function::BigCrypt => "bigcrypt".into(),
        Function::Phpass { digest, rounds, md5_first: false } => {
            format!("phpass,{digest},{rounds}")
        }
        Function::Phpass { digest, rounds, md5_first: true } => {
            format!("phpass-of-md5,{digest},{rounds}")
        }
        Function::Salted { digest, order, rounds, repeat } => {
            format!("digest,{digest},{rounds},{order},{repeat}")
        }
        Function::Hmac(digest) => format!("hmac,{digest}"),
        Function::Bsdi { rounds } => format!("bsdi-crypt,{rounds}"),
        Function::Sha1Crypt { rounds } => format!("sha1-crypt,{rounds}"),
        Function::NtCrypt => "nt-crypt".into(),
        Function::NtHash => "nthash".into(),
        Function::Plain => "plaintext".into(),
    }
}

fn function_from(description: &str) -> Result<Function, Flaw> {
    Ok(match description.split(',').collect::<Vec<_>>()[..] {
        ["argon2", name, version, memory, passes, lanes] => Function::Argon2(Argon2 {
            variant: fmt_argon2::variant(name)?,
            version: number(version)?,
            memory_kib: number(memory)?,
            passes: number(passes)?,
            lanes: number(lanes)?,
        }),
        ["scrypt", log_n, r, p] => {
            Function::Scrypt { log_n: number(log_n)?, r: number(r)?, p: number(p)? }
        }
        ["yescrypt", flags, log_n, r, p, t] => Function::Yescrypt(Yescrypt {
            flags: number(flags)?,
            log_n: number(log_n)?,
            r: number(r)?,
            p: number(p)?,
            t: number(t)?,
        }),
        ["bcrypt", letter, cost, prehash] => Function::Bcrypt {
            cost: number(cost)?,
            key: fmt_bcrypt::key_setup(letter)?,
            prehash: word(prehash)?,
        },
        ["pbkdf2", digest, rounds] => {
            Function::Pbkdf2 { digest: word(digest)?, rounds: number(rounds)? }
        }
        ["sha256-crypt", rounds] => Function::Sha256Crypt { rounds: number(rounds)? },
        ["sha512-crypt", rounds] => Function::Sha512Crypt { rounds: number(rounds)? },
        ["md5-crypt", variant] => Function::Md5Crypt(word(variant)?),
        ["des-crypt"] => Function::Des,
        ["bigcrypt"] => Function::BigCrypt,
        [name @ ("phpass" | "phpass-of-md5"), digest, rounds] => Function::Phpass {
            digest: word(digest)?,
            rounds: number(rounds)?,
            md5_first: name != "phpass",
        },
        ["digest", digest, rounds, order, repeat] => Function::Salted {
            digest: word(digest)?,
            rounds: number(rounds)?,
            order: word(order)?,
            repeat: word(repeat)?,
        },
        ["hmac", digest] => Function::Hmac(word(digest)?),
        ["bsdi-crypt", rounds] => Function::Bsdi { rounds: number(rounds)? },
        ["sha1-crypt", rounds] => Function::Sha1Crypt { rounds: number(rounds)? },
        ["nt-crypt"] => Function::NtCrypt,
        ["nthash"] => Function::NtHash,
        ["plaintext"] => Function::Plain,
        _ => return Err(UNKNOWN_WORD),
    })
}

const UNKNOWN_WORD: Flaw = "it names an unknown algorithm or style";

fn word<T: FromStr>(text: &str) -> Result<T, Flaw> {
    text.parse().or(Err(UNKNOWN_WORD))
}
